// What the photo coder keeps of a plane: its latest diagonals.
//
// Diagonal t holds the samples with x + ROW_LAG · y = t, from the top down. None of them needs
// another, so a vector works on eight rows at once, and a neighbour of all eight is one load.
#pragma once
#include "dsp/simd.h"
#include "methods/predictive/format.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

// Samples are kept less this, so that they fit int16.
constexpr int SAMPLE_OFFSET = 32768;

// Diagonals are worked on in whole blocks. What the lanes past the end hold is never used.
constexpr int BLOCK = 16;
constexpr int LONGEST_DIAGONAL = round_up((1 << MAX_TILE_BITS) / ROW_LAG + 1, BLOCK);

// One pair of int16 for each sample of a block.
using BlockPairs = int32_t[BLOCK];

INLINE int32_t pair_of(int low, int high) { return (low & 0xffff) | high << 16; }
INLINE i32x8 both_halves(i32x8 v) { return (v & 0xffff) | v << 16; }
INLINE i32x8 negated_where(i32x8 mask, i32x8 v) { return (v ^ mask) - mask; }

// A diagonal, and the rows that it crosses.
struct Diagonal {
  int index, width, height, first, count;

  Diagonal(int index, int width, int height)
      : index(index),
        width(width),
        height(height),
        first(first_row(index)),
        count(std::min(index / ROW_LAG + 1, height) - first) {}

  INLINE int first_row(int other) const {
    return std::min<unsigned>(unsigned(std::max(other - width + ROW_LAG, 0)) / ROW_LAG, height);
  }
  // Of the sample that lies `lane` from the top.
  int phase(int lane) const { return ((index + first + lane) & 1) + 2 * ((first + lane) & 1); }
};

// Rows of int32 that each have room for a diagonal, and for a margin on both sides.
class Lanes {
 public:
  Lanes(int rows, int width, int height, int32_t start)
      // An odd number of cache lines, so that the rows do not compete for one cache set.
      : lines_((std::min(width / ROW_LAG + 1, height) + 3 * BLOCK) / BLOCK | 1),
        all_(rows * lines_) {
    for (Line& line : all_) std::fill_n(line.values, BLOCK, start);
  }

  ptrdiff_t stride() const { return lines_ * BLOCK; }
  int32_t* operator[](int row) { return &all_[row * lines_].values[0] + BLOCK / 2; }

 private:
  struct alignas(64) Line {
    int32_t values[BLOCK];
  };

  int lines_;
  std::vector<Line> all_;
};

// One value for each position, in the low half of an int32. The high half has its left neighbour.
class Grid {
 public:
  // It keeps at least the last `kept` diagonals.
  Grid(int kept, int width, int height, int start)
      : mask_(int(std::bit_ceil(unsigned(kept))) - 1),
        lanes_(mask_ + 1, width, height, pair_of(start, start)) {}

  // The neighbours of the samples of a diagonal, from its first on.
  INLINE int32_t* at(const Diagonal& diagonal, Tap tap = {0, 0}) {
    const int index = diagonal.index + tap.right - ROW_LAG * tap.up;
    return lanes_[index & mask_] + (diagonal.first - diagonal.first_row(index) - tap.up);
  }

  // Gives values to the positions just outside the tile.
  INLINE void extend(const Diagonal& diagonal) {
    int32_t* now = at(diagonal);
    const int32_t* left = at(diagonal, {-1, 0});
    const int first = diagonal.first, count = diagonal.count;
    for (int i = -std::min(first, 2); i < 0; i++) now[i] = pair_of(left[i], left[i]);
    for (int i = count; i < count + 2; i++) now[i] = pair_of(now[i - 1], left[i]);
    if (first <= 1) std::fill_n(now - first - MAX_UP, MAX_UP, now[-first]);
  }

 private:
  static constexpr int MAX_UP = 4;

  int mask_;
  Lanes lanes_;
};

// Errors are the linear predictor's, in 128ths of a level, less `error_shift` bits.
struct Plane {
  static constexpr int STARTING_ERROR = 512;

  int error_shift;
  Grid samples, errors;
  Grid averages;  // of the sizes of errors, over the last dozen rows and columns
  Grid spreads;   // the size that the error was expected to have, from its neighbours alone

  // The last plane that this one guides is `lead` diagonals behind.
  Plane(int width, int height, int top, int error_shift, int lead)
      : error_shift(error_shift),
        samples(std::max(16, lead + 8), width, height, top / 2 - SAMPLE_OFFSET),
        errors(std::max(16, lead + 8), width, height, 0),
        averages(4, width, height, STARTING_ERROR),
        spreads(lead + 1, width, height, STARTING_ERROR) {}
};

}  // namespace TPD_ISA
}  // namespace tpd::predictive
