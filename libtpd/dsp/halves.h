// Primitives of dsp/plain.h for processors with 128-bit registers. GCC splits a wider vector's
// arithmetic by itself, but it compares and shuffles one lane at a time.
#pragma once
#include <type_traits>

#include "dsp/plain.h"

namespace tpd::inline TPD_ISA::fastest {

template <class V>
INLINE auto split(V v) {
  typedef std::remove_cvref_t<decltype(v[0])> Half __attribute__((vector_size(16)));
  struct {
    Half low, high;
  } halves;
  std::memcpy(&halves, &v, sizeof v);
  return halves;
}

template <class V, class Half>
INLINE V join(Half low, Half high) {
  V v;
  store(&v, low), store(reinterpret_cast<char*>(&v) + sizeof low, high);
  return v;
}

template <class V, class Operation>
INLINE V on_halves(V a, V b, Operation operation) {
  if constexpr (sizeof(V) == 32)
    return join<V>(operation(split(a).low, split(b).low), operation(split(a).high, split(b).high));
  else
    return operation(a, b);
}

template <class V>
INLINE V vmin(V a, V b) {
  return on_halves(a, b, [](auto x, auto y) { return plain::vmin(x, y); });
}

template <class V>
INLINE V vmax(V a, V b) {
  return on_halves(a, b, [](auto x, auto y) { return plain::vmax(x, y); });
}

INLINE i32x8 greater(i32x8 a, i32x8 b) {
  return on_halves(a, b, [](i32x4 x, i32x4 y) { return x > y; });
}

INLINE i32x8 equal(i32x8 a, i32x8 b) {
  return on_halves(a, b, [](i32x4 x, i32x4 y) { return x == y; });
}

INLINE i32x8 select(i32x8 mask, i32x8 yes, i32x8 no) { return (mask & yes) | (~mask & no); }

#ifndef __aarch64__
// SSE2 and WebAssembly cannot shift each lane by a count of its own. So the power is made as a
// float, and adding 2^23 moves it into the low bits.
INLINE i32x8 power_of_two(i32x8 exponents) {
  return (i32x8)((f32x8)((exponents + 127) << 23) + 0x1p23f) & 0x7fffff;
}

INLINE i32x8 shifted_right(i32x8 v, i32x8 counts) { return v * power_of_two(15 - counts) >> 15; }
#endif

template <class V, class Combine>
INLINE auto fold_halves(V v, Combine combine) {
  auto half = combine(split(v).low, split(v).high);
  half = combine(half, __builtin_shufflevector(half, half, 2, 3, 0, 1));
  return combine(half, __builtin_shufflevector(half, half, 1, 0, 3, 2))[0];
}

template <class V>
INLINE auto lane_sum(V v) {
  return fold_halves(v, [](auto a, auto b) { return a + b; });
}

template <class V>
INLINE auto lane_max(V v) {
  return fold_halves(v, [](auto a, auto b) { return plain::vmax(a, b); });
}

INLINE i32x8 lane_sums(const i32x8* v) {
  auto neighbour_sums = [](i32x4 a, i32x4 b) {
    return __builtin_shufflevector(a, b, 0, 2, 4, 6) + __builtin_shufflevector(a, b, 1, 3, 5, 7);
  };
  i32x4 sums[8];
  UNROLL for (int i = 0; i < 8; i++) sums[i] = split(v[i]).low + split(v[i]).high;
  UNROLL for (int i = 0; i < 4; i++) sums[i] = neighbour_sums(sums[2 * i], sums[2 * i + 1]);
  return join<i32x8>(neighbour_sums(sums[0], sums[1]), neighbour_sums(sums[2], sums[3]));
}

INLINE i32x8 running_sums(i32x8 v) {
  auto of_half = [](i32x4 half) {
    half += __builtin_shufflevector(i32x4{}, half, 3, 4, 5, 6);
    return half + __builtin_shufflevector(i32x4{}, half, 2, 3, 4, 5);
  };
  const i32x4 low = of_half(split(v).low);
  return join<i32x8>(low, of_half(split(v).high) + low[3]);
}

INLINE i32x8 zipped(i16x16 a, i16x16 b, int half) {
  return (i32x8)on_halves(a, b, [half](i16x8 x, i16x8 y) {
    return half ? __builtin_shufflevector(x, y, 4, 12, 5, 13, 6, 14, 7, 15)
                : __builtin_shufflevector(x, y, 0, 8, 1, 9, 2, 10, 3, 11);
  });
}

}  // namespace tpd::inline TPD_ISA::fastest
