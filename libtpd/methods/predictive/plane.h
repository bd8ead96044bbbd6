// What the photo coder keeps of a plane: its latest diagonals.
//
// Diagonal t holds the samples with x + ROW_LAG · y = t, indexed by y. None of them needs another,
// so a vector works on eight rows at once, and a neighbour of all eight is one unaligned load.
#pragma once
#include "dsp/simd.h"
#include "methods/predictive/format.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

// Samples are kept less this, so that they fit int16.
constexpr int SAMPLE_OFFSET = 32768;

INLINE int32_t pair_of(int low, int high) { return (low & 0xffff) | high << 16; }
INLINE i32x8 both_halves(i32x8 v) { return (v & 0xffff) | v << 16; }

// The rows that a diagonal crosses: from `first` up to but not including `end`.
struct Rows {
  int first, end;

  Rows(int diagonal, int width, int height)
      : first(std::min(std::max(diagonal - width + ROW_LAG, 0) / ROW_LAG, height)),
        end(std::min(diagonal / ROW_LAG + 1, height)) {}
};

// One value for each position, in the low half of an int32. The high half has its left neighbour.
class Diagonals {
 public:
  Diagonals(int height, int start)
      // An odd number of cache lines, so that the diagonals do not compete for one cache set.
      : stride_(round_up(height + ABOVE + BELOW, 32) + 16),
        values_(KEPT * stride_, pair_of(start, start)) {}

  int32_t* operator[](int diagonal) { return &values_[(diagonal & (KEPT - 1)) * stride_ + ABOVE]; }
  const int32_t* neighbours(int diagonal, Tap tap) {
    return (*this)[diagonal + tap.right - ROW_LAG * tap.up] - tap.up;
  }

  // Gives values to the positions just outside the tile.
  void extend(int diagonal, Rows rows) {
    int32_t* now = (*this)[diagonal];
    const int32_t* before = (*this)[diagonal - 1];
    for (int y = std::max(rows.first - 2, 0); y < rows.first; y++)
      now[y] = pair_of(before[y], before[y]);
    for (int y = rows.end; y < rows.end + 2; y++) now[y] = pair_of(now[y - 1], before[y]);
    if (rows.first <= 1) std::fill(now - ABOVE, now, now[0]);
  }

 private:
  // BELOW also has room for the lanes of a block that pass the last row.
  static constexpr int KEPT = 32, ABOVE = 4, BELOW = 20;

  int stride_;
  std::vector<int32_t> values_;
};

// Errors are in 128ths of a level, less `error_shift` bits.
struct Plane {
  static constexpr int STARTING_ERROR = 512;

  int error_shift;
  Diagonals samples, errors;
  Diagonals averages;  // of the sizes of errors, over the last dozen rows and columns
  Diagonals spreads;   // the size that the error was expected to have, from its neighbours alone

  Plane(int height, int top, int error_shift)
      : error_shift(error_shift),
        samples(height, top / 2 - SAMPLE_OFFSET),
        errors(height, 0),
        averages(height, STARTING_ERROR),
        spreads(height, STARTING_ERROR) {}
};

}  // namespace TPD_ISA
}  // namespace tpd::predictive
