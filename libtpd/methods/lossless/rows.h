// Pixels, and the window of recent rows in which contexts are looked up.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

namespace tpd::lossless {

constexpr int MAX_PLANES = 4;

// Up to four 16-bit samples in coding order, the first in the low bits.
using Pixel = uint64_t;

constexpr int sample_of(Pixel pixel, int plane) { return int(pixel >> 16 * plane & 0xFFFF); }

// The current row and three above it, with margins so that no look-up needs a bounds check.
template <class Value>
class Rows {
 public:
  static constexpr int MARGIN = 8, DEPTH = 4;

  explicit Rows(int width) : width_(width), values_(size_t(DEPTH) * (width + 2 * MARGIN)) {
    for (int up = 0; up < DEPTH; ++up) rows_[up] = &values_[up * (width + 2 * MARGIN) + MARGIN];
  }
  Rows(const Rows&) = delete;

  Value* operator[](int up) { return rows_[up]; }
  const Value* operator[](int up) const { return rows_[up]; }

  // Stores a value in the current row. The first row has nothing above it, so there the value
  // also stands in for the upper neighbours of the next one.
  void put(int x, Value value) {
    rows_[0][x] = value;
    if (first_)
      for (int up = 1; up < DEPTH; ++up) std::fill_n(rows_[up] + x - 1, 6, value);
  }

  void next_row() {
    Value* done = rows_[0];
    std::fill_n(done + width_, MARGIN, done[width_ - 1]);
    if (first_) {
      std::fill_n(done - MARGIN, MARGIN, done[0]);
      for (int up = 1; up < DEPTH; ++up)
        std::copy_n(done - MARGIN, width_ + 2 * MARGIN, rows_[up] - MARGIN);
    }
    first_ = false;
    std::rotate(rows_.begin(), rows_.end() - 1, rows_.end());
    std::fill_n(rows_[0] - MARGIN, MARGIN, done[0]);
  }

 private:
  int width_;
  bool first_ = true;
  std::vector<Value> values_;
  std::array<Value*, DEPTH> rows_;
};

}  // namespace tpd::lossless
