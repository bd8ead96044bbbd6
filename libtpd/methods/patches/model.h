// A dictionary's arrays, checked and laid out for coding. Any values that pass the checks are safe
// to run: sums wrap round, and nothing but `scan` is used as an index.
#pragma once
#include <string>

#include "dictionary/dictionary.h"
#include "dsp/matrix.h"
#include "entropy/distributions.h"
#include "methods/patches/separable.h"
#include "render/filter.h"

namespace tpd::patches::inline TPD_ISA {

// An array of three axes, as a list of matrices.
template <class Weight>
std::vector<PackedMatrix<Weight>> matrices(const Arrays& arrays, const std::string& name,
                                           std::initializer_list<Arrays::Extent> extents) {
  const Array& array = arrays.get(name, extents, element_type<Weight>());
  const int rows = array.shape[1], columns = array.shape[2];
  std::vector<PackedMatrix<Weight>> stack;
  for (int i = 0; i < array.shape[0]; i++)
    stack.emplace_back(array.values<Weight>() + i * rows * columns, rows, columns, columns);
  return stack;
}

// One output layer of the context network.
struct Head {
  Matrix weights;
  std::array<int32_t, MAX_SYMBOLS> bias{};
  int slot = 0;  // where its adapted offsets lie in a tile's state

  Head() = default;
  Head(const Arrays& arrays, const std::string& name, Arrays::Extent symbols, int& slots) {
    const Array& array = arrays.get(name, {symbols, HIDDEN + 1});
    weights = Matrix(array.values<int16_t>(), array.shape[0], HIDDEN, HIDDEN + 1);
    for (int i = 0; i < size(); i++)
      bias[i] = array.values<int16_t>()[i * (HIDDEN + 1) + HIDDEN] * 256;
    slot = slots;
    slots += round_up(size(), 8);
  }

  int size() const { return weights.rows; }
};

// Atoms, each with all its circular shifts along its tube. Entry i is atom i % atom_count, shifted
// by i / atom_count; it is coded as i % radix() and i / radix().
struct Bank {
  enum Tube { NONE, HORIZONTAL, VERTICAL };

  int tube, tube_length, atom_count;
  bool anchored;      // shifts count from the strongest edge in the prediction, not from the corner
  int scale, offset;  // of a level: the step's factor in 64ths, and a lift in sixteenths
  std::vector<int16_t> atoms;
  std::vector<WideDistribution> shifts;  // for each value of entry % radix
  Head count, atom, level;

  Bank(const Arrays& arrays, int side, int& slots) {
    auto form = arrays.values("form", {4});
    tube = form[0], scale = form[1], offset = form[2], anchored = form[3] && tube != NONE;
    arrays.require(NONE <= tube && tube <= VERTICAL && 16 <= scale && scale < 1024 &&
                       -8 <= offset && offset < 16,
                   "form", "is out of range");
    tube_length = tube == NONE ? 1 : side;
    atoms = arrays.values("atoms", {{8, MAX_BANK_SIZE / tube_length, 8}, side, side});
    atom_count = int(atoms.size()) / (side * side);
    count = Head(arrays, "count", {1, MAX_SYMBOLS}, slots);
    atom = Head(arrays, "atom", {8, MAX_SYMBOLS, 8}, slots);
    level = Head(arrays, "level", LEVEL_TOKEN_COUNT, slots);
    arrays.require(size() % radix() == 0 && size() / radix() <= MAX_SYMBOLS, "atom",
                   "does not match the atoms");
    const int choices = size() / radix();
    const int16_t* row = arrays.get("shifts", {radix(), choices}).values<int16_t>();
    for (int i = 0; i < radix(); i++) {
      i32x8 logits[MAX_SYMBOLS / 8] = {};
      for (int j = 0; j < choices; j++) logits[j / 8][j % 8] = *row++;
      shifts.emplace_back(logits, choices);
    }
  }

  int size() const { return atom_count * tube_length; }
  int radix() const { return atom.size(); }
};

// How large the levels of a separable or a rotated patch are expected to be.
struct LevelModel {
  Head last, amplitudes;
  Matrix profiles;
  std::vector<int16_t> band;  // each row in runs of 16, from the coefficient's own backwards

