// The tables of the screen coder's weights. A decision adds one weight from each of several tables.
#pragma once
#include "base/integers.h"
#include "methods/lossless/model.h"

namespace tpd::predictive {

// Neighbourhoods under which followers are kept, from the smallest to the largest.
enum Order { LINE, FOUR, TWELVE, WINDOW, TRAIL, ORDERS };

constexpr int VOTES = 26, LENGTH_CLASSES = 8, MAX_GUESSES = 4;

enum Table {
  // Whether a span holds, and where it breaks.
  SPAN_LENGTH,
  SPAN_POINTER,
  SPAN_HISTORY,
  BREAK_LENGTH,
  BREAK_BITS,
  // Whether a settled pointer is right.
  SETTLED_LENGTH,
  SETTLED_PIXEL,
  // Whether a guess is right.
  LOW_VOTES,
  MIDDLE_VOTES,
  HIGH_VOTES,
  TOP_VOTES,
  BEST_POINTER,
  ALL_POINTERS,
  EQUALITIES,
  MISSES,
  BEND,
  // Whether a later sample of a new pixel is the expected one.
  EXPECTED_SOURCE,
  EXPECTED_DOUBT,
  EXPECTED_HISTORY,
  // Which half a sample lies in.
  LEAD_IN_DOUBTS,
  LEAD,
  SECOND_LEAD,
  SIDES,
  CLUES,
  ENDS,
  OWN_HISTORY,
  LEFT_HISTORY,
  UPPER_HISTORY,
  TABLES
};

inline constexpr auto TABLE_STARTS = lossless::table_starts({
    4 * 13,
    4 * LENGTH_CLASSES,
    16 * 4,
    2 * 13 * 13,
    13 * 2,
    LENGTH_CLASSES * 9,
    64,
    2 * VOTES * VOTES,
    2 * VOTES * VOTES,
    2 * VOTES * VOTES,
    2 * VOTES * VOTES,
    2 * 3 * 7 * LENGTH_CLASSES * 4,
    MAX_GUESSES * 27 * LENGTH_CLASSES,
    MAX_GUESSES * 128,
    2 * 64 * (ORDERS + 1),
    2 * 9 * 9,
    3 * VOTES * 4,
    3 * 12 * 7,
    3 * 64,
    23 * 10,
    19 * 16,
    19 * 16,
    81 * 4,
    27 * 16,
    4 * 16,
    2 * 128,
    2 * 128,
    2 * 128,
});
static_assert(TABLE_STARTS.size() == TABLES + 1);
constexpr int SCREEN_WEIGHTS = TABLE_STARTS[TABLES];

constexpr int in(Table table, int context) { return TABLE_STARTS[table] + context; }

// The bits of a number, lowest first.
template <class... Bits>
constexpr int binary(Bits... bits) {
  int result = 0, place = 0;
  ((result |= int(bool(bits)) << place++), ...);
  return result;
}

// Sums up how often a guess, and how often other pixels, followed in one context.
INLINE int vote(int in_favour, int against, bool known) {
  static constexpr auto CLASSES = [] {
    std::array<uint8_t, 64> classes{};
    for (int count = 1; count < 64; count++)
      classes[count] = 1 + (count >= 2) + (count >= 4) + (count >= 12);
    return classes;
  }();
  return known + 5 * CLASSES[in_favour] + CLASSES[against];
}

}  // namespace tpd::predictive
