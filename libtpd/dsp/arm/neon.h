// The primitives of dsp/plain.h in the NEON of 64-bit ARM.
#pragma once
#include <arm_neon.h>

#include "dsp/halves.h"

namespace tpd::inline TPD_ISA::fastest {

INLINE i32x8 pair_products(i32x8 a, i32x8 b) {
  return on_halves(a, b, [](i32x4 first, i32x4 second) {
    const auto x = (int16x8_t)first, y = (int16x8_t)second;
    return vpaddq_s32(vmull_s16(vget_low_s16(x), vget_low_s16(y)), vmull_high_s16(x, y));
  });
}

INLINE i16x8 narrow(i32x8 v) {
  return (i16x8)vqmovn_high_s32(vqmovn_s32((int32x4_t)split(v).low), (int32x4_t)split(v).high);
}

INLINE i16x16 narrow(i32x8 first, i32x8 second) {
  return join<i16x16>(narrow(first), narrow(second));
}

INLINE i32x8 make_pairs(i32x8 first, i32x8 second) {
  const auto x = (int16x8_t)narrow(first), y = (int16x8_t)narrow(second);
  return join<i32x8>(vzip1q_s16(x, y), vzip2q_s16(x, y));
}

INLINE i32x8 widen(const int16_t* from) {
  const auto v = load<int16x8_t>(from);
  return join<i32x8>(vmovl_s16(vget_low_s16(v)), vmovl_high_s16(v));
}

INLINE i16x16 widen(const int8_t* from) {
  const int8x16_t v = vld1q_s8(from);
  return join<i16x16>(vmovl_s8(vget_low_s8(v)), vmovl_high_s8(v));
}

INLINE uint64_t square_sum(i32x8 v) {
  int64x2_t sums = vdupq_n_s64(0);
  UNROLL for (i32x4 half : {split(v).low, split(v).high}) {
    const auto x = (int32x4_t)half;
    sums = vmlal_high_s32(vmlal_s32(sums, vget_low_s32(x), vget_low_s32(x)), x, x);
  }
  return vaddvq_s64(sums);
}

INLINE u16x16 saturating_add(u16x16 a, u16x16 b) {
  return on_halves(a, b, [](auto x, auto y) { return vqaddq_u16((uint16x8_t)x, (uint16x8_t)y); });
}

INLINE i16x8 saturating_add(i16x8 a, i16x8 b) {
  return (i16x8)vqaddq_s16((int16x8_t)a, (int16x8_t)b);
}

INLINE i16x16 saturating_add(i16x16 a, i16x16 b) {
  return on_halves(a, b, [](auto x, auto y) { return vqaddq_s16((int16x8_t)x, (int16x8_t)y); });
}

INLINE i16x16 rounded_product(i16x16 a, i16x16 b) {
  return on_halves(a, b,
                   [](i16x8 x, i16x8 y) { return vqrdmulhq_s16((int16x8_t)x, (int16x8_t)y); });
}

INLINE unsigned lane_bits(i32x8 mask) {
  return vaddvq_s32((int32x4_t)((split(mask).low & i32x4{1, 2, 4, 8}) |
                                (split(mask).high & i32x4{16, 32, 64, 128})));
}

INLINE unsigned lane_count(i32x8 first, i32x8 second) {
  const auto both = split(first + second);
  return -vaddvq_s32((int32x4_t)(both.low + both.high));
}

}  // namespace tpd::inline TPD_ISA::fastest
