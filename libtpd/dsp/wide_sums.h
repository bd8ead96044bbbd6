// Sums for matrix products and convolutions, as two vectors. x86/avx512.h holds them in one.
#pragma once
#include "dsp/primitives.h"

namespace tpd::inline TPD_ISA {

constexpr bool WIDE_REGISTERS = false;

// Sixteen running sums of pair products.
struct WideSums {
  i32x8 halves[2];

  static INLINE WideSums of(int32_t value) { return {{splat(value), splat(value)}}; }
  static INLINE WideSums of(const int16_t* pairs) {
    return {{load<i32x8>(pairs), load<i32x8>(pairs + 16)}};
  }
  static INLINE WideSums of(const std::int8_t* pairs) {
    return {{(i32x8)widen(pairs), (i32x8)widen(pairs + 16)}};
  }
  INLINE void add_products(WideSums pairs, int32_t weights) {
    UNROLL for (int i = 0; i < 2; i++) halves[i] += pair_products(pairs.halves[i], splat(weights));
  }
  INLINE void operator+=(WideSums other) {
    halves[0] += other.halves[0], halves[1] += other.halves[1];
  }
  INLINE i32x8 half(int index) const { return halves[index]; }
};

// Stores `make_pairs` of both, less their low BITS and no lower than `floor`.
template <int BITS>
INLINE void store_pairs(int32_t* to, WideSums first, WideSums second, int16_t floor) {
  UNROLL for (int i = 0; i < 2; i++) store(
      to + 8 * i,
      vmax((i16x16)make_pairs(first.half(i) >> BITS, second.half(i) >> BITS), splat16(floor)));
}

}  // namespace tpd::inline TPD_ISA
