// A dictionary's arrays, checked and laid out for coding. Any values that pass the checks are safe
// to run: sums wrap round, and nothing but `scan` is used as an index.
#pragma once
#include <map>
#include <stdexcept>
#include <string>

#include "distributions.h"
#include "matrix.h"
#include "separable.h"

namespace tcodec {

// Values of either type.
struct Array {
  const int16_t* data;
  const std::int8_t* bytes;
  std::vector<int> shape;
};

// The arrays whose names start with one prefix.
class Arrays {
 public:
  struct Extent {
    int low, high, multiple = 1;
    Extent(int exact) : low(exact), high(exact) {}
    Extent(int low, int high, int multiple = 1) : low(low), high(high), multiple(multiple) {}
  };

  explicit Arrays(const std::map<std::string, Array>& all, std::string prefix = "")
      : all_(all), prefix_(std::move(prefix)) {}

  Arrays under(const std::string& folder) const { return Arrays(all_, prefix_ + folder + "/"); }
  bool has(const std::string& name) const { return all_.count(prefix_ + name); }

  const Array& get(const std::string& name, std::vector<Extent> extents, bool bytes = false) const {
    require(has(name), name, "is missing");
    const Array& array = all_.at(prefix_ + name);
    require(bytes ? bool(array.bytes) : bool(array.data), name, "has the wrong type");
    require(array.shape.size() == extents.size(), name, "has the wrong number of axes");
    for (size_t axis = 0; axis < extents.size(); axis++) {
      auto [low, high, multiple] = extents[axis];
      int size = array.shape[axis];
      require(low <= size && size <= high && size % multiple == 0, name, "has the wrong shape");
    }
    return array;
  }

  std::vector<int16_t> values(const std::string& name, std::vector<Extent> extents) const {
    const Array& array = get(name, extents);
    size_t size = 1;
    for (int extent : array.shape) size *= extent;
    return {array.data, array.data + size};
  }

  // A stack of matrices.
  template <class Weight>
  std::vector<PackedMatrix<Weight>> matrices(const std::string& name,
                                             std::vector<Extent> extents) const {
    const Array& array = get(name, extents, sizeof(Weight) == 1);
    const int rows = array.shape[1], columns = array.shape[2];
    std::vector<PackedMatrix<Weight>> stack;
    for (int i = 0; i < array.shape[0]; i++)
      if constexpr (sizeof(Weight) == 1)
        stack.emplace_back(array.bytes + i * rows * columns, rows, columns, columns);
      else
        stack.emplace_back(array.data + i * rows * columns, rows, columns, columns);
    return stack;
  }

  void require(bool holds, const std::string& name, const char* fault) const {
    if (!holds) throw std::invalid_argument("its array " + prefix_ + name + " " + fault);
  }

 private:
  const std::map<std::string, Array>& all_;
  std::string prefix_;
};

// One output layer of the context network.
struct Head {
  Matrix weights;
  std::array<int32_t, MAX_SYMBOLS> bias{};
  int slot = 0;  // where its adapted offsets lie in a tile's state

