// The photo coder's entropy decoder. A residual is a token, in a rANS code, and some raw bits.
#pragma once
#include "base/bytes.h"
#include "methods/predictive/distribution.h"
#include "methods/predictive/plane.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

// Token 0 is the residual 0. Those from 1 are ranges of 2^shift residuals, and from FIRST_WIDE on
// two tokens share each octave. ESCAPE is followed by the whole residual.
constexpr int MAX_SHIFT = 13, FIRST_WIDE = 17, ESCAPE = TOKENS - 1;

struct TokenRanges {
  i32x8 bases, bits;

  INLINE TokenRanges(i32x8 tokens, i32x8 shifts) {
    const i32x8 wide = greater(tokens, splat(FIRST_WIDE - 1)),
                escape = equal(tokens, splat(ESCAPE));
    const i32x8 plain = greater(tokens, i32x8{}) & ~escape;
    bits = shifts + (wide & ((tokens - (FIRST_WIDE - 6)) >> 1));
    bases = plain & ((select(wide, 3 - (tokens & 1), tokens - 1) << bits) + 1);
    bits = (plain & bits) | (escape & 16);
  }
};

// Four rANS states take turns, so that the processor works on four samples at once. Each takes two
// tokens of a group before it is refilled.
constexpr int STATES = 4, GROUP = 2 * STATES;
constexpr uint64_t LOWEST_STATE = uint64_t(1) << 31;

// How many of sixteen ascending values are at most `limit`, times two.
INLINE size_t twice_count_at_most(const uint16_t* values, int limit) {
#if defined(__AVX2__)
  const i16x16 above = load<i16x16>(values) > splat16(limit);
  return uint32_t(std::popcount(~uint32_t(_mm256_movemask_epi8((__m256i)above))));
#elif defined(__wasm_simd128__)
  const auto above = fastest::split(load<i16x16>(values) > splat16(limit));
  return 32 - 2 * std::popcount(uint32_t(wasm_i8x16_bitmask(
                      wasm_i8x16_narrow_i16x8((v128_t)above.low, (v128_t)above.high))));
#else
  const i16x8 bound = i16x8{} + int16_t(limit);
  const i16x8 above = -((load<i16x8>(values) > bound) + (load<i16x8>(values + 8) > bound));
  const auto halves = load<std::array<uint64_t, 2> >(&above);
  return 32 - size_t((halves[0] + halves[1]) * 0x0002000200020002 >> 48);
#endif
}

// `offset` is in bytes, which spares the loops a multiplication.
INLINE Distribution& distribution_at(Distribution* first, uint32_t offset) {
  return *reinterpret_cast<Distribution*>(reinterpret_cast<char*>(first) + offset);
}

class TokenReader {
 public:
  static constexpr bool WRITES = false;

  explicit TokenReader(Bytes bytes) : bytes_(allocate(bytes.size() + OVERRUN)) {
    std::fill_n(std::copy(bytes.begin(), bytes.end(), bytes_.get()), OVERRUN, 0);
    ByteReader reader({bytes_.get(), bytes.size()});
    raw_ = reader.take(reader.varint());
    const int lengths = reader.byte();
    for (int i = 0; i < STATES; i++) {
      const Bytes state = reader.take(5 + (lengths >> 2 * i & 3));
      std::memcpy(&states_[i], state.data(), state.size());
      require_intact(states_[i] >= LOWEST_STATE && states_[i] < LOWEST_STATE << 32,
                     "a lossless tile starts with an impossible state");
    }
    next_ = reader.rest().data(), end_ = next_ + reader.rest().size();
  }

  void code(Distribution* distributions, const int32_t* offsets, const int32_t* shifts,
            int32_t* residuals, int count) {
    require_intact(next_ <= end_ && raw_bits_ <= 8 * raw_.size(), "a lossless tile is cut short");
    read_tokens(distributions, offsets, residuals, count);
    store(residuals + count, i32x8{});
    add_raw_bits(shifts, residuals, count);
  }

