// The predictive method's fitted constants, from a dictionary where it has them and else built in.
#pragma once
#include <optional>

#include "dictionary/dictionary.h"
#include "methods/lossless/model.h"
#include "methods/predictive/distribution.h"
#include "methods/predictive/memory.h"

namespace tpd::predictive {

// The folder of a dictionary's arrays that this method reads.
constexpr char ARRAY_FOLDER[] = "lossless";

// The format's own arrays, by their names within that folder.
class BuiltInArrays {
 public:
  NamedArrays named;

  BuiltInArrays();
  BuiltInArrays(const BuiltInArrays&) = delete;

 private:
  std::vector<std::vector<int16_t>> values_;
};

struct Layer {
  // A hidden layer's units are summed this many at a time.
  static constexpr int GROUP = 4;

  int input_pairs, units;
  std::vector<int32_t> weights;  // by group, then by input pair, then by unit
  std::vector<int32_t> biases;
};

using Network = std::array<Layer, 3>;

struct ScaleWeights {
  int32_t pairs[SCALE_PAIRS], bias;
};

struct Model {
  std::array<ScaleWeights, NETWORKS> scale_weights;
  std::array<std::array<Network, NETWORKS>, 2> networks;  // small, then large
  bool has_own_networks = false;  // whether any large one is the dictionary's
  std::vector<Distribution> distributions;
  lossless::Model screen_weights{{}, 0};

  explicit Model(const Dictionary& dictionary);

  static const Model& of(const Dictionary* dictionary);
};

// A dictionary's exemplars, and the screen coder's memory of them.
struct Sheet {
  static constexpr int MAX_PIXELS = 1 << 26;

  int bits, height;
  Canvas canvas;
  Memory memory;

  explicit Sheet(const Dictionary& dictionary);

  bool holds(Position position) const {
    return position >= canvas.position(0) && position < canvas.position(height);
  }

  // Null unless the dictionary has exemplars of this many bits.
  static const Sheet* of(const Dictionary* dictionary, int bits);

 private:
  Sheet(const Array& pixels, int table_bits);
};

}  // namespace tpd::predictive
