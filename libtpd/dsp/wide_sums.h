// Sums for matrix products and convolutions, as vectors of eight. x86/avx512.h has its own.
#pragma once
#include "dsp/primitives.h"

namespace tpd::inline TPD_ISA {

constexpr bool WIDE_REGISTERS = false;

// 8·VECTORS running sums of pair products.
template <int VECTORS>
struct Sums {
  static constexpr int COUNT = 8 * VECTORS;
  i32x8 vectors[VECTORS];

  static INLINE Sums of(int32_t value) {
    return made_by([&](int) { return splat(value); });
  }
  static INLINE Sums of(const int16_t* pairs) {
    return made_by([&](int i) { return load<i32x8>(pairs + 16 * i); });
  }
  static INLINE Sums of(const std::int8_t* pairs) {
    return made_by([&](int i) { return (i32x8)widen(pairs + 16 * i); });
  }
  INLINE void add_products(Sums pairs, int32_t weights) {
    UNROLL for (int i = 0; i < VECTORS; i++) vectors[i] +=
        pair_products(pairs.vectors[i], splat(weights));
  }
  INLINE void operator+=(Sums other) {
    UNROLL for (int i = 0; i < VECTORS; i++) vectors[i] += other.vectors[i];
  }
  INLINE i32x8 vector(int index) const { return vectors[index]; }

 private:
  template <class Make>
  static INLINE Sums made_by(Make make) {
    Sums sums;
    UNROLL for (int i = 0; i < VECTORS; i++) sums.vectors[i] = make(i);
    return sums;
  }
};

using WideSums = Sums<2>;

// A network's layer keeps four to six of these at once.
using LayerSums = Sums<FEW_REGISTERS ? 1 : 2>;

// Stores `make_pairs` of both, less their low BITS and no lower than `floor`.
template <int BITS, int VECTORS>
INLINE void store_pairs(int32_t* to, Sums<VECTORS> first, Sums<VECTORS> second, int16_t floor) {
  UNROLL for (int i = 0; i < VECTORS; i++) store(
      to + 8 * i,
      vmax((i16x16)make_pairs(first.vector(i) >> BITS, second.vector(i) >> BITS), splat16(floor)));
}

}  // namespace tpd::inline TPD_ISA
