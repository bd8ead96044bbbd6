// A libFuzzer target for the loader of patch dictionaries, and for coding with what it accepts.
//
// The smallest valid dictionary holds half a megabyte, so an input is a list of edits to a valid
// one, and then a tile. With WITH_ENCODER, some inputs are taken as samples instead, and the decoder
// must rebuild exactly what the encoder did.
#include <cstdlib>
#include <optional>

#include "decoding.h"
#ifdef WITH_ENCODER
#include "tcodec/native/patches/encoder.h"
#endif

using namespace tcodec;
using namespace tcodec::fuzz;

namespace {

constexpr size_t MOST_BYTES = 1 << 21;  // in an edited array
enum Edit { SET, FILL, RESIZE, RESIZE_ALIKE, ADD_AXIS, DROP_AXIS, RETYPE, REMOVE, COPY, EDITS };

// Repeats or cuts the values to fit the shape, and removes the last axes if they make it too large.
void refit(OwnedArray& array) {
  size_t size = array.item_bytes, axes = 0;
  while (axes < array.shape.size() && size * array.shape[axes] <= MOST_BYTES)
    size *= array.shape[axes++];
  array.shape.resize(axes);
  std::vector<std::int8_t> bytes(size);
  for (size_t i = 0; i < size && !array.bytes.empty(); i += array.bytes.size())
    std::memcpy(&bytes[i], array.bytes.data(), std::min(array.bytes.size(), size - i));
  array.bytes = std::move(bytes);
}

// Sizes that several arrays share pass the checks only if they all change together.
void resize_alike(OwnedArrays& arrays, const std::string& name, int from, int to) {
  const std::string folder = name.substr(0, name.rfind('/') + 1);
  for (auto& [other, array] : arrays)
    if (other.starts_with(folder) && std::count(array.shape.begin(), array.shape.end(), from)) {
      std::replace(array.shape.begin(), array.shape.end(), from, to);
      refit(array);
    }
}

void edit(OwnedArrays& arrays, Input& input) {
  const int kind = input.byte() % EDITS;
  const auto chosen = std::next(arrays.begin(), input.byte() % arrays.size());
  const int place = input.word(), value = input.word();
  OwnedArray& array = chosen->second;
  const size_t pairs = array.bytes.size() / 2, axes = array.shape.size();
  const int extent = value >> 15 ? value % 1100 : value % 72;
  if (kind == SET && pairs) store(&array.bytes[place % pairs * 2], int16_t(value));
  if (kind == FILL)
    for (size_t i = 0; i < pairs; i += 1 + place % 4) store(&array.bytes[2 * i], int16_t(value));
  if (kind == RESIZE && axes) array.shape[place % axes] = extent, refit(array);
  if (kind == RESIZE_ALIKE && axes)
    resize_alike(arrays, chosen->first, array.shape[place % axes], extent);
  if (kind == ADD_AXIS) array.shape.push_back(value % 3), refit(array);
  if (kind == DROP_AXIS && axes) array.shape.pop_back(), refit(array);
  if (kind == RETYPE) array.item_bytes = 1 << value % 3, refit(array);
  if (kind == REMOVE) arrays.erase(chosen);
  if (kind == COPY) array = std::next(arrays.begin(), place % arrays.size())->second;
}

#ifdef WITH_ENCODER
void check_encoding(const Model& model, Input input) {
  const int count = 1 + input.byte() % 4, width = 1 + input.byte() % 40,
            height = 1 + input.byte() % 12, step = input.word() % STEP_COUNT;
  const Canvas sources(count, width, height, 0), encoded(count, width, height, 0),
      decoded(count, width, height, 0);
  for (const auto& plane : sources.planes)
    for (int y = 0; y < height; y++)
      for (int x = 0; x < width; x++) plane.row(y)[x] = int16_t(int16_t(input.word()) % 4096);

  Effort effort{};
  effort.lambda = 0.29f, effort.margin = 0.5f, effort.ranked = 64, effort.mrnsd_steps = 4;
  effort.predictor_bits = effort.split_bits = effort.whole_bits = effort.bank_bits = 6;
  effort.tries = effort.bank_tries = 2, effort.bank_limit = 150;
  Tile tile(model, encoded.planes);
  std::fill_n(tile.header.steps, count, step);
  decode(model, encode_tile(tile, Analysis(model), sources.planes, effort, encoded, nullptr),
         decoded);
  for (int p = 0; p < count; p++)
    for (int y = 0; y < height; y++)
      if (std::memcmp(encoded.planes[p].row(y), decoded.planes[p].row(y), 2 * width)) std::abort();
}
#endif

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  Input input{{data, size}};
  OwnedArrays arrays = dictionaries()[input.byte() % dictionaries().size()];
  const int plan = input.byte();
  for (int i = 0; i < plan % 8; i++) edit(arrays, input);
  std::optional<Model> model;
  try {
    model.emplace(load_model(arrays));
  } catch (const std::invalid_argument&) {
    return 0;
  }
  arrays.clear();  // a model must not point into them
#ifdef WITH_ENCODER
  if (plan >> 5 == 7) return check_encoding(*model, input), 0;
#endif
  check_decoding(*model, input);
  return 0;
}
