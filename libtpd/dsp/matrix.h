// An integer matrix, stored for fast products with int16 vectors.
#pragma once
#include <vector>

#include "dsp/simd.h"

namespace tpd::inline TPD_ISA {

// Weights are int16, or int8 where they would crowd the cache.
template <class Weight>
class PackedMatrix {
 public:
  int rows = 0, columns = 0;

  PackedMatrix() = default;

  // `columns` is a multiple of 8. The rows are padded with zeros to a multiple of 8, and stored in
  // bands of up to 32: in each, two columns at a time.
  template <class Source>
  PackedMatrix(const Source* data, int rows, int columns, int row_stride, int column_stride = 1)
      : rows(rows), columns(columns), lines_((round_up(rows, 8) * columns + LINE - 1) / LINE) {
    for (int row = 0; row < rows; row++, data += row_stride) {
      Weight* pair = reinterpret_cast<Weight*>(lines_.data()) + offset(row);
      for (int column = 0; column < columns; column += 2, pair += 2 * band_height(row))
        for (int i = 0; i < 2; i++) pair[i] = Weight(data[(column + i) * column_stride]);
    }
  }

  int at(int row, int column) const {
    const Weight* first = reinterpret_cast<const Weight*>(lines_.data()) + offset(row);
    return first[(column & ~1) * band_height(row) + column % 2];
  }

  // Calls sink(row, eight products) for the first `count` rows. Giving the number of columns at
  // compile time unrolls the loop.
  template <int COLUMNS = 0, class Sink>
  INLINE void multiply(const int16_t* vector, int count, Sink sink, int32_t start = 0,
                       int used = -1) const {
    int row = 0;
    if constexpr (FEW_REGISTERS) {
      for (; row + 8 < count; row += 16) multiply_rows<2, COLUMNS>(vector, row, sink, start, used);
    } else {
      for (; row + 24 < count; row += 32) multiply_rows<4, COLUMNS>(vector, row, sink, start, used);
      if (row + 16 < count) return multiply_rows<3, COLUMNS>(vector, row, sink, start, used);
      if (row + 8 < count) return multiply_rows<2, COLUMNS>(vector, row, sink, start, used);
    }
    if (row < count) multiply_rows<1, COLUMNS>(vector, row, sink, start, used);
  }

  // Stores the product of the top left `count` rows and `used` columns, a multiple of 8. It is
  // divided by 2^bits, to the nearest, and saturated.
  NOINLINE void multiply_rounded(const int16_t* vector, int count, int used, int bits,
                                 int16_t* out) const {
    multiply(
        vector, count,
        [&](int i, i32x8 sums) INLINE_LAMBDA { store(out + i, narrow(sums >> shift_count(bits))); },
        1 << (bits - 1), used);
  }

  // `multiply` for the 8·VECTORS rows from `row` on, which lie in one band. Each sum begins at
  // `start`. Only the first `used` columns count, if that is given.
  template <int VECTORS, int COLUMNS, class Sink>
  INLINE void multiply_rows(const int16_t* vector, int row, Sink&& sink, int32_t start = 0,
                            int used = -1) const {
    if constexpr (FEW_REGISTERS && VECTORS > 2) {
      multiply_rows<2, COLUMNS>(vector, row, sink, start, used);
      return multiply_rows<VECTORS - 2, COLUMNS>(vector, row + 16, sink, start, used);
    }
    constexpr int WIDE = VECTORS / 2, PAIRS = FEW_REGISTERS ? 2 : 4;
    // A wide register's sums are slow to finish, so alternate columns go to sums of their own.
    constexpr int CHAINS = WIDE_REGISTERS ? 4 : 1;
    const size_t count = COLUMNS    ? COLUMNS
                         : used < 0 ? columns
                                    : used,
                 apart = VECTORS == 4 ? 64 : 2 * band_height(row);
    const Weight* weights = reinterpret_cast<const Weight*>(lines_.data()) + offset(row);
    WideSums sums[CHAINS][WIDE + 1];
    UNROLL for (int c = 0; c < CHAINS; c++) UNROLL for (int i = 0; i < WIDE; i++) sums[c][i] =
        WideSums::of(c ? 0 : start);
    i32x8 rest = splat(start);
#pragma GCC unroll 1
    for (size_t column = 0; column < count; column += 2 * PAIRS)
      UNROLL for (int c = 0; c < PAIRS; c++, weights += apart) {
        const auto pair = load<int32_t>(vector + column + 2 * c);
        UNROLL for (int i = 0; i < WIDE; i++) sums[c % CHAINS][i].add_products(
            WideSums::of(weights + 32 * i), pair);
        if constexpr (VECTORS % 2)
          rest += pair_products(eight_pairs(weights + 32 * WIDE), splat(pair));
      }
    UNROLL for (int c = 1; c < CHAINS; c++) UNROLL for (int i = 0; i < WIDE; i++) sums[0][i] +=
        sums[c][i];
    UNROLL for (int v = 0; v < 2 * WIDE; v++) sink(row + 8 * v, sums[0][v / 2].vector(v % 2));
    if constexpr (VECTORS % 2) sink(row + 16 * WIDE, rest);
  }

 private:
  static constexpr int BAND_ROWS = 32, LINE = 64 / sizeof(Weight);
  struct alignas(64) Line {
    Weight weights[LINE];
  };
  std::vector<Line> lines_;

  size_t offset(size_t row) const {
    return row / BAND_ROWS * BAND_ROWS * columns + row % BAND_ROWS * 2;
  }
  size_t band_height(int row) const {
    return std::min(BAND_ROWS, ((rows + 7) & -8) - (row & -BAND_ROWS));
  }

  static INLINE i32x8 eight_pairs(const int16_t* from) { return load<i32x8>(from); }
  static INLINE i32x8 eight_pairs(const std::int8_t* from) { return (i32x8)widen(from); }
};

using Matrix = PackedMatrix<int16_t>;
using ByteMatrix = PackedMatrix<std::int8_t>;

}  // namespace tpd::inline TPD_ISA
