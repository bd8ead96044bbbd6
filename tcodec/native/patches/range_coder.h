// A 64-bit range coder. The writer and the reader have the same methods, so that one description
// of the syntax drives both: each takes the value to write, and returns the value coded.
#pragma once
#include <span>
#include <vector>

#include "simd.h"

namespace tcodec {

// Cumulative tables have 16 entries, of which the last is 2^TABLE_BITS.
constexpr int TABLE_BITS = 15;

class Writer {
 public:
  static constexpr bool READS = false;

  int symbol(const int32_t* frequencies, int total, int value) {
    int start = 0;
    for (int i = 0; i < value; i++) start += frequencies[i];
    put(range_ / total, start, frequencies[value]);
    return value;
  }

  int table_symbol(i32x8 low, i32x8 high, int value) {
    int32_t ends[17] = {};
    store(ends + 1, low), store(ends + 9, high);
    put(range_ >> TABLE_BITS, ends[value], ends[value + 1] - ends[value]);
    return value;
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

  void put(uint64_t unit, int start, int size) {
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

  INLINE int symbol(const int32_t* frequencies, int total, int) {
    uint64_t unit = range_ / total;
    int position = locate(unit, total), start = 0, value = 0;
    while (start + frequencies[value] <= position) start += frequencies[value++];
    take(unit, start, frequencies[value]);
    return value;
  }

  INLINE int table_symbol(i32x8 low, i32x8 high, int) {
    int32_t ends[17];
    ends[0] = 0, store(ends + 1, low), store(ends + 9, high);
    uint64_t unit = range_ >> TABLE_BITS;
    i32x8 position = splat(locate(unit, 1 << TABLE_BITS));
    int value = std::countr_zero(lane_bits(low > position) | lane_bits(high > position) << 8);
    take(unit, ends[value], ends[value + 1] - ends[value]);
    return value;
  }

  INLINE int bits(int count, int) {
    uint64_t unit = range_ >> count;
    int value = count == 1 ? offset_ >= unit : locate(unit, 1 << count);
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

  INLINE void take(uint64_t unit, int start, int size) {
    offset_ -= unit * start;
    range_ = unit * size;
    if (range_ >> 32 == 0) refill(), range_ <<= 32;
  }

  INLINE void refill() {
    for (int i = 0; i < 4; i++, next_++)
      offset_ = offset_ << 8 | (next_ < bytes_.size() ? bytes_[next_] : 0);
  }
};

}  // namespace tcodec
