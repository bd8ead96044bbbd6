// The values that a channel uses. Samples are coded as positions in this list, so a bilevel,
// posterised or shifted channel costs no more than its content, and a constant one nothing.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <numeric>
#include <vector>

#include "methods/lossless/model.h"

namespace tpd::lossless {

// Ascending. Empty only when read from a damaged stream.
using Levels = std::vector<uint16_t>;

inline Levels level_range(int lowest, int highest) {
  Levels levels(std::max(highest - lowest + 1, 0));
  std::iota(levels.begin(), levels.end(), uint16_t(lowest));
  return levels;
}

// Codes a positive number below 2^17: its length in unary, then its other bits.
template <class Coder>
int code_gap(Coder& coder, Model& model, int gap) {
  int extra = 0;
  while (extra < 16 && model.code(coder, gap >> (extra + 1) != 0, std::array{extra})) ++extra;
  int result = 1;
  while (extra--)
    result = 2 * result +
             model.code(coder, gap >> extra & 1, std::array{16 + 2 * extra + (result == 1)});
  return result;
}

// The reader passes an empty list.
template <class Coder>
Levels code_levels(Coder& coder, const Levels& levels, int bits) {
  const auto given = [&](size_t i) { return i < levels.size() ? int(levels[i]) : 0; };
  const int count = int(levels.size()), full = (1 << bits) - 1;
  if (coder.code(count > full, EVEN)) return level_range(0, full);
  const int lowest = code_plain(coder, given(0), bits);
  const int highest = code_plain(coder, given(levels.size() - 1), bits);
  if (highest <= lowest + 1 || coder.code(count > highest - lowest, EVEN))
    return level_range(lowest, highest);
  Model model(std::array<int8_t, 48>{}, 1);
  Levels result = {uint16_t(lowest)};
  while (result.back() < highest) {
    const int next = result.back() + code_gap(coder, model, given(result.size()) - result.back());
    if (next > highest) return {};
    result.push_back(uint16_t(next));
  }
  return result;
}

}  // namespace tpd::lossless
