// A dictionary's arrays, checked and laid out for coding. Any values that pass the checks are safe
// to run: sums wrap round, and nothing but `scan` is used as an index.
#pragma once
#include <string>

#include "dictionary/dictionary.h"
#include "dsp/matrix.h"
#include "entropy/distributions.h"
#include "methods/mixtures/format.h"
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

// One output layer of the context network. With no hidden units, it has only biases.
struct Head {
  Matrix weights;
  std::array<int32_t, MAX_SYMBOLS> bias{};
  int symbols = 0;
  int slot = 0;          // where its adapted offsets lie in a tile's state
  int offset_shift = 0;  // a head of biases alone adapts four times as fast

  int size() const { return symbols; }
};

// Reads the heads on one hidden layer, and gives each a place for its offsets.
struct HeadReader {
  int hidden;
  int& slots;

  Head operator()(const Arrays& arrays, const std::string& name, Arrays::Extent symbols) const {
    const Array& array = arrays.get(name, {symbols, hidden + 1});
    const int16_t* values = array.values<int16_t>();
    Head head{{}, {}, array.shape[0], slots, hidden ? 0 : 2};
    if (hidden) head.weights = Matrix(values, head.symbols, hidden, hidden + 1);
    for (int i = 0; i < head.symbols; i++) head.bias[i] = values[i * (hidden + 1) + hidden] * 256;
    slots += round_up(head.symbols, 8);
    return head;
  }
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

