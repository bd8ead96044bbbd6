// Trellis-coded quantisation of a patch's coefficients in an orthogonal basis.
//
// Minimises Σ (cᵢ − mᵢ)² + λ·bits(m) over the multiples m that the eight-state machine allows, by
// Viterbi's algorithm with one state in each vector lane. Coefficients are in steps.
#pragma once
#include "encoder/patches/analysis.h"
#include "methods/patches/syntax.h"

namespace tpd::patches::inline TPD_ISA {

// The result of coding a residual: the change in squared error, and the bits spent.
struct Outcome {
  float change, bits;

  float cost(float lambda) const { return change + lambda * bits; }
};

constexpr float UNREACHABLE = 1e30f;

class Trellis {
 public:
  // Each coefficient up to the last is charged `symbol_bits` more, for the time to decode it.
  Trellis(float lambda, float symbol_bits) : lambda_(lambda), symbol_bits_(symbol_bits) {
    for (int floor = 0; floor < TABLED; floor++) candidates_[floor] = candidates_of(floor);
  }

  float lambda() const { return lambda_; }

  // Takes the price of levels from the adaptive tables as they now are.
  void refresh(const Statistics& statistics) {
    for (int scale = 0; scale < SCALE_COUNT; scale++) {
      for (int group = 0; group < LEVEL_GROUPS; group++) {
        int32_t sizes[16];
        for (int i = 0; i < 16; i++) sizes[i] = statistics.levels[group][scale].size(i);
        for (int i = 0; i < 16; i += 8) {
          f32x8 odds = to_float(load<i32x8>(sizes + i)) * (1.f / SLOTS);
          f32x8 raw = to_float(load<i32x8>(&LEVEL_TOKENS.bits[i]) - (LANES + i > 0));
          store(&token_bits_[group][scale][i], raw - fast_log2(odds));
        }
      }
      priced_[scale] = 0;
    }
  }

  // A first pass: returns the change of cost, or UNREACHABLE if nothing is worth coding.
  // `fresh` holds the expected sizes before any coefficient, for the first `count` of them.
  float search(const float* coefficients, int count, const ExpectedMagnitudes& fresh,
               const Costs& last) {
    coefficients_ = coefficients;
    // The tables depend on the levels to come. A plain rounding stands in for those.
    fresh.walk<MAX_AREA>(count, [&](size_t i, uint8_t scale) {
      const float size = std::fabs(coefficients[i]);
      scales_[i] = scale;
      return int(std::min(64.f, size) + 0.5f) * (size > LIKELY_CODED);
    });
    f32x8 costs = splat(UNREACHABLE);
    for (int i = count - 1, token = LAST_TOKENS.token_of(i); i >= 0; i--) {
      token -= LAST_TOKENS.base[token] > i;
      const float size = std::min(std::fabs(coefficients[i]), float(MAX_LEVEL));
      const int floor = int(size), scale = scales_[i];
      const f32x4 values = floor < TABLED ? candidates_[floor] : candidates_of(floor);
      const f32x4 change = values * (values - 2 * size);
      const f32x8 branches =
          __builtin_shufflevector(change, change, 0, 1, 2, 3, 0, 1, 2, 3) + prices(scale, floor);
      const float opening = lambda_ * (last[token] + LAST_TOKENS.bits[token] + symbol_bits_ * i);
      const f32x8 start =
          __builtin_shufflevector(branches, branches, 4, 6, 5, 6, 6, 6, 6, 6) + opening;
      const f32x8 even = __builtin_shufflevector(costs, costs, 0, 2, 4, 6, 3, 1, 7, 5) +
                         __builtin_shufflevector(branches, branches, 0, 0, 0, 0, 2, 2, 2, 2);
      const f32x8 odd = __builtin_shufflevector(costs, costs, 4, 6, 0, 2, 7, 5, 3, 1) +
                        __builtin_shufflevector(branches, branches, 1, 1, 1, 1, 3, 3, 3, 3);
      const f32x8 carried = vmin(even, odd);
      costs = vmin(carried, start);
      took_odd_[i] = uint8_t(lane_bits(odd < even));
      started_[i] = uint8_t(lane_bits(start < carried));
    }
    const float best = -lane_max(-costs);
    end_state_ = std::countr_zero(lane_bits(costs == best) | 128);
    searched_ = count;
    return best;
  }

