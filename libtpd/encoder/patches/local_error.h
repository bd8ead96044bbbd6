// Errors that gather in a few samples. A mean over the patch hides them, yet they may be a changed
// digit or a small defect, which is what the picture was taken for.
#pragma once
#include "methods/patches/plane.h"

namespace tpd::patches::inline TPD_ISA {

// The mean squared error of each square of 4×4 samples, at every second position, in squared
// steps. Calls visit(mean) for those that pass `least`.
template <int SIDE, class Visit>
INLINE void visit_local_errors(const int16_t* target, const int16_t* samples, int width, int height,
                               float per_step, float least, Visit visit) {
  i16x16 largest = {};
  for (size_t i = 0; i < SIDE * SIDE; i += 16) {
    const i16x16 error = load<i16x16>(target + i) - load<i16x16>(samples + i);
    largest = vmax(largest, vmax(error, -error));
  }
  const float worst = lane_max(vmax((i32x8)largest & 0xffff, (i32x8)largest >> 16)) * per_step;
  if (worst * worst <= least) return;
  constexpr int HALF = SIDE / 2;
  float pairs[SIDE * HALF], cells[HALF * HALF];
  for (size_t i = 0; i < SIDE * SIDE; i += 16) {
    const auto error = (i32x8)(load<i16x16>(target + i) - load<i16x16>(samples + i));
    store(pairs + i / 2, to_float(pair_products(error, error)) * (per_step * per_step / 16));
  }
  for (int y = 0; y < HALF; y++)
    for (int x = 0; x < HALF; x++)
      cells[y * HALF + x] = pairs[2 * y * HALF + x] + pairs[(2 * y + 1) * HALF + x];
  for (int y = 0; y + 1 < (height + 1) / 2; y++)
    for (int x = 0; x + 1 < (width + 1) / 2; x++) {
      const float* cell = cells + y * HALF + x;
      const float mean = cell[0] + cell[1] + cell[HALF] + cell[HALF + 1];
      if (mean > least) visit(mean);
    }
}

}  // namespace tpd::patches::inline TPD_ISA
