// The constants and the records of mixtures; formats/mixtures.md explains them.
#pragma once
#include "methods/patches/format.h"

namespace tpd::patches {

// The pictures that atoms are windows of. Exemplar k is FIRST_EXEMPLAR + k.
enum ReferenceNumber { THIS_TILE, PREVIOUS_FRAME, FIRST_EXEMPLAR };

constexpr int WEIGHT_BITS = 12, WEIGHT_ONE = 1 << WEIGHT_BITS;

// A window of a reference picture, (dx, dy) from the patch that it predicts, and its weight.
struct Atom {
  int16_t reference, dx, dy, weight;

  bool same_window(const Atom& other) const {
    return reference == other.reference && dx == other.dx && dy == other.dy;
  }
  bool near(const Atom& other, int reach) const {
    return reference == other.reference && std::abs(dx - other.dx) <= reach &&
           std::abs(dy - other.dy) <= reach;
  }
  Atom moved(int across, int down) const {
    return {reference, int16_t(dx + across), int16_t(dy + down), weight};
  }
};

constexpr int MAX_ATOMS = 16, ATOM_COUNT_BITS = 4;

// The non-zero entries of C in D*C, from the largest weight down. Atoms after `count` are zero.
struct Mixture {
  int count = 0;
  Atom atoms[MAX_ATOMS] = {};

  static Mixture of(Atom atom) { return {1, {{atom.reference, atom.dx, atom.dy, WEIGHT_ONE}}}; }

  int total_weight() const {
    int total = 0;
    for (const Atom& atom : atoms) total += atom.weight;
    return total;
  }
};

// Earlier mixtures that a patch may start from, and atoms that were used lately.
constexpr int CANDIDATES = 4, RECENT_ATOMS = 32;

// Where a term comes from. For a patch's first term, OWN means that there is no mixture.
enum Origin { OWN, RECENT, FAR, FIRST_CANDIDATE, ORIGINS = FIRST_CANDIDATE + CANDIDATES };
constexpr int NO_MIXTURE = OWN;

// An atom that is taken from a list may move by up to NUDGE samples each way.
constexpr int NUDGE = 2, NUDGE_SIDE = 2 * NUDGE + 1, NUDGES = NUDGE_SIDE * NUDGE_SIDE;

// One atom or one earlier mixture, as the stream names it.
struct Term {
  int32_t origin;
  int32_t index;   // in the list, or with FAR the reference's number
  int32_t dx, dy;  // the nudge, or with FAR the shift
  int32_t weight;  // an index into TERM_WEIGHTS
};

constexpr int MAX_TERMS = 7;

// All that the stream says about a patch's mixture:
//
//     gain · (base + Σ weight · (term − base))
//
// The terms are nearly parallel to the base. As differences from it, they need only coarse weights.
struct Recipe {
  Term base;
  int32_t changes;  // 0 takes the base as it is; otherwise one more than the number of terms
  Term terms[MAX_TERMS];
  int32_t gain;  // an index into MIXTURE_GAINS

  bool used() const { return base.origin != NO_MIXTURE; }
  int term_count() const { return std::max(changes - 1, 0); }
};

// Both in 64ths.
constexpr int TERM_WEIGHTS[] = {-40, -24, -15, -9, -5, 5, 8, 11, 15, 19, 24, 29, 35, 42, 52, 64};
constexpr int MIXTURE_GAINS[] = {32, 40, 46, 52, 56, 59, 62, 64, 66, 69, 73, 78, 86, 96, 112, 128};
constexpr int WEIGHT_SYMBOLS = 16, UNIT_GAIN = 7;

constexpr Tokens<24> REFERENCE_TOKENS({0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 2,
                                       3, 3, 4, 4, 5, 5, 6, 6, 7, 8, 9, 11});
constexpr int MAX_EXEMPLARS = 2048;

// A shift's token is 0 for none. Otherwise it holds the sign, and the number of raw bits that
// follow the magnitude's leading one.
constexpr int SHIFT_TOKENS = 31, MAX_SHIFT = 32767;
constexpr int shift_raw_bits(int token) { return token ? (token - 1) / 2 : 0; }
constexpr int shift_token(int shift) {
  return shift ? 2 * int(std::bit_width(unsigned(shift < 0 ? -shift : shift))) - (shift > 0) : 0;
}

// The heads that code a recipe. The first three read the context network, and the rest only adapt.
enum RecipeHead {
  BASE_HEAD,
  CHANGES_HEAD,
  NEW_CHANGES_HEAD,
  ORIGIN_HEAD,
  WEIGHT_HEAD,
  GAIN_HEAD,
  OWN_HEAD,
  RECENT_HEAD,
  OWN_NUDGE_HEAD,
  RECENT_NUDGE_HEAD,
  REFERENCE_HEAD,
  ACROSS_HEAD,
  DOWN_HEAD,
  COPY_ACROSS_HEAD,
  COPY_DOWN_HEAD,
  RECIPE_HEADS
};

struct HeadForm {
  const char* name;
  int symbols;
};

constexpr HeadForm RECIPE_HEAD_FORMS[RECIPE_HEADS] = {{"base", ORIGINS},
                                                      {"changes", MAX_TERMS + 2},
                                                      {"new_changes", MAX_TERMS + 2},
                                                      {"origin", ORIGINS},
                                                      {"weight", WEIGHT_SYMBOLS},
                                                      {"gain", WEIGHT_SYMBOLS},
                                                      {"own", MAX_ATOMS},
                                                      {"recent", RECENT_ATOMS},
                                                      {"own_nudge", NUDGES},
                                                      {"recent_nudge", NUDGES},
                                                      {"reference", 24},
                                                      {"across", SHIFT_TOKENS},
                                                      {"down", SHIFT_TOKENS},
                                                      {"copy_across", SHIFT_TOKENS},
                                                      {"copy_down", SHIFT_TOKENS}};

}  // namespace tpd::patches
