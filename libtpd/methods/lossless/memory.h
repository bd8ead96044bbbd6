// Hash tables that recall what happened the last time a context was seen.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "methods/lossless/rows.h"

namespace tpd::lossless {

// Folds each value into `hash` in turn. The high bits of the result are the well-mixed ones.
template <class... Values>
constexpr uint64_t mix(uint64_t hash, Values... values) {
  ((hash = ((hash ^ hash >> 32) + uint64_t(values) + 1) * 0x9E3779B97F4A7C15), ...);
  return hash;
}

// The pixel that last followed each neighbourhood.
class Followers {
 public:
  struct Entry {
    Pixel pixel;
    uint32_t check;
    int32_t streak;  // times in a row that it followed, up to 3; 0 in a new entry

    void record(Pixel next) {
      streak = next == pixel ? std::min(streak + 1, 3) : 1;
      pixel = next;
    }
  };

  explicit Followers(int bits) : shift_(64 - bits), entries_(size_t(1) << bits) {}

  Entry& find(uint64_t hash) {
    Entry& entry = entries_[hash >> shift_];
    const uint32_t check = uint32_t(hash >> 16);
    if (entry.check != check) entry = {0, check, 0};
    return entry;
  }

 private:
  int shift_;
  std::vector<Entry> entries_;
};

// The last few outcomes of each decision in each context.
class Histories {
 public:
  // A history is a 1 followed by up to six outcomes, the latest in the lowest bit.
  static constexpr int STATES = 128;

  explicit Histories(int bits) : bits_(bits), cells_(size_t(1) << bits) {}

  // The decisions of one context lie side by side, to share cache lines.
  uint16_t& find(uint64_t hash, int decision) {
    uint16_t& cell = cells_[((hash >> (64 - bits_)) + decision) & (cells_.size() - 1)];
    const int check = int(hash >> 32 & 511);
    if (cell / STATES != check || !cell) cell = uint16_t(check * STATES + 1);
    return cell;
  }

  static int state(uint16_t cell) { return cell % STATES; }

  static void record(uint16_t& cell, bool bit) {
    const int longer = 2 * state(cell) + bit;
    cell = uint16_t(cell - state(cell) + (longer < STATES ? longer : longer % 64 + 64));
  }

 private:
  int bits_;
  std::vector<uint16_t> cells_;
};

}  // namespace tpd::lossless
