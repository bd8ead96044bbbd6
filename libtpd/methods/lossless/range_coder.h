// A binary arithmetic coder. Both directions offer `code(bit, probability)` and return the bit, so
// the syntax is written once: the writer is handed true values, the reader ignores what it is
// handed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

namespace tpd::lossless {

// Probabilities are of a 1, in 1..CERTAIN - 1.
constexpr int CERTAIN = 1 << 16;
constexpr int EVEN = CERTAIN / 2;

struct Interval {
  uint32_t low = 0, high = UINT32_MAX;

  uint32_t split(int probability) const {
    return low + uint32_t(uint64_t(high - low) * uint32_t(probability) >> 16);
  }
  void keep(bool bit, uint32_t middle) {
    high = bit ? middle : high;
    low = bit ? low : middle + 1;
  }
  bool top_byte_known() const { return (low ^ high) >> 24 == 0; }
  void drop_top_byte() {
    low <<= 8;
    high = high << 8 | 255;
  }
};

class Writer {
 public:
  [[gnu::always_inline]] bool code(bool bit, int probability) {
    interval_.keep(bit, interval_.split(probability));
    for (; interval_.top_byte_known(); interval_.drop_top_byte())
      bytes_.push_back(uint8_t(interval_.low >> 24));
    return bit;
  }

  size_t size() const { return bytes_.size(); }

  // One more byte, with the zeros that the reader supplies, lies inside the interval.
  std::vector<uint8_t> finish() {
    bytes_.push_back(uint8_t(interval_.high >> 24));
    return std::move(bytes_);
  }

 private:
  Interval interval_;
  std::vector<uint8_t> bytes_;
};

class Reader {
 public:
  explicit Reader(std::span<const uint8_t> bytes) : bytes_(bytes) {
    for (int i = 0; i < 4; ++i) take_byte();
  }

  [[gnu::always_inline]] bool code(bool, int probability) {
    const uint32_t middle = interval_.split(probability);
    const bool bit = window_ <= middle;
    interval_.keep(bit, middle);
    for (; interval_.top_byte_known(); interval_.drop_top_byte()) take_byte();
    return bit;
  }

  // Whether the bits read so far needed more bytes than there are.
  bool overrun() const { return taken_ > bytes_.size() + 3; }

 private:
  void take_byte() {
    window_ = window_ << 8 | (taken_ < bytes_.size() ? bytes_[taken_] : 0);
    ++taken_;
  }

  std::span<const uint8_t> bytes_;
  Interval interval_;
  uint32_t window_ = 0;
  size_t taken_ = 0;
};

// The low `count` bits of `value`, highest first, at one bit each.
template <class Coder>
int code_plain(Coder& coder, int value, int count) {
  int result = 0;
  while (count--) result = result << 1 | coder.code(value >> count & 1, EVEN);
  return result;
}

}  // namespace tpd::lossless
