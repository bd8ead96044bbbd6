// Quick comparisons of a patch with many windows. They are made on band-passed samples, which
// leave out the brightness and the slow changes that cost few bits to correct.
#pragma once
#include "methods/mixtures/windows.h"

namespace tpd::patches::inline TPD_ISA {

// The sixteen samples of a square from the `first` on, row by row.
template <int SIDE>
INLINE i16x16 load_run(const int16_t* corner, std::ptrdiff_t stride, size_t first) {
  const int16_t* from = corner + first / SIDE * stride + first % SIDE;
  if constexpr (SIDE >= 16) {
    return load<i16x16>(from);
  } else {
    static_assert(SIDE == 8);
    return __builtin_shufflevector(load<i16x8>(from), load<i16x8>(from + stride), 0, 1, 2, 3, 4, 5,
                                   6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
  }
}

template <int SIDE>
INLINE i16x16 band_pass_run(Rows window, size_t first) {
  const std::ptrdiff_t stride = window.stride;
  const i16x16 here = load_run<SIDE>(window.corner + 2 * stride + 2, stride, first);
  return (here + here - load_run<SIDE>(window.corner + 2 * stride, stride, first) -
          load_run<SIDE>(window.corner + 2, stride, first)) >>
         2;
}

template <int SIDE>
struct BandPassed {
  static constexpr int RUNS = SIDE * SIDE / 16;
  i16x16 runs[RUNS];
  float energy;

  explicit BandPassed(Rows window) {
    for (size_t i = 0; i < RUNS; i++) runs[i] = band_pass_run<SIDE>(window, 16 * i);
    measure();
  }

  BandPassed(const BandPassed& a, const BandPassed& less) {
    for (size_t i = 0; i < RUNS; i++) runs[i] = a.runs[i] - less.runs[i];
    measure();
  }

  struct Moments {
    float cross, energy;
  };

  // With d = window − this: d · other, and d · d.
  NOINLINE Moments compare(Rows window, const BandPassed& other) const {
    f32x8 cross = {}, squares = {};
    for (size_t i = 0; i < RUNS; i += 4) {
      i32x8 sums[2] = {};
      UNROLL for (size_t j = i; j < i + 4; j++) {
        const auto difference = (i32x8)(band_pass_run<SIDE>(window, 16 * j) - runs[j]);
        sums[0] += pair_products(difference, (i32x8)other.runs[j]);
        sums[1] += pair_products(difference, difference);
      }
      cross += to_float(sums[0]), squares += to_float(sums[1]);
    }
    return {lane_sum(cross), lane_sum(squares)};
  }

  // The squared distance to a window, after most of any difference in contrast is evened out.
  float distance(Rows window) const {
    if (!window.corner) return NO_MATCH;
    const auto [cross, squares] = compare(window, *this);
    const float shared = cross + energy, own = squares + 2 * shared - energy;
    const float gain = std::clamp(0.3f + 0.7f * (shared + 1) / (own + 1), 0.6f, 2.f);
    return std::max(0.f, squares + (gain - 1) * ((gain + 1) * own - 2 * shared));
  }

  static constexpr float NO_MATCH = 1e30f;

 private:
  void measure() {
    f32x8 sums = {};
    for (const i16x16& run : runs) sums += to_float(pair_products((i32x8)run, (i32x8)run));
    energy = lane_sum(sums);
  }
};

}  // namespace tpd::patches::inline TPD_ISA
