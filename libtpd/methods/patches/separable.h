// A separable basis such as the DCT, and its inverse transform in 16-bit products.
#pragma once
#include <vector>

#include "dsp/simd.h"
#include "methods/patches/format.h"

namespace tpd::patches::inline TPD_ISA {

// Adds a line of SIDE sums, less their low `bits`, to as many samples.
template <int SIDE>
INLINE void add_line(int16_t* samples, const i32x8* sums, int bits) {
  constexpr int RUN = std::min(SIDE, 16);
  bits = shift_count(bits);
  UNROLL for (int x = 0; x < SIDE; x += RUN) {
    if constexpr (RUN == 16) {
      const i16x16 change = narrow(sums[x / 8] >> bits, sums[x / 8 + 1] >> bits);
      store(samples + x, saturating_add(load<i16x16>(samples + x), change));
    } else {
      i16x8 line = {};
      std::memcpy(&line, samples, 2 * RUN);
      line = saturating_add(line, narrow(sums[0] >> bits));
      std::memcpy(samples, &line, 2 * RUN);
    }
  }
}

// Even waves are symmetric about their middle and odd ones antisymmetric, which halves the work.
class SeparableBasis {
 public:
  static constexpr int BITS = 12;
  std::vector<int16_t> waves;  // whole, one in each row
  std::vector<int16_t> scan;   // each coefficient's place in the square

  SeparableBasis() = default;

  SeparableBasis(int side, const int16_t* halves, const std::vector<int16_t>& scan)
      : waves(side * side), scan(scan), across_(side / 2 * vectors(side)) {
    for (int wave = 0; wave < side; wave++)
      for (int x = 0; x < side / 2; x++, halves++) {
        waves[wave * side + x] = *halves;
        waves[wave * side + side - 1 - x] = int16_t(wave % 2 ? -*halves : *halves);
      }
    auto pair = [&](int first, int second, int x) {
      return (waves[first * side + x] & 0xffff) | waves[second * side + x] << 16;
    };
    for (int wave = 0; wave < side; wave += 2) {
      for (int x = 0; x < side; x++)
        across_[wave / 2 * vectors(side) + x / 8][x % 8] = pair(wave, wave + 1, x);
      const int upper = upper_row(wave / 2);
      for (int y = 0; y < side / 2; y++) down_.push_back(pair(upper, upper + 2, y));
    }
    Extent extent{};
    for (int i = 0; i < side * side; i++) {
      const int four = scan[i] / side / 4;
      extent.fours = uint8_t(std::max<int>(extent.fours, four + 1));
      extent.pairs[four] = uint8_t(std::max<int>(extent.pairs[four], scan[i] % side / 2 + 1));
      if (i % 8 == 7) extents_.push_back(extent);
    }
  }

  // Adds the waves of the first `count` coefficients, a multiple of 8, to a patch. The coefficients
  // have `fraction` bits below one sample.
  template <int SIDE>
  INLINE void add(const int16_t* coefficients, size_t count, int fraction, int16_t* samples) const {
    constexpr int VECTORS = vectors(SIDE),
                  LINES = std::clamp((FEW_REGISTERS ? 2 : 4) / VECTORS, 1, SIDE / 2);
    // In a small patch, leaving out zeros saves less than its branches cost.
    constexpr bool WHOLE = SIDE <= 8;
    const Extent& extent = extents_[count / 8 - 1];
    const size_t fours = WHOLE ? SIDE / 4 : extent.fours;
    alignas(32) int16_t square[SIDE * SIDE];
    for (size_t four = 0; four < fours; four++)
      UNROLL for (int i = 0; i < 4 * SIDE; i += 16) store(square + four * 4 * SIDE + i, i16x16{});
    const int16_t* places = scan.data();
    for (size_t i = 0; i < count; i += 8)
      UNROLL for (size_t j = 0; j < 8; j++) square[places[i + j]] = coefficients[i + j];

    i32x8 rows[SIDE / 2][VECTORS];
    const i32x8* across = across_.data();
    for (size_t both = 0; both < 2 * fours; both++) {
      const int16_t* row = square + upper_row(both) * SIDE;
      i32x8 sums[2][VECTORS];
      UNROLL for (int v = 0; v < VECTORS; v++) sums[0][v] = sums[1][v] = splat(1 << (BITS - 1));
      for (size_t pair = 0, pairs = WHOLE ? SIDE / 2 : extent.pairs[both / 2]; pair < pairs; pair++)
        UNROLL for (int i = 0; i < 2 * VECTORS; i++) sums[i % 2][i / 2] +=
            pair_products(across[pair * VECTORS + i / 2],
                          splat(load<int32_t>(row + i % 2 * 2 * SIDE + 2 * pair)));
      UNROLL for (int v = 0; v < VECTORS; v++) rows[both][v] =
          make_pairs(sums[0][v] >> BITS, sums[1][v] >> BITS);
    }

    const int bits = BITS + fraction;
    const int32_t* down = down_.data();
    for (size_t top = 0; top < SIDE / 2; top += LINES) {
      i32x8 even[LINES * VECTORS], odd[LINES * VECTORS] = {};
      UNROLL for (i32x8& sum : even) sum = splat(1 << (bits - 1));
      for (size_t four = 0; four < fours; four++) UNROLL for (int i = 0; i < LINES * VECTORS; i++) {
          const int32_t* weights = down + four * SIDE + top + i / VECTORS;
          even[i] += pair_products(rows[2 * four][i % VECTORS], splat(weights[0]));
          odd[i] += pair_products(rows[2 * four + 1][i % VECTORS], splat(weights[SIDE / 2]));
        }
      UNROLL for (int line = 0; line < LINES; line++) {
        i32x8 upper[VECTORS], lower[VECTORS];
        UNROLL for (int v = 0; v < VECTORS; v++) {
          upper[v] = even[line * VECTORS + v] + odd[line * VECTORS + v];
          lower[v] = even[line * VECTORS + v] - odd[line * VECTORS + v];
        }
        add_line<SIDE>(samples + (top + line) * SIDE, upper, bits);
        add_line<SIDE>(samples + (SIDE - 1 - top - line) * SIDE, lower, bits);
      }
    }
  }

 private:
  // What the first coefficients cover: groups of four rows, and in each, pairs of columns.
  struct Extent {
    uint8_t fours, pairs[BLOCK / 4];
  };

  std::vector<i32x8> across_;    // waves 0 and 1 paired, then 2 and 3, …
  std::vector<int32_t> down_;    // the first halves of waves 0 and 2, 1 and 3, 4 and 6, …
  std::vector<Extent> extents_;  // for each multiple of 8

  static constexpr int vectors(int side) { return (side + 7) / 8; }
  static constexpr size_t upper_row(size_t both) { return both / 2 * 4 + both % 2; }
};

}  // namespace tpd::patches::inline TPD_ISA