  LevelModel() = default;
  LevelModel(const Arrays& arrays, int area, int& slots)
      : last(arrays, "last", LAST_TOKENS.token_of(area - 1) + 1, slots),
        amplitudes(arrays, "amplitudes", PROFILES, slots),
        profiles(arrays.get("profiles", {area, PROFILES}).values<int16_t>(), area, PROFILES,
                 PROFILES),
        band(area * BAND) {
    const int16_t* row = arrays.get("band", {area, BAND}).values<int16_t>();
    for (int i = 0; i < area; i++, row += BAND)
      for (int own = std::min(i & -16, BAND - 16), back = 0; back <= own; back += 16)
        std::copy_n(row + own - back, 16, &band[i * BAND + back]);
  }
};

// Everything learned for one size of patch.
struct SizeModel {
  int side;
  std::vector<Matrix> reduce;  // a low-rank predictor is expand · reduce
  std::vector<ByteMatrix> expand;
  SeparableBasis basis;
  int rotated;                    // how many leading coefficients a rotation mixes
  std::vector<Matrix> rotations;  // for each predictor, from its coefficients to the basis's
  Matrix input;
  std::vector<int16_t> embeddings;
  Head split, gain[GUIDES], predictor, kind;
  LevelModel levels[2];
  std::vector<Bank> banks;

  SizeModel(const Arrays& arrays, int side, int& slots) : side(side) {
    const int area = side * side;
    reduce = matrices<int16_t>(arrays, "reduce",
                               {{1, MAX_SYMBOLS}, {8, MAX_RANK, 8}, edge_length(side)});
    expand = matrices<std::int8_t>(arrays, "expand", {predictors(), area, reduce[0].rows});
    const auto scan = arrays.values("scan", {area});
    std::vector<bool> taken(area);
    for (int position : scan) {
      arrays.require(0 <= position && position < area && !taken[position], "scan",
                     "is not a permutation");
      taken[position] = true;
    }
    const auto waves = arrays.values("waves", {side, side / 2});
    arrays.require(*std::min_element(waves.begin(), waves.end()) > INT16_MIN, "waves",
                   "is out of range");
    basis = SeparableBasis(side, waves.data(), scan);
    const Arrays::Extent mixed{8, std::min(area, MAX_ROTATED), 8};
    rotated = arrays.get("rotations", {predictors(), mixed, mixed}).shape[1];
    const int16_t* rotation =
        arrays.get("rotations", {predictors(), rotated, rotated}).values<int16_t>();
    for (int i = 0; i < predictors(); i++, rotation += rotated * rotated)
      rotations.emplace_back(rotation, rotated, rotated, 1, rotated);

    input = Matrix(arrays.get("input", {HIDDEN, FEATURES}).values<int16_t>(), HIDDEN, FEATURES,
                   FEATURES);
    embeddings = arrays.values("embeddings", {EMBEDDING_ROWS, HIDDEN});
    for (int k = 0; k < MAX_BANKS && arrays.has("bank" + std::to_string(k) + "/atoms"); k++)
      banks.emplace_back(arrays.under("bank" + std::to_string(k)), side, slots);
    split = Head(arrays, "split", 2, slots);
    for (int g = 0; g < GUIDES; g++)
      gain[g] = Head(arrays, "gain" + std::to_string(g), GAIN_SYMBOLS, slots);
    predictor = Head(arrays, "predictor", predictors(), slots);
    kind = Head(arrays, "kind", FIRST_BANK + int(banks.size()), slots);
    levels[0] = LevelModel(arrays.under("separable"), area, slots);
    levels[1] = LevelModel(arrays.under("rotated"), area, slots);
  }

  int predictors() const { return int(reduce.size()); }
};

using LevelTables = std::array<std::array<AdaptiveTable, SCALE_COUNT>, LEVEL_GROUPS>;

struct Model {
  std::vector<SizeModel> sizes;
  LevelTables level_tables;
  Filters filters;
  int slots = 0;

  explicit Model(const Dictionary& dictionary) {
    const Arrays arrays(dictionary.arrays());
    for (int side = UNIT; side <= BLOCK; side *= 2)
      sizes.emplace_back(arrays.under(std::to_string(side) + "x" + std::to_string(side)), side,
                         slots);
    const auto frequencies =
        arrays.values("levels", {LEVEL_GROUPS, SCALE_COUNT, LEVEL_TOKEN_COUNT});
    for (int frequency : frequencies) arrays.require(frequency >= 0, "levels", "is out of range");
    for (int i = 0; i < LEVEL_GROUPS * SCALE_COUNT; i++)
      level_tables[i / SCALE_COUNT][i % SCALE_COUNT] =
          AdaptiveTable(&frequencies[i * LEVEL_TOKEN_COUNT]);
    for (int planes = 1; planes <= MAX_PLANES; planes++)
      filters[planes - 1] = Filter(arrays.under("filter" + std::to_string(planes)), planes);
  }
};

}  // namespace tpd::patches::inline TPD_ISA
