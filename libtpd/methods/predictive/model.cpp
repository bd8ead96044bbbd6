#include "methods/predictive/model.h"

#include <numeric>

#include "methods/predictive/constants.h"
#include "methods/predictive/kernels.h"
#include "methods/predictive/screen_contexts.h"

namespace tpd::predictive {
namespace {

// Keeps the built-in model, because a dictionary's way of making a state once is safe across a
// fork. It is never freed, since threads may still decode while the program ends.
const Dictionary& EMPTY = *new Dictionary("", {}, {}, nullptr);

Layer read_layer(const Arrays& arrays, int index, int inputs, Arrays::Extent units,
                 int bias_shift) {
  const std::string name = std::to_string(index);
  // Each unit's weights, then its bias.
  const Array& array = arrays.get(name, {units, inputs + 1});
  const int16_t* values = array.values<int16_t>();
  Layer layer{inputs / 2, array.shape[0]};
  const int group = std::min(layer.units, Layer::GROUP);
  for (int first = 0; first < layer.units; first += group)
    for (int pair = 0; pair < layer.input_pairs; pair++)
      for (int unit = first; unit < first + group; unit++)
        layer.weights.push_back(load<int32_t>(values + unit * (inputs + 1) + 2 * pair));
  for (int unit = 0; unit < layer.units; unit++)
    layer.biases.push_back(values[unit * (inputs + 1) + inputs] * (1 << bias_shift));
  return layer;
}

Network read_network(const Arrays& arrays, int input_pairs) {
  const Arrays::Extent hidden(Layer::GROUP, MAX_HIDDEN, Layer::GROUP);
  Network network;
  // A bias is the weight of an input of one, which is 64 for the first layer and 256 after it.
  network[0] = read_layer(arrays, 0, 2 * input_pairs, hidden, 6);
  network[1] = read_layer(arrays, 1, network[0].units, hidden, 8);
  network[2] = read_layer(arrays, 2, network[1].units, 2, 8);
  return network;
}

std::vector<Distribution> read_distributions(const Arrays& arrays) {
  const int16_t* counts = arrays.get("counts", {CONTEXTS, TOKENS}).values<int16_t>();
  std::vector<Distribution> distributions(CONTEXTS);
  for (Distribution& distribution : distributions) {
    const int sum = std::accumulate(counts, counts + TOKENS, 0);
    arrays.require(*std::min_element(counts, counts + TOKENS) >= 0 && sum > 0 &&
                       sum <= Distribution::MAX_STARTING_SUM,
                   "counts", "has a row that is out of range");
    std::copy_n(counts, TOKENS, distribution.counts);
    distribution.update();
    counts += TOKENS;
  }
  return distributions;
}

const Array* find_sheet(const Dictionary& dictionary) {
  const Arrays arrays = Arrays(dictionary.arrays()).under(ARRAY_FOLDER).under("exemplars");
  const Arrays::Extent side(1, 1 << 20);
  for (const auto& [name, type] :
       {std::pair{"sheet8", ElementType::UINT8}, {"sheet16", ElementType::UINT16}}) {
    if (!arrays.has(name)) continue;
    const Array& sheet = arrays.get(name, {side, side, 4 / element_bytes(type)}, type);
    arrays.require(
        int64_t(sheet.shape[0] + Canvas::ROWS_ABOVE) * (sheet.shape[1] + Canvas::MARGIN) <=
            Sheet::MAX_PIXELS,
        name, "is too large");
    return &sheet;
  }
  return nullptr;
}

int read_table_bits(const Dictionary& dictionary) {
  const Arrays arrays = Arrays(dictionary.arrays()).under(ARRAY_FOLDER);
  const int bits = arrays.values("table_bits", {1})[0];
  arrays.require(bits >= 8 && bits <= 23, "table_bits", "is not from 8 to 23");
  return bits;
}

}  // namespace

BuiltInArrays::BuiltInArrays() {
  values_.reserve(constants().size());
  for (auto [name, bytes, unit, rows, columns] : constants()) {
    for (int16_t& value : values_.emplace_back(rows * columns)) {
      value = *bytes++;
      if (value == Constant::ESCAPE) value = load<int16_t>(bytes), bytes += 2;
      value *= unit;
    }
    named[name] = {ElementType::INT16, values_.back().data(), {rows, columns}};
  }
}

Model::Model(const Dictionary& dictionary) {
  const BuiltInArrays format_arrays;
  const Arrays own = Arrays(dictionary.arrays()).under(ARRAY_FOLDER), built_in(format_arrays.named);
  const auto holder = [&](const std::string& name) -> const Arrays& {
    return own.has(name) ? own : built_in;
  };
  const int16_t* scale =
      holder("scale").get("scale", {NETWORKS, 2 * SCALE_PAIRS + 1}).values<int16_t>();
  for (int kind = 0; kind < NETWORKS; kind++, scale += 2 * SCALE_PAIRS + 1) {
    std::memcpy(scale_weights[kind].pairs, scale, sizeof scale_weights[kind].pairs);
    scale_weights[kind].bias = scale[2 * SCALE_PAIRS] * 64;
    for (const int large : {0, 1}) {
      const std::string name = (large ? "large/" : "small/") + std::to_string(kind);
      has_own_networks |= large && own.has(name + "/0");
      networks[large][kind] =
          read_network(holder(name + "/0").under(name), large ? INPUT_PAIRS : SMALL_INPUT_PAIRS);
    }
  }
  distributions = read_distributions(holder("counts"));
  const int16_t* screen = holder("screen").get("screen", {2, SCREEN_WEIGHTS}).values<int16_t>();
  for (int i = 0; i < SCREEN_WEIGHTS; i++)
    screen_weights.weights.push_back(
        {std::clamp<int>(screen[i], -256, 256) * 65536,
         std::clamp<int>(screen[SCREEN_WEIGHTS + i], 1, 1023) * 65536});
}

const Model& Model::of(const Dictionary* dictionary) {
  return (dictionary ? *dictionary : EMPTY).prepared<Model>();
}

Sheet::Sheet(const Dictionary& dictionary)
    : Sheet(*find_sheet(dictionary), read_table_bits(dictionary)) {}

Sheet::Sheet(const Array& pixels, int table_bits)
    : bits(8 * element_bytes(pixels.type)),
      height(pixels.shape[0]),
      // A span may start at the last pixel, and be as long as a tile's row.
      canvas(pixels.shape[1], height, load<Pixel>(pixels.data), 1 << MAX_TILE_BITS),
      memory{Followers(table_bits, nullptr), Histories(18)} {
  for (int y = 0; y < height; y++)
    std::memcpy(canvas.row(y), pixels.values<uint8_t>() + size_t(y) * canvas.width * sizeof(Pixel),
                canvas.width * sizeof(Pixel));
  kernels<ScreenKernels>().memorise_sheet(*this);
}

const Sheet* Sheet::of(const Dictionary* dictionary, int bits) {
  const Array* sheet = dictionary ? find_sheet(*dictionary) : nullptr;
  return sheet && 8 * element_bytes(sheet->type) == bits ? &dictionary->prepared<Sheet>() : nullptr;
}

}  // namespace tpd::predictive
