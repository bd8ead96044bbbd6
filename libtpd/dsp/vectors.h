// The vector types, and the operations that the compiler maps well to any instruction set.
#pragma once
#include "base/integers.h"
#include "dsp/instruction_sets.h"

namespace tpd::inline TPD_ISA {

using i8x16 = std::int8_t __attribute__((vector_size(16)));
using i16x4 = int16_t __attribute__((vector_size(8)));
using i16x8 = int16_t __attribute__((vector_size(16)));
using i16x16 = int16_t __attribute__((vector_size(32)));
using u16x16 = uint16_t __attribute__((vector_size(32)));
using i32x4 = int32_t __attribute__((vector_size(16)));
using i32x8 = int32_t __attribute__((vector_size(32)));
using f32x4 = float __attribute__((vector_size(16)));
using f32x8 = float __attribute__((vector_size(32)));

template <class V>
INLINE V vmin(V a, V b) {
  return a < b ? a : b;
}

template <class V>
INLINE V vmax(V a, V b) {
  return a > b ? a : b;
}

INLINE i32x8 splat(int32_t v) { return i32x8{v, v, v, v, v, v, v, v}; }
INLINE f32x8 splat(float v) { return f32x8{v, v, v, v, v, v, v, v}; }
INLINE i16x16 splat16(int v) { return i16x16{} + int16_t(v); }
INLINE i32x8 vclamp(i32x8 v, int low, int high) { return vmin(vmax(v, splat(low)), splat(high)); }
INLINE f32x8 vabs(f32x8 v) { return (f32x8)((i32x8)v & 0x7fffffff); }
INLINE f32x8 to_float(i32x8 v) { return __builtin_convertvector(v, f32x8); }
INLINE i32x8 to_int(f32x8 v) { return __builtin_convertvector(v, i32x8); }

constexpr i32x8 LANES = {0, 1, 2, 3, 4, 5, 6, 7};

template <class V, class Combine>
INLINE auto fold(V v, Combine combine) {
  auto half =
      combine(__builtin_shufflevector(v, v, 0, 1, 2, 3), __builtin_shufflevector(v, v, 4, 5, 6, 7));
  half = combine(half, __builtin_shufflevector(half, half, 2, 3, 0, 1));
  return combine(half, __builtin_shufflevector(half, half, 1, 0, 3, 2))[0];
}

template <class V>
INLINE auto lane_sum(V v) {
  return fold(v, [](auto a, auto b) { return a + b; });
}

template <class V>
INLINE auto lane_max(V v) {
  return fold(v, [](auto a, auto b) { return vmax(a, b); });
}

// The sums of neighbouring lanes, within each half: two of `a`, then two of `b`.
INLINE i32x8 neighbour_sums(i32x8 a, i32x8 b) {
  return __builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14) +
         __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
}

// The lane sums of eight vectors.
INLINE i32x8 lane_sums(const i32x8* v) {
  const i32x8 a = neighbour_sums(neighbour_sums(v[0], v[1]), neighbour_sums(v[2], v[3]));
  const i32x8 b = neighbour_sums(neighbour_sums(v[4], v[5]), neighbour_sums(v[6], v[7]));
  return __builtin_shufflevector(a, b, 0, 1, 2, 3, 8, 9, 10, 11) +
         __builtin_shufflevector(a, b, 4, 5, 6, 7, 12, 13, 14, 15);
}

INLINE i32x8 running_sums(i32x8 v) {
  constexpr i32x8 ZERO = {};
  v += __builtin_shufflevector(v, ZERO, 8, 0, 1, 2, 8, 4, 5, 6);
  v += __builtin_shufflevector(v, ZERO, 8, 8, 0, 1, 8, 8, 4, 5);
  return v + (__builtin_shufflevector(v, v, 3, 3, 3, 3, 3, 3, 3, 3) & (LANES > 3));
}

// Sixteen of each, paired lane by lane. Half 0 has lanes 0 to 3 and 8 to 11, and half 1 the others:
// the order that costs one instruction.
INLINE i32x8 zipped(i16x16 a, i16x16 b, int half) {
  return (i32x8)(half ? __builtin_shufflevector(a, b, 4, 20, 5, 21, 6, 22, 7, 23, 12, 28, 13, 29,
                                                14, 30, 15, 31)
                      : __builtin_shufflevector(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 8, 24, 9, 25, 10,
                                                26, 11, 27));
}

}  // namespace tpd::inline TPD_ISA
