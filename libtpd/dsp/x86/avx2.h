// The primitives of dsp/plain.h in AVX2.
#pragma once
#include <immintrin.h>

#include "dsp/plain.h"

namespace tpd::inline TPD_ISA::fastest {

INLINE i32x8 pair_products(i32x8 a, i32x8 b) {
  return (i32x8)_mm256_madd_epi16((__m256i)a, (__m256i)b);
}

INLINE i32x8 make_pairs(i32x8 first, i32x8 second) {
  auto packed = (i16x16)_mm256_packs_epi32((__m256i)first, (__m256i)second);
  return (i32x8)__builtin_shufflevector(packed, packed, 0, 4, 1, 5, 2, 6, 3, 7, 8, 12, 9, 13, 10,
                                        14, 11, 15);
}

INLINE i32x8 widen(const int16_t* from) {
  return (i32x8)_mm256_cvtepi16_epi32(load<__m128i>(from));
}

INLINE i16x16 widen(const std::int8_t* from) {
  return (i16x16)_mm256_cvtepi8_epi16(load<__m128i>(from));
}

INLINE uint64_t square_sum(i32x8 v) {
  const __m256i even = (__m256i)v, odd = _mm256_srli_epi64(even, 32);
  const __m256i sums = _mm256_mul_epi32(even, even) + _mm256_mul_epi32(odd, odd);
  const __m128i half = _mm256_castsi256_si128(sums) + _mm256_extracti128_si256(sums, 1);
  return half[0] + half[1];
}

INLINE i16x8 narrow(i32x8 v) {
  return (i16x8)_mm_packs_epi32((__m128i)__builtin_shufflevector(v, v, 0, 1, 2, 3),
                                (__m128i)__builtin_shufflevector(v, v, 4, 5, 6, 7));
}

INLINE i16x16 narrow(i32x8 first, i32x8 second) {
  return (i16x16)_mm256_permute4x64_epi64(_mm256_packs_epi32((__m256i)first, (__m256i)second),
                                          0xd8);
}

INLINE u16x16 saturating_add(u16x16 a, u16x16 b) {
  return (u16x16)_mm256_adds_epu16((__m256i)a, (__m256i)b);
}

INLINE i16x16 saturating_add(i16x16 a, i16x16 b) {
  return (i16x16)_mm256_adds_epi16((__m256i)a, (__m256i)b);
}

INLINE i16x8 saturating_add(i16x8 a, i16x8 b) {
  return (i16x8)_mm_adds_epi16((__m128i)a, (__m128i)b);
}

INLINE i16x16 rounded_product(i16x16 a, i16x16 b) {
  return (i16x16)_mm256_mulhrs_epi16((__m256i)a, (__m256i)b);
}

INLINE unsigned lane_bits(i32x8 mask) { return _mm256_movemask_ps((__m256)mask); }

INLINE unsigned lane_count(i32x8 first, i32x8 second) {
  const __m256i both = _mm256_packs_epi32((__m256i)first, (__m256i)second);
  return unsigned(std::popcount(unsigned(_mm256_movemask_epi8(both)))) / 2;
}

}  // namespace tpd::inline TPD_ISA::fastest
