// What the screen coder reads from the pixels before a position: flat spans, hashes and likeness.
#pragma once
#include "dsp/simd.h"
#include "methods/predictive/memory.h"
#include "methods/predictive/screen_contexts.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

// How many pixels come before the first for which `differences(offset)` has a lane set.
template <class Differences>
INLINE int count_until(int limit, Differences differences) {
  for (int i = 0; i < limit; i += 8)
    if (const unsigned bits = lane_bits(differences(i)))
      return std::min(i + std::countr_zero(bits), limit);
  return limit;
}

INLINE int count_equal(const Pixel* pixels, Pixel colour, int limit) {
  return count_until(limit, [&](int i) INLINE_LAMBDA {
    return ~equal(load<i32x8>(pixels + i), splat(int32_t(colour)));
  });
}

// How many pixels from `at` on, of the `rest` of the row, have only the colour of the pixel to the
// left in the three rows above, within two columns.
INLINE int flat_span(const Pixel* at, int stride, int rest) {
  const Pixel colour = at[-1];
  if (at[-2] != colour || at[-stride] != colour) return 0;
  const i32x8 all = splat(int32_t(colour));
  const int flat = count_until(rest + 2, [&](int i) INLINE_LAMBDA {
    const Pixel* above = at - 2 + i - stride;
    return ~(equal(load<i32x8>(above), all) & equal(load<i32x8>(above - stride), all) &
             equal(load<i32x8>(above - 2 * stride), all));
  });
  return flat == rest + 2 ? rest : std::max(flat - 4, 0);
}

// The eight pixels to the left, and eight in each of five rows above, from four to the left.
struct Window {
  static constexpr int ROWS = 6;
  i32x8 rows[ROWS];

  INLINE Window(const Pixel* at, int stride) {
    rows[0] = load<i32x8>(at - 8);
    UNROLL for (int up = 1; up < ROWS; up++) rows[up] = load<i32x8>(at - up * stride - 4);
  }

  INLINE uint32_t hash() const {
    constexpr i32x8 FACTORS = {0x2545F491, 0x5851F42D, 0x14057B7F, 0x6C078965,
                               0x41C64E6D, 0x7FEB352D, 0x2C1B3C6D, 0x297A2D39};
    i32x8 sums[2] = {};
    UNROLL for (int up = 0; up < ROWS; up++) {
      i32x8& sum = sums[up % 2];
      sum = (sum + rows[up]) * FACTORS;
      sum ^= sum >> 15 & 0x1ffff;
    }
    return lane_sum((3 * sums[0] + sums[1]) * FACTORS);
  }

  // One for each pixel that differs, and three more for each of the nearest ten.
  INLINE int distance(const Window& other) const {
    constexpr i32x8 WEIGHTS[3] = {
        {1, 1, 1, 1, 1, 1, 4, 4}, {1, 1, 4, 4, 4, 4, 4, 1}, {1, 1, 1, 4, 4, 4, 1, 1}};
    i32x8 sum = {};
    UNROLL for (int up = 0; up < ROWS; up++) {
      const i32x8 differ = ~equal(rows[up], other.rows[up]);
      sum = up < 3 ? sum + (differ & WEIGHTS[up]) : sum - differ;
    }
    return lane_sum(sum);
  }
};

// A hash of the last 32 pixels of the row that were coded one by one, however far back they lie.
INLINE uint32_t longer_trail(uint32_t trail, Pixel pixel) {
  return 2 * trail + uint32_t(mix(0, pixel) >> 32);
}

INLINE std::array<uint64_t, ORDERS> context_keys(const Pixel* at, int stride, const Window& window,
                                                 uint32_t trail) {
  const auto two = [&](int right, int up) { return load<uint64_t>(at + right - up * stride); };
  std::array<uint64_t, ORDERS> keys;
  keys[LINE] = mix(mix(1, two(-2, 0)), at[-3]);
  keys[FOUR] = mix(mix(2, two(-1, 1)), at[-1] | uint64_t(at[1 - stride]) << 32);
  keys[TWELVE] = mix(mix(mix(mix(keys[FOUR], two(-3, 0)), two(-1, 2)),
                         at[-2 - stride] | uint64_t(at[2 - stride]) << 32),
                     at[1 - 2 * stride] | uint64_t(at[-3 * stride]) << 32);
  keys[WINDOW] = mix(keys[FOUR], window.hash());
  keys[TRAIL] = mix(keys[WINDOW], trail);
  return keys;
}

}  // namespace TPD_ISA
}  // namespace tpd::predictive
