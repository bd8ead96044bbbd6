// The probability of a binary decision: the logistic function of a sum of weights, one weight for
// each of several contexts. Every weight learns by a Newton step, so it moves less as evidence
// grows.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "methods/lossless/range_coder.h"

namespace tpd::lossless {

constexpr int bit_length(int value) { return int(std::bit_width(unsigned(value))); }

// About 2^STEP_BITS * log2(value), for a positive value below 2^28.
template <int STEP_BITS>
constexpr int log_steps(int value) {
  const int octave = bit_length(value | 1) - 1;
  return (octave << STEP_BITS) + ((value << STEP_BITS >> octave) & ((1 << STEP_BITS) - 1));
}

// 0..2 * REACH: the sign and the bit length of `value`, with zero at REACH.
template <int REACH>
constexpr int signed_class(int value) {
  const int length = std::min(bit_length(value < 0 ? -value : value), REACH);
  return REACH + (value < 0 ? -length : length);
}

class Model {
 public:
  struct Weight {
    int32_t logit;     // 2^20 is about one nat
    int32_t evidence;  // 2^16 is one whole error
  };

  // `trust` is the evidence, in whole errors, that the starting weights count for.
  Model(std::span<const int8_t> priors, int trust) : weights(priors.size()) {
    for (size_t i = 0; i < priors.size(); ++i) weights[i] = {priors[i] * 65536, trust << 16};
  }

  template <class Coder, size_t COUNT>
  [[gnu::always_inline]] bool code(Coder& coder, bool bit, const std::array<int, COUNT>& contexts) {
    int sum = 0;
    for (int context : contexts) sum += weights[context].logit;
    const int probability = LOGISTIC[std::clamp(sum >> 14, -REACH, REACH - 1) + REACH];
    bit = coder.code(bit, probability);
    const int error = (bit ? CERTAIN : 0) - probability;
    const int surprise = error < 0 ? -error : error;
    if (surprise < 4) return bit;  // too little to learn for the time it takes
    for (int context : contexts) {
      Weight& weight = weights[context];
      const int step = (error * RATES[weight.evidence >> 16] + 512) >> 10;
      weight.logit += step;
      if (unsigned(weight.logit + MAX_LOGIT) > 2 * MAX_LOGIT) [[unlikely]]
        weight.logit -= step;
      weight.evidence = std::min(weight.evidence + surprise, MAX_EVIDENCE << 16);
    }
    return bit;
  }

  std::vector<Weight> weights;

 private:
  static constexpr int REACH = 768, MAX_LOGIT = 1 << 24;
  // Less follows changes within an image sooner; more is steadier on uniform ones.
  static constexpr int MAX_EVIDENCE = 1023;

  static const std::array<uint16_t, 2 * REACH> LOGISTIC;
  static const std::array<int16_t, MAX_EVIDENCE + 1> RATES;
};

// Where each table of weights starts when they are laid end to end; the last entry is their total.
template <size_t COUNT>
constexpr std::array<int, COUNT + 1> table_starts(const int (&sizes)[COUNT]) {
  std::array<int, COUNT + 1> starts{};
  for (size_t i = 0; i < COUNT; ++i) starts[i + 1] = starts[i] + sizes[i];
  return starts;
}

}  // namespace tpd::lossless