  Bank(const Arrays& arrays, int side, HeadReader head) {
    auto form = arrays.values("form", {4});
    tube = form[0], scale = form[1], offset = form[2], anchored = form[3] && tube != NONE;
    arrays.require(NONE <= tube && tube <= VERTICAL && 16 <= scale && scale < 1024 &&
                       -8 <= offset && offset < 16,
                   "form", "is out of range");
    tube_length = tube == NONE ? 1 : side;
    atoms = arrays.values("atoms", {{8, MAX_BANK_SIZE / tube_length, 8}, side, side});
    atom_count = int(atoms.size()) / (side * side);
    count = head(arrays, "count", {1, MAX_SYMBOLS});
    atom = head(arrays, "atom", {8, MAX_SYMBOLS, 8});
    level = head(arrays, "level", LEVEL_TOKEN_COUNT);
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

// How large the levels of a patch that is not sparse are expected to be.
struct LevelModel {
  Head last, amplitudes;
  Matrix profiles;
  std::vector<int16_t> band;  // each row in runs of 16, from the coefficient's own backwards

  LevelModel() = default;
  LevelModel(const Arrays& arrays, int area, HeadReader head)
      : last(head(arrays, "last", LAST_TOKENS.token_of(area - 1) + 1)),
        amplitudes(head(arrays, "amplitudes", PROFILES)),
        profiles(arrays.get("profiles", {area, PROFILES}).values<int16_t>(), area, PROFILES,
                 PROFILES),
        band(area * BAND) {
    const int16_t* row = arrays.get("band", {area, BAND}).values<int16_t>();
    for (int i = 0; i < area; i++, row += BAND)
      for (int own = std::min(i & -16, BAND - 16), back = 0; back <= own; back += 16)
        std::copy_n(row + own - back, 16, &band[i * BAND + back]);
  }
};

// The three forms that the arrays of one patch size come in.
enum class Variant { METHOD_0, UNMIXED, MIXED };

// Everything learned for one size of patch.
struct SizeModel {
  int side;
  int first_bank;              // the first kind that is sparse
  std::vector<Matrix> reduce;  // a low-rank predictor is expand · reduce
  std::vector<ByteMatrix> expand;
  SeparableBasis basis;
  int rotated;  // how many leading coefficients a rotation mixes
  // From a patch's coefficients to the basis's: for each predictor, and then each one's second.
  std::vector<Matrix> rotations;
  std::vector<int16_t> step_factors;  // for each tilt, and each place of the scan
  Matrix input;
  std::vector<int16_t> embeddings;
  Head split, gain[GUIDES], predictor, kind;
  std::vector<Head> recipe;        // by RecipeHead
  std::vector<LevelModel> levels;  // for each kind from SEPARABLE on
  std::vector<Bank> banks;

  SizeModel(const Arrays& arrays, int side, Variant variant, int& slots)
      : side(side), first_bank(variant == Variant::METHOD_0 ? FIRST_BANK : SECOND_ROTATED + 1) {
    read_predictors_and_basis(arrays);
    const bool method_0 = variant == Variant::METHOD_0;
    const int features = method_0 ? METHOD_0_FEATURES : FEATURES;
    const Array& weights = arrays.get(
        "input", {{HIDDEN_GROUP, method_0 ? HIDDEN_GROUP : MAX_HIDDEN, HIDDEN_GROUP}, features});
    const HeadReader head{weights.shape[0], slots};
    input = Matrix(weights.values<int16_t>(), head.hidden, features, features);
    embeddings = arrays.values("embeddings", {EMBEDDING_ROWS, head.hidden});
    for (int k = 0; method_0 && k < MAX_BANKS && arrays.has(numbered("bank", k) + "/atoms"); k++)
      banks.emplace_back(arrays.under(numbered("bank", k)), side, head);
    if (variant != Variant::MIXED) split = head(arrays, "split", 2);
    for (int g = 0; g < GUIDES; g++) gain[g] = head(arrays, numbered("gain", g), GAIN_SYMBOLS);
    predictor = head(arrays, "predictor", predictors());
    kind = method_0 ? head(arrays, "kind", FIRST_BANK + int(banks.size()))
                    : head(arrays, "kind", {ROTATED + 1, SECOND_ROTATED + 1});
    for (const char* name : {"separable", "rotated", "spatial", "second_rotated"})
      if (SEPARABLE + int(levels.size()) < std::min(kind.size(), first_bank))
        levels.emplace_back(arrays.under(name), side * side, head);
    const Arrays::Extent lengths{8, std::min(side * side, MAX_ROTATED), 8};
    rotated = arrays.get("rotations", {predictors(), lengths, lengths}).shape[1];
    read_rotations(arrays, "rotations");
    if (has_dense(SECOND_ROTATED)) read_rotations(arrays, "second_rotations");
    for (int i = 0; variant == Variant::UNMIXED && i < RECIPE_HEADS; i++)
      recipe.push_back(HeadReader{i < ORIGIN_HEAD ? head.hidden : 0, slots}(
          arrays.under("recipe"), RECIPE_HEAD_FORMS[i].name, RECIPE_HEAD_FORMS[i].symbols));
    if (!method_0) tabulate_step_factors();
  }

  int predictors() const { return int(reduce.size()); }
  bool has_dense(int of_kind) const { return of_kind - SEPARABLE < int(levels.size()); }
  int rotation_number(int of_kind, int of_predictor) const {
    return of_predictor + (of_kind == SECOND_ROTATED ? predictors() : 0);
  }

 private:
  static std::string numbered(const char* name, int number) {
    return name + std::to_string(number);
  }

  void read_rotations(const Arrays& arrays, const char* name) {
    const int16_t* rotation = arrays.get(name, {predictors(), rotated, rotated}).values<int16_t>();
    for (int i = 0; i < predictors(); i++, rotation += rotated * rotated)
      rotations.emplace_back(rotation, rotated, rotated, 1, rotated);
  }

  void tabulate_step_factors() {
    step_factors.resize(TILTS * side * side);
    for (int i = 0; i < side * side; i++) {
      const int row = basis.scan[i] / side, column = basis.scan[i] % side;
      const int frequency = (row + column + std::max(row, column)) * 16 / side;
      for (int tilt = 0; tilt < TILTS; tilt++)
        step_factors[tilt * side * side + i] =
            int16_t(std::min(32767, STEP_FACTOR_ONE + 64 * tilt * (frequency - 8)));
    }
  }

  void read_predictors_and_basis(const Arrays& arrays) {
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
  }
};

using LevelTables = std::array<std::array<AdaptiveTable, SCALE_COUNT>, LEVEL_GROUPS>;

struct Model {
  const bool method_4;
  std::vector<SizeModel> sizes;
  std::vector<SizeModel> mixed_sizes;  // for patches with a mixture
  LevelTables level_tables;
  Filters filters;
  int slots = 0;

  explicit Model(const Dictionary& dictionary) : method_4(dictionary.kind() == "mixtures") {
    const Arrays arrays(dictionary.arrays());
    for (int side = UNIT; side <= BLOCK; side *= 2) {
      const std::string folder = std::to_string(side) + "x" + std::to_string(side);
      sizes.emplace_back(arrays.under(folder), side,
                         method_4 ? Variant::UNMIXED : Variant::METHOD_0, slots);
      if (method_4)
        mixed_sizes.emplace_back(arrays.under("mixed").under(folder), side, Variant::MIXED, slots);
    }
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
