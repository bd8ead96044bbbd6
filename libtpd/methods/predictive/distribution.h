// The distribution of tokens in one context. It counts them, and is worked out again now and then.
#pragma once
#include "methods/predictive/format.h"

namespace tpd::predictive {

struct Distribution {
  static constexpr int BITS = 15, TOTAL = 1 << BITS;
  static constexpr int ONE_TOKEN = 8;  // what a token adds to its count
  static constexpr int MAX_STARTING_SUM = 16384;

  uint16_t starts[TOKENS + 1];
  uint16_t countdown;  // tokens until the next update
  uint16_t counts[TOKENS];

  // Takes the token's entry of `counts`.
  INLINE void record(uint16_t& count) {
    count += ONE_TOKEN;
    if (--countdown == 0) [[unlikely]]
      update();
  }

  __attribute__((noinline, cold)) void update() {
    uint32_t sum = 0;
    for (const uint16_t count : counts) sum += count;
    const uint32_t scale = (uint32_t(TOTAL - TOKENS) << 16) / sum;
    for (uint32_t token = 0, below = 0; token < TOKENS; below += counts[token++])
      starts[token] = uint16_t(token + (below * scale >> 16));
    starts[TOKENS] = TOTAL;
    countdown = uint16_t(std::min(sum / 32 + 1, 512u));
    if (sum >= TOTAL)
      for (uint16_t& count : counts) count /= 2;
  }
};

}  // namespace tpd::predictive
