// The constants that methods 0 and 4 fix; formats/patches.md and formats/mixtures.md explain them.
// A dictionary states the rest.
#pragma once
#include <array>
#include <cstdlib>

#include "entropy/symbols.h"
#include "render/picture.h"

namespace tpd::patches {

using namespace render;

constexpr int MAX_AREA = BLOCK * BLOCK;
constexpr int MAX_RANK = 64, MAX_ROTATED = 64, MAX_BANKS = 4;
constexpr int MAX_BANK_SIZE = MAX_SYMBOLS * MAX_SYMBOLS;
constexpr int GUIDES = 2;

// Patches are squares of 4, 8, 16 or 32 samples a side.
constexpr int SIZES = 4;
constexpr int size_index(int side) { return std::countr_zero(unsigned(side / UNIT)); }

// A line of a patch's edge starts two samples before the patch, and reaches past its far corner.
constexpr int edge_reach(int side) { return std::min(side, 16); }
constexpr int line_length(int side) { return 2 + side + edge_reach(side); }
constexpr int edge_length(int side) { return 4 * line_length(side); }

// Where a patch lies in the tile, and which quarter of its parent it is (0 for a root).
struct Place {
  int x, y, position;

  constexpr Place quarter(int side, int index) const {
    return {x + index % 2 * (side / 2), y + index / 2 * (side / 2), 1 + index};
  }
};

// Which atoms a patch's residual is made of. In method 0, tensor bank k is FIRST_BANK + k. Method 4
// has no banks, and two further kinds in their place.
enum Kind { EMPTY, SEPARABLE, ROTATED, SPATIAL, SECOND_ROTATED, FIRST_BANK = SPATIAL };

// In a patch with a mixture, this predictor leaves the mixture as it is, whatever the edge holds.
constexpr int NO_EDGE = 0;

// A tilt makes the steps of high frequencies coarser than those of low ones.
constexpr int TILT_BITS = 4, TILTS = 1 << TILT_BITS, STEP_FACTOR_ONE = 1 << 14;

// What a plane holds.
enum Role { GREY, LUMA, FIRST_CHROMA, SECOND_CHROMA, EXTRA, GUIDED_LUMA, ROLE_COUNT };

constexpr Role ROLES[MAX_PLANES][MAX_PLANES] = {{GREY},
                                                {EXTRA, GUIDED_LUMA},
                                                {LUMA, FIRST_CHROMA, SECOND_CHROMA},
                                                {EXTRA, GUIDED_LUMA, FIRST_CHROMA, SECOND_CHROMA}};

// A block's step is its plane's, moved by up to MAX_STEP_OFFSET strides.
constexpr int MAX_STEP_OFFSET = 7, STEP_OFFSET_STRIDE = 6;

// A guide's gain, in 64ths: none, fitted on the edge, a neighbour's, or one of the list.
enum GainSymbol { NO_GAIN, FITTED_GAIN, INHERITED_GAIN, FIRST_LISTED_GAIN };
constexpr int LISTED_GAINS[] = {-120, -90, -68, -50, -36, -25, -17, -11, -6, -3,
                                3,    6,   11,  17,  25,  36,  50,  68,  90, 120};
constexpr int GAIN_SYMBOLS = FIRST_LISTED_GAIN + std::size(LISTED_GAINS);
constexpr int MAX_GAIN = 127;

// A number is a token, which names a range, and raw bits, which pick from it.
template <int COUNT>
struct Tokens {
  std::array<int, COUNT> bits, base{};

  constexpr Tokens(std::array<int, COUNT> bits) : bits(bits) {
    for (int token = 1; token < COUNT; token++)
      base[token] = base[token - 1] + (1 << bits[token - 1]);
  }

  INLINE constexpr int token_of(int value) const {
    if (value < COUNT && base[value] == value) return value;
    int token = COUNT - 1;
    while (base[token] > value) token--;
    return token;
  }
};

constexpr int LEVEL_TOKEN_COUNT = 16, PLAIN_LEVELS = 8;  // the latter have no raw bits
constexpr Tokens<16> LEVEL_TOKENS({0, 0, 0, 0, 0, 0, 0, 0, 2, 2, 3, 3, 4, 4, 8, 18});
constexpr Tokens<20> LAST_TOKENS({0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 8});
constexpr int MAX_LEVEL = 1 << 17;

// Trellis-coded quantisation: odd states take odd multiples of the step or zero, even states even
// multiples, and a level's parity picks the next state.
constexpr uint8_t NEXT_STATE[8][2] = {{0, 2}, {5, 7}, {1, 3}, {4, 6},
                                      {2, 0}, {7, 5}, {3, 1}, {6, 4}};

// A level's table is picked by its expected size, and by its group: even state, odd state, or
// the patch's last coefficient.
constexpr int SCALE_COUNT = 48, LEVEL_GROUPS = 3, LAST_GROUP = 2;
constexpr int BAND = 64, PROFILES = 8;
// The scale of each expected size, which is in 256ths of a step.
extern const std::array<uint8_t, 1 << 16> SCALES;

// The context network's inputs: numbers, and one embedding row from each of these ranges.
constexpr int METHOD_0_FEATURES = 32, FEATURES = 40, HIDDEN_GROUP = 32, MAX_HIDDEN = 128;
constexpr int NEIGHBOUR_ROWS = (SIZES + 1) + MAX_SYMBOLS + (FIRST_BANK + MAX_BANKS);
constexpr int POSITION_ROW = ROLE_COUNT, NEIGHBOUR_ROW = POSITION_ROW + 5;
constexpr int PREDICTOR_ROW = NEIGHBOUR_ROW + 3 * NEIGHBOUR_ROWS;
constexpr int EMBEDDING_ROWS = PREDICTOR_ROW + MAX_SYMBOLS, EMBEDDINGS = 11;

}  // namespace tpd::patches
