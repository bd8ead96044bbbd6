// An integer matrix, stored for fast products with int16 vectors.
#pragma once
#include <vector>

#include "simd.h"

namespace tcodec {

// Weights are int16, or int8 where they would crowd the cache.
template <class Weight>
class PackedMatrix {
 public:
  int rows = 0, columns = 0;

  PackedMatrix() = default;

  // `columns` is even. The rows are padded with zeros to a multiple of 8.
  template <class Source>
  PackedMatrix(const Source* data, int rows, int columns, int stride)
      : rows(rows), columns(columns), blocks_(size_t(round_up(rows, 8) / 8) * (columns / 2)) {
    for (int row = 0; row < rows; row++, data += stride) {
      Block* block = &blocks_[row / 8 * (columns / 2)];
      for (int column = 0; column < columns; column += 2, block++) {
        const Weight pair[2] = {Weight(data[column]), Weight(data[column + 1])};
        std::memcpy(block->pairs + row % 8 * 2, pair, sizeof pair);
      }
    }
  }

  int at(int row, int column) const {
    return blocks_[row / 8 * (columns / 2) + column / 2].pairs[row % 8 * 2 + column % 2];
  }

  // Calls sink(row, eight products) for the first `count` rows. Giving the number of columns at
  // compile time unrolls the loop.
  template <int COLUMNS = 0, class Sink>
  INLINE void multiply(const int16_t* vector, int count, Sink sink) const {
    int row = 0;
    for (; row + 24 < count; row += 32) multiply_rows<4, COLUMNS>(vector, row, sink);
    if (row + 8 < count) multiply_rows<2, COLUMNS>(vector, row, sink), row += 16;
    if (row < count) multiply_rows<1, COLUMNS>(vector, row, sink);
  }

  template <int VECTORS, int COLUMNS, class Sink>
  INLINE void multiply_rows(const int16_t* vector, int row, Sink&& sink) const {
    const size_t pairs = (COLUMNS ? COLUMNS : columns) / 2;
    const Block* block = blocks_.data() + size_t(row) / 8 * pairs;
    i32x8 sums[VECTORS] = {};
#pragma GCC unroll 8
    for (size_t pair = 0; pair < pairs; pair++, block++) {
      const i32x8 x = splat(load<int32_t>(vector + 2 * pair));
      UNROLL for (size_t i = 0; i < VECTORS; i++) sums[i] +=
          pair_products(block[i * pairs].get(), x);
    }
    UNROLL for (int i = 0; i < VECTORS; i++) sink(row + 8 * i, sums[i]);
  }

 private:
  // Two columns of eight rows.
  struct alignas(16 * sizeof(Weight)) Block {
    Weight pairs[16];

    INLINE i32x8 get() const {
      if constexpr (sizeof(Weight) == 1)
        return (i32x8)widen(pairs);
      else
        return load<i32x8>(pairs);
    }
  };

  std::vector<Block> blocks_;
};

using Matrix = PackedMatrix<int16_t>;
using ByteMatrix = PackedMatrix<std::int8_t>;

}  // namespace tcodec
