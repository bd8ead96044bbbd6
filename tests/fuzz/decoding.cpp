#include "decoding.h"

#include <cstdlib>
#include <fstream>

#include "tcodec/native/patches/output.h"
#include "tcodec/native/patches/syntax.h"

namespace tcodec::fuzz {

namespace {

struct Region {
  int left, top, width, height;
};

// The greatest weights that a payload's header can ask for.
template <class Sample>
Colour colour_of(int count, bool premultiplied) {
  constexpr int OPAQUE = Sample(-1), GAIN = sizeof(Sample) == 1 ? 512 : 131070;
  Colour colour{};
  colour.premultiplied = premultiplied;
  for (int c = 0; c < count; c++) {
    for (int p = 0; p < count; p++) colour.matrix[c][p] = (c == p ? -GAIN : GAIN) * 3 / 5;
    colour.centre[c] = (OPAQUE + 1) / 2, colour.high[c] = OPAQUE;
  }
  return colour;
}

// `stride` is larger than the number of planes where exact alpha lies between the pixels.
template <class Sample>
std::vector<Sample> pixels_of(const Model& model, Picture picture, bool premultiplied, int stride,
                              Region region) {
  std::vector<Sample> pixels(region.width * region.height * stride);
  write_pixels<Sample>(model, picture, colour_of<Sample>(picture.count(), premultiplied),
                       region.left, region.top,
                       {pixels.data(), region.width, region.height, region.width * stride, stride});
  return pixels;
}

template <class Sample>
void check_region(const Model& model, Picture first, Picture second, bool alpha, Region region) {
  const int width = first.planes[0].width, height = first.planes[0].height, count = first.count();
  const bool premultiplied = alpha && count % 2 == 0;
  const int stride = count + (alpha && !premultiplied), length = region.width * stride;
  const auto whole = pixels_of<Sample>(model, first, premultiplied, stride, {0, 0, width, height});
  const auto part = pixels_of<Sample>(model, second, premultiplied, stride, region);
  for (int y = 0; y < region.height; y++)
    if (std::memcmp(&part[y * length], &whole[((region.top + y) * width + region.left) * stride],
                    length * sizeof(Sample)))
      std::abort();
}

std::vector<OwnedArrays> read_dictionaries() {
  const char* path = std::getenv("TCODEC_FUZZ_DICTIONARIES");
  std::ifstream file(path ? path : "", std::ios::binary);
  std::vector<OwnedArrays> all;
  for (int count; file >> count;)
    for (OwnedArrays& arrays = all.emplace_back(); count--;) {
      std::string name;
      size_t axes, size;
      file >> name;
      OwnedArray& array = arrays[name];
      file >> array.item_bytes >> size >> axes;
      array.shape.resize(axes), array.bytes.resize(size);
      for (int& extent : array.shape) file >> extent;
      file.ignore().read(reinterpret_cast<char*>(array.bytes.data()), size);
    }
  if (all.empty()) throw std::runtime_error("No dictionaries: start this target through run.py.");
  return all;
}

}  // namespace

const std::vector<OwnedArrays>& dictionaries() {
  static const auto all = read_dictionaries();
  return all;
}

Model load_model(const OwnedArrays& arrays) {
  std::map<std::string, Array> views;
  for (const auto& [name, array] : arrays) {
    const std::int8_t* data = array.bytes.data();
    views[name] = {array.item_bytes == 2 ? reinterpret_cast<const int16_t*>(data) : nullptr,
                   array.item_bytes == 1 ? data : nullptr, array.shape};
  }
  return Model(Arrays(views));
}

Canvas::Canvas(int count, int width, int height, int filler) {
  const int stride = round_up(width, BLOCK), area = stride * round_up(height, BLOCK);
  for (int p = 0; p < count; p++) {
    planes.push_back({samples_.emplace_back(area, int16_t(filler)).data(), width, height, stride});
    sides.push_back({units_.emplace_back(area / (UNIT * UNIT), filler).data(),
                     round_up(width, UNIT) / UNIT, round_up(height, UNIT) / UNIT, stride / UNIT});
  }
}

void decode(const Model& model, std::span<const uint8_t> bytes, const Canvas& canvas) {
  Tile tile(model, canvas.planes);
  decode_tile(tile, bytes);
  tile.describe(canvas.sides);
}

void check_decoding(const Model& model, Input input) {
  const int form = input.byte(), count = 1 + form % 4;
  // Tiles are up to three blocks a side, except for a few of the greatest length.
  int width = 1 + input.byte() % 72, height = 1 + input.byte() % 72;
  if (form >> 4 == 14) width = 1025 - width, height = 1 + height % 4;
  if (form >> 4 == 15) height = 1025 - height, width = 1 + width % 4;
  Region region;
  region.left = input.byte() % width, region.width = 1 + input.byte() % (width - region.left);
  region.top = input.byte() % height, region.height = 1 + input.byte() % (height - region.top);

  const Canvas first(count, width, height, 0), second(count, width, height, -0x5556);
  decode(model, input.rest, first), decode(model, input.rest, second);
  (form & 4 ? check_region<uint16_t> : check_region<uint8_t>)(model, first, second, form & 8,
                                                              region);
}

}  // namespace tcodec::fuzz