  Head() = default;
  Head(const Arrays& arrays, const std::string& name, Arrays::Extent symbols, int& slots) {
    const Array& array = arrays.get(name, {symbols, HIDDEN + 1});
    weights = Matrix(array.data, array.shape[0], HIDDEN, HIDDEN + 1);
    for (int i = 0; i < size(); i++) bias[i] = array.data[i * (HIDDEN + 1) + HIDDEN] * 256;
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
    const int16_t* row = arrays.get("shifts", {radix(), choices}).data;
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
        profiles(arrays.get("profiles", {area, PROFILES}).data, area, PROFILES, PROFILES),
        band(area * BAND) {
    const int16_t* row = arrays.get("band", {area, BAND}).data;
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
    reduce =
        arrays.matrices<int16_t>("reduce", {{1, MAX_SYMBOLS}, {8, MAX_RANK, 8}, edge_length(side)});
    expand = arrays.matrices<std::int8_t>("expand", {predictors(), area, reduce[0].rows});
    const auto scan = arrays.values("scan", {area});
    std::vector<bool> taken(area);
    for (int position : scan) {
      arrays.require(0 <= position && position < area && !taken[position], "scan",
                     "is not a permutation");
      taken[position] = true;
    }
    const auto waves = arrays.values("waves", {side, side / 2});
    arrays.require(std::ranges::min(waves) > INT16_MIN, "waves", "is out of range");
    basis = SeparableBasis(side, waves.data(), scan);
    const Arrays::Extent mixed{8, std::min(area, MAX_ROTATED), 8};
    rotated = arrays.get("rotations", {predictors(), mixed, mixed}).shape[1];
    const int16_t* rotation = arrays.get("rotations", {predictors(), rotated, rotated}).data;
    for (int i = 0; i < predictors(); i++, rotation += rotated * rotated)
      rotations.emplace_back(rotation, rotated, rotated, 1, rotated);

    input = Matrix(arrays.get("input", {HIDDEN, FEATURES}).data, HIDDEN, FEATURES, FEATURES);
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

// One convolution of a restoration filter.
struct Layer {
  static constexpr int WEIGHT_BITS = 11;
  // How many outputs are summed at once, by preference: as many as the registers hold.
  static constexpr int GROUPS[] = {WIDE_REGISTERS ? 16 : 6, WIDE_REGISTERS ? 12 : 6, 4};

  int outputs, side, inputs, group;
  struct Tap {
    uint8_t row, column, pair;
  };
  // The pairs of inputs with any weight. Leaving out the rest makes a pruned filter fast.
  std::vector<Tap> live;
  std::vector<int32_t> weights;  // pairs: [outputs / group][live][group]
  std::vector<int32_t> starts;   // each output's bias, with a half for rounding

  Layer(const Arrays& arrays, int inputs) : inputs(inputs) {
    Arrays::Extent channels{4, MAX_FILTER_CHANNELS, 4};
    side = arrays.get("weights", {channels, {1, 3}, {1, 3}, inputs}).shape[1];
    const Array& array = arrays.get("weights", {channels, side, side, inputs});
    outputs = array.shape[0];
    group = *std::ranges::find_if(GROUPS, [&](int size) { return outputs % size == 0; });
    for (int bias : arrays.values("bias", {outputs}))
      starts.push_back((2 * bias + 1) * (1 << (WEIGHT_BITS - 1)));
    const int pairs = side * side * inputs / 2;
    auto weight = [&](int output, int place) {
      return load<int32_t>(array.data + (output * pairs + place) * 2);
    };
    std::vector<int> places;
    for (int place = 0; place < pairs; place++)
      for (int output = 0; output < outputs; output++)
        if (weight(output, place)) {
          const int tap = place / (inputs / 2);
          live.push_back({uint8_t(tap / side), uint8_t(tap % side), uint8_t(place % (inputs / 2))});
          places.push_back(place);
          break;
        }
    for (int first = 0; first < outputs; first += group)
      for (int place : places)
        for (int output = first; output < first + group; output++)
          weights.push_back(weight(output, place));
  }
};

struct Filter {
  std::vector<Layer> layers;
  int halo = 0;       // cells that it looks to each side
  unsigned read = 0;  // a bit for each pair of inputs that has any weight

  Filter() = default;
  Filter(const Arrays& arrays, int planes) {
    int channels = filter_inputs(planes), span = 0;
    for (int i = 0; i < MAX_LAYERS && arrays.has(std::to_string(i) + "/weights"); i++) {
      const Layer& layer = layers.emplace_back(arrays.under(std::to_string(i)), channels);
      channels = layer.outputs, span += layer.side - 1;
    }
    halo = span / 2;
    if (!layers.empty())
      for (Layer::Tap tap : layers[0].live) read |= 1u << tap.pair;
    arrays.require(
        layers.empty() || (channels == 4 * planes && span % 2 == 0 && halo <= MAX_FILTER_HALO),
        "0/weights", "starts a filter of the wrong form");
  }
};

using LevelTables = std::array<std::array<AdaptiveTable, SCALE_COUNT>, LEVEL_GROUPS>;

struct Model {
  std::vector<SizeModel> sizes;
  LevelTables level_tables;
  Filter filters[MAX_PLANES];  // for 1 to 4 planes; any may be empty
  int slots = 0;

  explicit Model(const Arrays& arrays) {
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

}  // namespace tcodec
