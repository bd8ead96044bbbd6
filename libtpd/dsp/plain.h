// The vector primitives in portable C++. They define what each one computes: the versions in x86/,
// arm/ and wasm/ must give the same bits.
#pragma once
#include "dsp/vectors.h"

namespace tpd::inline TPD_ISA::plain {

template <class V>
INLINE V vmin(V a, V b) {
  return a < b ? a : b;
}

template <class V>
INLINE V vmax(V a, V b) {
  return a > b ? a : b;
}

INLINE i32x8 vclamp(i32x8 v, int low, int high) { return vmin(vmax(v, splat(low)), splat(high)); }

// A comparison's result: all ones in the lanes where it holds.
INLINE i32x8 greater(i32x8 a, i32x8 b) { return a > b; }
INLINE i32x8 equal(i32x8 a, i32x8 b) { return a == b; }

// `mask` is a comparison's result.
INLINE i32x8 select(i32x8 mask, i32x8 yes, i32x8 no) { return mask ? yes : no; }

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

// 2^exponent, for exponents from 0 to 22.
INLINE i32x8 power_of_two(i32x8 exponents) { return 1 << exponents; }

// For values from 0 to 2^15, and counts from 0 to 15.
INLINE i32x8 shifted_right(i32x8 v, i32x8 counts) { return v >> counts; }

// One bit for each lane of a comparison's result.
INLINE unsigned lane_bits(i32x8 mask) {
  return lane_sum(mask & i32x8{1, 2, 4, 8, 16, 32, 64, 128});
}

// How many lanes of two comparisons' results are true.
INLINE unsigned lane_count(i32x8 first, i32x8 second) { return -lane_sum(first + second); }

}  // namespace tpd::inline TPD_ISA::plain

// Where the header for an instruction set puts its versions; see dsp/primitives.h.
namespace tpd::inline TPD_ISA::fastest {
using namespace plain;
}
