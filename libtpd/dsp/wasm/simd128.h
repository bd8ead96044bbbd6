// Primitives of dsp/plain.h in WebAssembly's 128-bit SIMD.
#pragma once
#include <wasm_simd128.h>

#include "dsp/halves.h"

namespace tpd::inline TPD_ISA::fastest {

template <v128_t INSTRUCTION(v128_t, v128_t), class V>
INLINE V on_halves(V a, V b) {
  return on_halves(a, b, [](auto x, auto y) { return INSTRUCTION((v128_t)x, (v128_t)y); });
}

INLINE i32x8 pair_products(i32x8 a, i32x8 b) { return on_halves<wasm_i32x4_dot_i16x8>(a, b); }

INLINE i16x8 narrow(i32x8 v) { return (i16x8)wasm_i16x8_narrow_i32x4(split(v).low, split(v).high); }

INLINE i16x16 narrow(i32x8 first, i32x8 second) {
  return join<i16x16>(narrow(first), narrow(second));
}

INLINE i32x8 make_pairs(i32x8 first, i32x8 second) {
  const auto a = (v128_t)narrow(first), b = (v128_t)narrow(second);
  return join<i32x8>(wasm_i16x8_shuffle(a, b, 0, 8, 1, 9, 2, 10, 3, 11),
                     wasm_i16x8_shuffle(a, b, 4, 12, 5, 13, 6, 14, 7, 15));
}

INLINE i32x8 widen(const int16_t* from) {
  return join<i32x8>(wasm_i32x4_load16x4(from), wasm_i32x4_load16x4(from + 4));
}

INLINE i16x16 widen(const int8_t* from) {
  return join<i16x16>(wasm_i16x8_load8x8(from), wasm_i16x8_load8x8(from + 8));
}

INLINE uint64_t square_sum(i32x8 v) {
  const auto squares = [](v128_t half) {
    return wasm_i64x2_add(wasm_i64x2_extmul_low_i32x4(half, half),
                          wasm_i64x2_extmul_high_i32x4(half, half));
  };
  const v128_t sums = wasm_i64x2_add(squares(split(v).low), squares(split(v).high));
  return uint64_t(wasm_i64x2_extract_lane(sums, 0)) + wasm_i64x2_extract_lane(sums, 1);
}

INLINE u16x16 saturating_add(u16x16 a, u16x16 b) { return on_halves<wasm_u16x8_add_sat>(a, b); }
INLINE i16x16 saturating_add(i16x16 a, i16x16 b) { return on_halves<wasm_i16x8_add_sat>(a, b); }

INLINE i16x8 saturating_add(i16x8 a, i16x8 b) {
  return (i16x8)wasm_i16x8_add_sat((v128_t)a, (v128_t)b);
}

INLINE i16x16 rounded_product(i16x16 a, i16x16 b) {
  return on_halves<wasm_i16x8_q15mulr_sat>(a, b);
}

INLINE unsigned lane_bits(i32x8 mask) { return wasm_i16x8_bitmask((v128_t)narrow(mask)); }

INLINE unsigned lane_count(i32x8 first, i32x8 second) {
  const v128_t both = wasm_i8x16_narrow_i16x8((v128_t)narrow(first), (v128_t)narrow(second));
  return unsigned(__builtin_popcount(wasm_i8x16_bitmask(both)));
}

}  // namespace tpd::inline TPD_ISA::fastest
