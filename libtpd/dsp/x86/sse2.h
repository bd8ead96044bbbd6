// Primitives of dsp/plain.h in SSE2, which every x86-64 processor has.
#pragma once
#include <emmintrin.h>

#include "dsp/halves.h"

namespace tpd::inline TPD_ISA::fastest {

INLINE i32x8 pair_products(i32x8 a, i32x8 b) {
  return on_halves(a, b, [](i32x4 x, i32x4 y) { return _mm_madd_epi16((__m128i)x, (__m128i)y); });
}

INLINE i32x8 make_pairs(i32x8 first, i32x8 second) {
  return on_halves(first, second, [](i32x4 x, i32x4 y) {
    const __m128i packed = _mm_packs_epi32((__m128i)x, (__m128i)y);
    return _mm_unpacklo_epi16(packed, _mm_srli_si128(packed, 8));
  });
}

// Each value goes into both halves of a wider lane, and a shift extends its sign.
INLINE i32x8 widen(const int16_t* from) {
  const auto v = load<__m128i>(from);
  return join<i32x8>((i32x4)_mm_unpacklo_epi16(v, v) >> 16, (i32x4)_mm_unpackhi_epi16(v, v) >> 16);
}

INLINE i16x16 widen(const int8_t* from) {
  const auto v = load<__m128i>(from);
  return join<i16x16>((i16x8)_mm_unpacklo_epi8(v, v) >> 8, (i16x8)_mm_unpackhi_epi8(v, v) >> 8);
}

INLINE i16x8 narrow(i32x8 v) {
  return (i16x8)_mm_packs_epi32((__m128i)split(v).low, (__m128i)split(v).high);
}

INLINE i16x16 narrow(i32x8 first, i32x8 second) {
  return join<i16x16>(narrow(first), narrow(second));
}

INLINE u16x16 saturating_add(u16x16 a, u16x16 b) {
  return on_halves(a, b, [](auto x, auto y) { return _mm_adds_epu16((__m128i)x, (__m128i)y); });
}

INLINE i16x8 saturating_add(i16x8 a, i16x8 b) {
  return (i16x8)_mm_adds_epi16((__m128i)a, (__m128i)b);
}

INLINE i16x16 saturating_add(i16x16 a, i16x16 b) {
  return on_halves(a, b, [](auto x, auto y) { return _mm_adds_epi16((__m128i)x, (__m128i)y); });
}

// Twice the product's high half, and its next two bits, rounded.
INLINE i16x16 rounded_product(i16x16 a, i16x16 b) {
  return on_halves(a, b, [](i16x8 x, i16x8 y) {
    const auto high = (i16x8)_mm_mulhi_epi16((__m128i)x, (__m128i)y);
    return high + high + (((i16x8)_mm_srli_epi16((__m128i)(x * y), 14) + 1) >> 1);
  });
}

INLINE unsigned lane_bits(i32x8 mask) {
  return _mm_movemask_ps((__m128)split(mask).low) | _mm_movemask_ps((__m128)split(mask).high) << 4;
}

INLINE unsigned lane_count(i32x8 first, i32x8 second) { return -lane_sum(first + second); }

}  // namespace tpd::inline TPD_ISA::fastest
