// An estimate of the cost of coding coefficients, for ranking choices before the trellis runs.
#pragma once
#include "dsp/simd.h"

namespace tpd::patches::inline TPD_ISA {

// Coefficients cost their energy while they are small, and then its logarithm. The logarithm is
// read off the floats' bits.
class RoughCost {
 public:
  static constexpr float KNEE = 0.7f;
  // Rough costs overstate differences, so the bits that they are set against count for more.
  static constexpr float BIT_WEIGHT = 1.5f;

  INLINE void add(f32x8 coefficients) {
    sum_ += ((i32x8)(coefficients * coefficients * (1 / KNEE) + 1.f) - 0x3f800000) >> 8;
  }

  INLINE float total() const { return lane_sum(sum_) * (KNEE / (1 << 15)); }

  static INLINE float of(const float* coefficients, int count) {
    RoughCost rough;
    for (int i = 0; i < count; i += 8) rough.add(load<f32x8>(coefficients + i));
    return rough.total();
  }

 private:
  i32x8 sum_ = {};
};

}  // namespace tpd::patches::inline TPD_ISA