  // Writes the values that the last search chose into `patch`, and prices them exactly.
  Outcome finish(const ExpectedMagnitudes& fresh, const Costs& last, Patch& patch) const {
    static constexpr uint8_t PREVIOUS[2][8] = {{0, 2, 4, 6, 3, 1, 7, 5}, {4, 6, 0, 2, 7, 5, 3, 1}};
    uint8_t groups[MAX_AREA];
    Outcome outcome{};
    int count = 0;
    for (int state = end_state_; count < searched_;) {
      const int i = count++;
      const bool starts = started_[i] >> state & 1;
      const int parity = starts ? state / 2 & 1 : took_odd_[i] >> state & 1;
      state = starts ? 0 : PREVIOUS[parity][state];
      const float size = std::min(std::fabs(coefficients_[i]), float(MAX_LEVEL));
      const int floor = int(size), subset = state % 2 * 2 + parity;
      const float value =
          floor < TABLED ? candidates_[floor][subset] : candidates_of(floor)[subset];
      outcome.change += value * (value - 2 * size);
      patch.values[i] = int(std::copysign(value, coefficients_[i]));
      groups[i] = starts ? LAST_GROUP : state % 2;
      if (starts) break;
    }
    const int token = LAST_TOKENS.token_of(count - 1);
    outcome.bits = last[token] + LAST_TOKENS.bits[token] + symbol_bits_ * count;
    fresh.walk<MAX_AREA>(count, [&](size_t i, int scale) {
      const int magnitude = std::abs(patch.values[i]);
      outcome.bits += level_bits(groups[i], scale, magnitude);
      return magnitude;
    });
    patch.count = count;
    return outcome;
  }

 private:
  static constexpr int TABLED = 32;
  static constexpr float LIKELY_CODED = 0.8f;  // smaller coefficients are guessed to become zero

  float lambda_, symbol_bits_;
  f32x4 candidates_[TABLED];
  float token_bits_[LEVEL_GROUPS][SCALE_COUNT][LEVEL_TOKEN_COUNT];  // with raw bits and the sign
  f32x8 prices_[SCALE_COUNT][TABLED];
  uint32_t priced_[SCALE_COUNT];  // a bit for each entry of prices_ that is up to date
  const float* coefficients_ = nullptr;
  uint8_t scales_[MAX_AREA], took_odd_[MAX_AREA], started_[MAX_AREA];
  int end_state_ = 0, searched_ = 0;

  // The nearest multiple in each subset: an even state's even and odd levels, then an odd state's.
  static f32x4 candidates_of(int floor) {
    auto nearest = [&](int residue) { return float(residue + ((floor - residue + 2) & ~3)); };
    return f32x4{nearest(0), nearest(2), floor < 2 ? 0 : nearest(3), nearest(1)};
  }

  INLINE float level_bits(int group, int scale, int magnitude) const {
    return token_bits_[group][scale][LEVEL_TOKENS.token_of((magnitude + 1) / 2)];
  }

  // λ·bits of the four candidates, then of the first two as the patch's last coefficient.
  INLINE f32x8 prices(int scale, int floor) {
    if (floor < TABLED && priced_[scale] >> floor & 1) [[likely]]
      return prices_[scale][floor];
    return compute_prices(scale, floor);
  }

  NOINLINE f32x8 compute_prices(int scale, int floor) {
    const f32x4 values = candidates_of(floor);
    f32x8 result = splat(UNREACHABLE);
    for (int subset = 0; subset < 4; subset++) {
      const int magnitude = int(values[subset]);
      result[subset] = lambda_ * level_bits(subset / 2, scale, magnitude);
      if (subset < 2 && magnitude)
        result[4 + subset] = lambda_ * level_bits(LAST_GROUP, scale, magnitude);
    }
    if (floor < TABLED) prices_[scale][floor] = result, priced_[scale] |= 1u << floor;
    return result;
  }
};

}  // namespace tpd::patches::inline TPD_ISA