  void finish() const {
    bool ended = next_ == end_ && (raw_bits_ + 7) / 8 == raw_.size();
    for (const uint64_t state : states_) ended &= state == LOWEST_STATE;
    require_intact(ended, "a lossless tile does not end where its samples do");
  }

 private:
  // More than one diagonal can read.
  static constexpr int OVERRUN = 4 * LONGEST_DIAGONAL;

  std::unique_ptr<uint8_t[]> bytes_;
  Bytes raw_;
  size_t raw_bits_ = 0;
  const uint8_t *next_, *end_;
  uint64_t states_[STATES] = {};

  // Leaves each token times two.
  NOINLINE void read_tokens(Distribution* distributions, const int32_t* offsets, int32_t* tokens,
                            int count) {
    uint64_t states[STATES];
    UNROLL for (int i = 0; i < STATES; i++) states[i] = states_[i];
    const uint8_t* next = next_;
    const auto read = [&](uint64_t& state, ptrdiff_t i) INLINE_LAMBDA {
      Distribution& distribution = distribution_at(distributions, offsets[i]);
      const uint32_t slot = state & (Distribution::TOTAL - 1);
      size_t twice = twice_count_at_most(distribution.starts + 1, slot);
      if (twice == 32) [[unlikely]]
        while (distribution.starts[twice / 2 + 1] <= slot) twice += 2;
      char* entry = reinterpret_cast<char*>(&distribution) + twice;
      const uint32_t start = load<uint16_t>(entry), end = load<uint16_t>(entry + 2);
      state = (end - start) * (state >> Distribution::BITS) + (slot - start);
      tokens[i] = int32_t(twice);
      distribution.record(*reinterpret_cast<uint16_t*>(entry + offsetof(Distribution, counts)));
    };
    // Without a branch, which would often be mispredicted.
    const auto refill = [&](uint64_t& state) INLINE_LAMBDA {
      const uint64_t low = int64_t(state - LOWEST_STATE) >> 63;
      state = state << (low & 32) | (load<uint32_t>(next) & low);
      next += low & 4;
    };
    for (const int32_t* end = offsets + count / GROUP * GROUP; offsets < end;
         offsets += GROUP, tokens += GROUP) {
      UNROLL for (int i = 0; i < GROUP; i++) read(states[i % STATES], i);
      UNROLL for (int i = 0; i < STATES; i++) refill(states[i]);
    }
    UNROLL for (int i = 0; i < GROUP - 1; i++) if (i < count % GROUP) read(states[i % STATES], i);
    UNROLL for (int i = 0; i < STATES; i++) refill(states[i]), states_[i] = states[i];
    next_ = next;
  }

  NOINLINE void add_raw_bits(const int32_t* shifts, int32_t* residuals, int count) {
    const uint8_t* bytes = raw_.data() + raw_bits_ / 8;
    int used = raw_bits_ % 8;
    for (int i = 0; i < count; i += 8) {
      const TokenRanges ranges(load<i32x8>(residuals + i) >> 1, load<i32x8>(shifts + i));
      i32x8 values = ranges.bases;
      if (lane_bits(greater(ranges.bits, i32x8{}))) {
        const i32x8 ends = running_sums(ranges.bits) + used, starts = ends - ranges.bits;
        const i32x8 places = starts >> 3;
        const auto word = [&](int lane) { return load<int32_t>(bytes + places[lane]); };
        const i32x8 words = {word(0), word(1), word(2), word(3),
                             word(4), word(5), word(6), word(7)};
        values += words >> (starts & 7) & (power_of_two(ranges.bits) - 1);
        used = ends[7];
      }
      store(residuals + i, values);
    }
    raw_bits_ += used - raw_bits_ % 8;
  }
};

}  // namespace TPD_ISA
}  // namespace tpd::predictive
