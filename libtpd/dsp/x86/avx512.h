// The sums of dsp/wide_sums.h in one AVX-512 register.
#pragma once
#include <immintrin.h>

#include "dsp/vectors.h"

namespace tpd::inline TPD_ISA {

constexpr bool WIDE_REGISTERS = true;

// Sixteen running sums of pair products.
struct WideSums {
  static constexpr int COUNT = 16;
  __m512i all;

  static INLINE WideSums of(int32_t value) { return {_mm512_set1_epi32(value)}; }
  static INLINE WideSums of(const int16_t* pairs) { return {load<__m512i>(pairs)}; }
  static INLINE WideSums of(const std::int8_t* pairs) {
    return {_mm512_cvtepi8_epi16(load<__m256i>(pairs))};
  }
  INLINE void add_products(WideSums pairs, int32_t weights) {
    // The intrinsic makes GCC copy the sums to and fro.
    asm("vpdpwssd %2, %1, %0" : "+v"(all) : "v"(pairs.all), "v"(of(weights).all));
  }
  INLINE void operator+=(WideSums other) { all = _mm512_add_epi32(all, other.all); }
  INLINE i32x8 vector(int index) const {
    const auto lanes = (__v16si)all;
    return index ? __builtin_shufflevector(lanes, lanes, 8, 9, 10, 11, 12, 13, 14, 15)
                 : __builtin_shufflevector(lanes, lanes, 0, 1, 2, 3, 4, 5, 6, 7);
  }
};

using LayerSums = WideSums;

// Stores `make_pairs` of both, less their low BITS and no lower than `floor`.
template <int BITS>
INLINE void store_pairs(int32_t* to, WideSums first, WideSums second, int16_t floor) {
  const __m512i order = _mm512_set4_epi32(0x0f0e0706, 0x0d0c0504, 0x0b0a0302, 0x09080100);
  const __m512i packed = _mm512_packs_epi32((__m512i)((__v16si)first.all >> BITS),
                                            (__m512i)((__v16si)second.all >> BITS));
  store(to, _mm512_max_epi16(_mm512_shuffle_epi8(packed, order), _mm512_set1_epi16(floor)));
}

}  // namespace tpd::inline TPD_ISA
