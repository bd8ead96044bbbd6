// The photo coder's entropy code: residuals as tokens and raw bits, adaptive distributions of the
// tokens, and the rANS decoder.
#pragma once
#include "base/error.h"
#include "dsp/simd.h"
#include "methods/predictive/distribution.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

// A residual of `base` and up, told apart by `bits` raw bits.
struct TokenRange {
  uint16_t base, bits;
};

constexpr int MAX_SHIFT = 13, DIRECT_TOKENS = 17, ESCAPE = TOKENS - 1;

// By shift and token.
inline constexpr auto TOKEN_RANGES = [] {
  constexpr int EXTRA_BITS[TOKENS - DIRECT_TOKENS] = {1, 1, 1, 1, 2, 2, 3, 3, 4, 6, 7, 8, 10, 13};
  std::array<std::array<TokenRange, TOKENS>, MAX_SHIFT + 1> ranges{};
  for (int shift = 0; shift <= MAX_SHIFT; shift++) {
    int base = 1;
    for (int token = 1; token < ESCAPE; token++) {
      const int bits = shift + (token < DIRECT_TOKENS ? 0 : EXTRA_BITS[token - DIRECT_TOKENS]);
      ranges[shift][token] = {uint16_t(std::min(base, 65535)), uint16_t(std::min(bits, 16))};
      base += 1 << bits;
    }
    ranges[shift][ESCAPE] = {0, 16};
  }
  return ranges;
}();

// How the samples of one diagonal are coded: 32 · shift in the high half, the context in the low.
using Selector = int32_t;

constexpr uint64_t LOWEST_STATE = uint64_t(1) << 31;

// How many of sixteen ascending values are at most `limit`.
INLINE int count_at_most(const uint16_t* values, int limit) {
#if defined(__AVX2__)
  const i16x16 above = load<i16x16>(values) > splat16(limit);
  return 16 - std::popcount(unsigned(_mm256_movemask_epi8((__m256i)above))) / 2;
#else
  const i16x8 bound = i16x8{} + int16_t(limit);
  const i16x8 above = -((load<i16x8>(values) > bound) + (load<i16x8>(values + 8) > bound));
  const auto halves = load<std::array<uint64_t, 2> >(&above);
  return 16 - int((halves[0] + halves[1]) * 0x0001000100010001 >> 48);
#endif
}

// Two rANS states take turns, so that the processor works on two samples at once.
class TokenReader {
 public:
  static constexpr bool WRITES = false;

  explicit TokenReader(std::span<const uint8_t> bytes) : bytes_(bytes.size() + OVERRUN) {
    require_intact(!bytes.empty(), "a lossless tile is cut short");
    std::copy(bytes.begin(), bytes.end(), bytes_.begin());
    next_ = bytes_.data() + 1, end_ = bytes_.data() + bytes.size();
    for (int i = 0; i < 2; i++) {
      const int length = 4 + (bytes[0] >> 4 * i & 15);
      require_intact(length <= 8, "a lossless tile starts with an impossible state");
      std::memcpy(&states_[i], next_, length);
      next_ += length;
    }
  }

  NOINLINE void code(Distribution* distributions, const Selector* selectors, int32_t* residuals,
                     int count) {
    require_intact(next_ <= end_, "a lossless tile is cut short");
    uint64_t state = states_[0], other = states_[1];
    const uint8_t* next = next_;
    const TokenRange* ranges = TOKEN_RANGES[0].data();
    for (int i = 0; i < count; i++) {
      Distribution& distribution = distributions[uint16_t(selectors[i])];
      const int slot = state & (Distribution::TOTAL - 1);
      size_t token = count_at_most(distribution.starts + 1, slot);
      if (token == 16) [[unlikely]]
        while (distribution.starts[token + 1] <= slot) token++;
      const uint32_t start = distribution.starts[token];
      state =
          (distribution.starts[token + 1] - start) * (state >> Distribution::BITS) + (slot - start);
      const TokenRange range = ranges[(selectors[i] >> 16) + token];
      residuals[i] = range.base + int32_t(state & ((uint64_t(1) << range.bits) - 1));
      state >>= range.bits;
      // Without a branch, which would be mispredicted about once in ten samples.
      const uint64_t low = state < LOWEST_STATE;
      state = state << (32 * low) | (load<uint32_t>(next) & -low);
      next += 4 * low;
      distribution.record(token);
      std::swap(state, other);
    }
    states_[0] = state, states_[1] = other, next_ = next;
  }

  void finish() const {
    require_intact(next_ == end_ && states_[0] == LOWEST_STATE && states_[1] == LOWEST_STATE,
                   "a lossless tile does not end where its samples do");
  }

 private:
  // More than one diagonal can read.
  static constexpr int OVERRUN = 4 << MAX_TILE_BITS;

  std::vector<uint8_t> bytes_;
  const uint8_t *next_, *end_;
  uint64_t states_[2] = {};
};

}  // namespace TPD_ISA
}  // namespace tpd::predictive
