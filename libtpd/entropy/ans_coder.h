// An entropy coder by asymmetric numeral systems (rANS), whose reader never divides. The writer and
// the reader have the same methods, so that one description of the syntax drives both.
#pragma once
#include <span>
#include <vector>

#include "dsp/simd.h"

namespace tpd::inline TPD_ISA {

// A symbol owns an interval of these slots.
constexpr int SLOT_BITS = 15, SLOTS = 1 << SLOT_BITS;

class AnsWriter {
 public:
  static constexpr bool READS = false;

  int slot() const { return 0; }  // only a reader has one

  INLINE void interval(unsigned start, unsigned size) {
    intervals_.push_back({start, uint16_t(size), SLOT_BITS});
  }

  INLINE int bits(int count, int value) {
    if (count) intervals_.push_back({unsigned(value), 1, uint16_t(count)});
    return value;
  }

  // The code is a stack, so the symbols go in last first. Its state starts at zero and ends without
  // its leading zeros, which keeps the overhead near one byte.
  std::vector<uint8_t> finish() const {
    std::vector<uint8_t> bytes;
    uint64_t state = 0;
    auto emit = [&] { bytes.push_back(uint8_t(state)), state >>= 8; };
    for (size_t i = intervals_.size(); i--;) {
      const auto [start, size, bits] = intervals_[i];
      if (state >> (64 - bits) >= size) emit(), emit(), emit(), emit();
      state = size == 1 ? (state << bits) + start : (state / size << bits) + state % size + start;
    }
    while (state) emit();
    std::reverse(bytes.begin(), bytes.end());
    return bytes;
  }

 private:
  struct Interval {
    uint32_t start;
    uint16_t size, bits;
  };
  std::vector<Interval> intervals_;
};

// Any bytes decode to some symbols.
class AnsReader {
 public:
  static constexpr bool READS = true;

  explicit AnsReader(std::span<const uint8_t> bytes)
      : next_(bytes.data()), end_(next_ + bytes.size()) {
    while ((end_ - next_) % 4) state_ = state_ << 8 | *next_++;
    while (needs_bytes()) refill();
  }

  // The next symbol is the one whose interval holds this.
  INLINE int slot() const { return int(state_ % SLOTS); }

  INLINE void interval(unsigned start, unsigned size) {
    state_ = size * (state_ >> SLOT_BITS) + (slot() - start);
    refill();
  }

  INLINE int bits(int count, int) {
    const int value = int(state_ & ((1u << count) - 1));
    state_ >>= count;
    refill();
    return value;
  }

 private:
  const uint8_t *next_, *end_;
  uint64_t state_ = 0;

  INLINE bool needs_bytes() const { return state_ >> 32 == 0 && next_ != end_; }

  // Once is enough, since no symbol takes more than 18 bits.
  INLINE void refill() {
    if (needs_bytes()) [[unlikely]]
      state_ = state_ << 32 | __builtin_bswap32(load<uint32_t>(next_)), next_ += 4;
  }
};

}  // namespace tpd::inline TPD_ISA
