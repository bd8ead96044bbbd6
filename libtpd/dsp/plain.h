// The vector primitives in portable C++. They define what each one computes: the versions in x86/,
// arm/ and wasm/ must give the same bits.
#pragma once
#include "dsp/vectors.h"

namespace tpd::inline TPD_ISA::plain {

// Each int32 lane holds two int16; the result is the sum of their two products.
INLINE i32x8 pair_products(i32x8 a, i32x8 b) {
  return (a << 16 >> 16) * (b << 16 >> 16) + (a >> 16) * (b >> 16);
}

// Saturates both to int16, and pairs them lane by lane.
INLINE i32x8 make_pairs(i32x8 first, i32x8 second) {
  return (vclamp(first, -32768, 32767) & 0xffff) | vclamp(second, -32768, 32767) << 16;
}

INLINE i32x8 widen(const int16_t* from) {
  return __builtin_convertvector(load<i16x8>(from), i32x8);
}

INLINE i16x16 widen(const std::int8_t* from) {
  return __builtin_convertvector(load<i8x16>(from), i16x16);
}

INLINE uint64_t square_sum(i32x8 v) {
  uint64_t sum = 0;
  for (int i = 0; i < 8; i++) sum += int64_t(v[i]) * v[i];
  return sum;
}

// Saturates.
INLINE i16x8 narrow(i32x8 v) { return __builtin_convertvector(vclamp(v, -32768, 32767), i16x8); }

INLINE i16x16 narrow(i32x8 first, i32x8 second) {
  return __builtin_shufflevector(narrow(first), narrow(second), 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10,
                                 11, 12, 13, 14, 15);
}

INLINE u16x16 saturating_add(u16x16 a, u16x16 b) { return a + vmin(b, ~a); }

template <class Operation>
INLINE i16x16 by_lane(i16x16 a, i16x16 b, Operation operation) {
  for (int i = 0; i < 16; i++) a[i] = int16_t(operation(a[i], b[i]));
  return a;
}

INLINE i16x16 saturating_add(i16x16 a, i16x16 b) {
  return by_lane(a, b, [](int x, int y) { return std::clamp(x + y, -32768, 32767); });
}

INLINE i16x8 saturating_add(i16x8 a, i16x8 b) {
  return narrow(__builtin_convertvector(a, i32x8) + __builtin_convertvector(b, i32x8));
}

// a·b / 2^15, to the nearest. `b` is above −32768.
INLINE i16x16 rounded_product(i16x16 a, i16x16 b) {
  return by_lane(a, b, [](int x, int y) { return (x * y + (1 << 14)) >> 15; });
}

// One bit for each lane of a comparison's result.
INLINE unsigned lane_bits(i32x8 mask) {
  return lane_sum(mask & i32x8{1, 2, 4, 8, 16, 32, 64, 128});
}

// How many lanes of two comparisons' results are true.
INLINE unsigned lane_count(i32x8 first, i32x8 second) { return -lane_sum(first + second); }

}  // namespace tpd::inline TPD_ISA::plain
