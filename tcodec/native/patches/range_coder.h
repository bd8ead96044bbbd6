// A 64-bit range coder. The writer and the reader have the same methods, so that one description
// of the syntax drives both: each takes the value to write, and returns the value coded.
#pragma once
#include <span>
#include <vector>

#include "simd.h"

namespace tcodec {

class Writer {
 public:
  static constexpr bool READS = false;

  // `ends` holds the running sums of the frequencies, and then the total up to a whole vector.
  template <int VECTORS>
  INLINE int symbol(const i32x8* ends, int total, int value) {
    const int start = value ? ends[(value - 1) / 8][(value - 1) % 8] : 0;
    put(range_ / total, start, ends[value / 8][value % 8] - start);
    return value;
  }

  // Codes the interval from `start` to `end` of 2^`total_bits` if it is the one wanted. A reader
  // must have been offered those below it.
  INLINE bool offer(int start, int end, int total_bits, bool wanted) {
    if (wanted) put(range_ >> total_bits, start, end - start);
    return wanted;
  }

  int bits(int count, int value) {
    put(range_ >> count, value, 1);
    return value;
  }

  // The fewest bytes that name the final interval, given that a reader sees zeros after the end.
  std::vector<uint8_t> finish() {
    for (int spare = 56;; spare -= 8) {
      uint64_t lift = -low_ & ((uint64_t{1} << spare) - 1);
      if (lift < range_) {
        advance(lift);
        break;
      }
    }
    emit(), emit();
    while (!bytes_.empty() && bytes_.back() == 0) bytes_.pop_back();
    return std::move(bytes_);
  }

 private:
  uint64_t low_ = 0, range_ = ~uint64_t{0};
  std::vector<uint8_t> bytes_;

  void put(uint64_t unit, unsigned start, unsigned size) {
    advance(unit * start);
    range_ = unit * size;
    if (range_ >> 32 == 0) emit(), range_ <<= 32;
  }

  void advance(uint64_t distance) {
    low_ += distance;
    if (low_ < distance)
      for (size_t i = bytes_.size(); ++bytes_[--i] == 0;) {
      }
  }

  void emit() {
    for (int i = 0; i < 4; i++, low_ <<= 8) bytes_.push_back(uint8_t(low_ >> 56));
  }
};

// Any bytes decode to some symbols: a position past the total falls to the last one.
class Reader {
 public:
  static constexpr bool READS = true;

  explicit Reader(std::span<const uint8_t> bytes) : bytes_(bytes) { refill(), refill(); }

  template <int VECTORS>
  INLINE int symbol(const i32x8* ends, int total, int) {
    const uint64_t unit = range_ / unsigned(total);
    const i32x8 position = splat(locate(unit, total));
    int32_t bounds[8 * VECTORS + 1];
    unsigned above = bounds[0] = 0;
    UNROLL for (int v = 0; v < VECTORS; v++) {
      store(bounds + 1 + 8 * v, ends[v]);
      above |= lane_bits(ends[v] > position) << 8 * v;
    }
    const size_t value = std::countr_zero(above);
    take(unit, bounds[value], bounds[value + 1] - bounds[value]);
    return int(value);
  }

  INLINE bool offer(unsigned start, unsigned end, int total_bits, bool) {
    const uint64_t unit = range_ >> total_bits;
    if (offset_ >= unit * end) return false;
    take(unit, start, end - start);
    return true;
  }

  INLINE int bits(int count, int) {
    uint64_t unit = range_ >> count;
    int value = locate(unit, 1 << count);
    take(unit, value, 1);
    return value;
  }

 private:
  std::span<const uint8_t> bytes_;
  size_t next_ = 0;
  uint64_t offset_ = 0, range_ = ~uint64_t{0};

  INLINE int locate(uint64_t unit, int total) const {
    return int(std::min<uint64_t>(offset_ / unit, total - 1));
  }

  INLINE void take(uint64_t unit, unsigned start, unsigned size) {
    offset_ -= unit * start;
    range_ = unit * size;
    if (range_ >> 32 == 0) [[unlikely]]
      refill(), range_ <<= 32;
  }

  INLINE void refill() {
    if (next_ + 4 <= bytes_.size()) [[likely]] {
      offset_ = offset_ << 32 | __builtin_bswap32(load<uint32_t>(&bytes_[next_]));
      next_ += 4;
      return;
    }
    for (int i = 0; i < 4; i++, next_++)
      offset_ = offset_ << 8 | (next_ < bytes_.size() ? bytes_[next_] : 0);
  }
};

}  // namespace tcodec
