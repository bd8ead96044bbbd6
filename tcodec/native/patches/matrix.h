// An int16 matrix, stored for fast products with int16 vectors.
#pragma once
#include <vector>

#include "simd.h"

namespace tcodec {

class Matrix {
 public:
  int rows = 0, columns = 0;

  Matrix() = default;

  // `columns` is even. The rows are padded with zeros to a multiple of 8.
  Matrix(const int16_t* data, int rows, int columns, int stride)
      : rows(rows), columns(columns), blocks_(size_t(round_up(rows, 8) / 8) * (columns / 2)) {
    for (int row = 0; row < rows; row++)
      for (int pair = 0; pair < columns / 2; pair++)
        blocks_[row / 8 * (columns / 2) + pair][row % 8] =
            load<int32_t>(data + size_t(row) * stride + 2 * pair);
  }

  int at(int row, int column) const {
    return int16_t(blocks_[row / 8 * (columns / 2) + column / 2][row % 8] >> column % 2 * 16);
  }

  // Calls sink(row, eight products) for the first `count` rows.
  template <class Sink>
  INLINE void multiply(const int16_t* vector, int count, Sink sink) const {
    int row = 0;
    for (; row + 24 < count; row += 32) multiply_blocks<4>(vector, row, sink);
    if (row + 8 < count) multiply_blocks<2>(vector, row, sink), row += 16;
    if (row < count) multiply_blocks<1>(vector, row, sink);
  }

 private:
  std::vector<i32x8> blocks_;

  template <int COUNT, class Sink>
  INLINE void multiply_blocks(const int16_t* vector, int row, Sink& sink) const {
    const int pairs = columns / 2;
    const i32x8* block = blocks_.data() + row / 8 * pairs;
    i32x8 sums[COUNT] = {};
    for (int pair = 0; pair < pairs; pair++) {
      i32x8 x = splat(load<int32_t>(vector + 2 * pair));
      for (int i = 0; i < COUNT; i++) sums[i] += pair_products(block[i * pairs + pair], x);
    }
#pragma GCC unroll 4
    for (int i = 0; i < COUNT; i++) sink(row + 8 * i, sums[i]);
  }
};

}  // namespace tcodec
