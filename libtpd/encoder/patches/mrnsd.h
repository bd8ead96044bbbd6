// MRNSD on a small Gram matrix. Its twin is in tcodec.tensor.
//
// Minimises ½·xᵀGx − bᵀx + pᵀx over x ≥ 0. With g = Gx − b + p, each step moves along −x⊙g, by the
// line search's length or as far as keeps x ≥ 0, whichever is less.
#pragma once
#include "dsp/simd.h"
#include "methods/patches/format.h"

namespace tpd::patches::inline TPD_ISA {

// Rows and vectors are zero from `count` up to a multiple of 8. `gradient` is g at the start.
inline void mrnsd(const float (*gram)[MAX_SYMBOLS], float* x, float* gradient, int count,
                  int steps) {
  alignas(32) float direction[MAX_SYMBOLS], bend[MAX_SYMBOLS];
  for (int step = 0; step < steps; step++) {
    f32x8 descent = {}, steepest = {}, curvature = {};
    for (int i = 0; i < count; i += 8) {
      const auto value = load<f32x8>(x + i), slope = load<f32x8>(gradient + i);
      store(direction + i, -value * slope);
      descent += value * slope * slope;
      steepest = vmax(steepest, value > 0 ? slope : f32x8{});
    }
    for (int i = 0; i < count; i += 8) {
      f32x8 sum = {};
      for (int j = 0; j < count; j++) sum += load<f32x8>(gram[j] + i) * direction[j];
      store(bend + i, sum);
      curvature += sum * load<f32x8>(direction + i);
    }
    const float fall = lane_sum(descent);
    if (fall < 1e-9f) return;
    const float inverse_length = std::max(lane_sum(curvature) / fall, lane_max(steepest));
    if (inverse_length < 1e-9f) return;
    const float length = 1 / inverse_length;
    for (int i = 0; i < count; i += 8) {
      store(x + i, vmax(load<f32x8>(x + i) + load<f32x8>(direction + i) * length, f32x8{}));
      store(gradient + i, load<f32x8>(gradient + i) + load<f32x8>(bend + i) * length);
    }
  }
}

}  // namespace tpd::patches::inline TPD_ISA
