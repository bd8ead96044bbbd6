// Primitives of dsp/plain.h in SSE2, which every x86-64 processor has.
#pragma once
#include <immintrin.h>

#include "dsp/plain.h"

namespace tpd::inline TPD_ISA::fastest {

INLINE i32x8 pair_products(i32x8 a, i32x8 b) {
  struct Halves {
    __m128i low, high;
  };
  auto x = load<Halves>(&a), y = load<Halves>(&b);
  Halves sums{_mm_madd_epi16(x.low, y.low), _mm_madd_epi16(x.high, y.high)};
  return load<i32x8>(&sums);
}

INLINE i16x8 narrow(i32x8 v) {
  return (i16x8)_mm_packs_epi32((__m128i)__builtin_shufflevector(v, v, 0, 1, 2, 3),
                                (__m128i)__builtin_shufflevector(v, v, 4, 5, 6, 7));
}

INLINE i16x16 narrow(i32x8 first, i32x8 second) {
  return __builtin_shufflevector(narrow(first), narrow(second), 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10,
                                 11, 12, 13, 14, 15);
}

INLINE u16x16 saturating_add(u16x16 a, u16x16 b) { return plain::saturating_add(a, b); }
INLINE i16x16 saturating_add(i16x16 a, i16x16 b) { return plain::saturating_add(a, b); }

INLINE i16x8 saturating_add(i16x8 a, i16x8 b) {
  return (i16x8)_mm_adds_epi16((__m128i)a, (__m128i)b);
}

}  // namespace tpd::inline TPD_ISA::fastest
