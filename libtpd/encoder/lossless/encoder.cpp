// The encoder's choices for a modelled tile: which levels to list, and which coder to use.
#include "encoder/lossless/encoder.h"

#include <bitset>
#include <cstdint>
#include <type_traits>
#include <utility>
#include <vector>

#include "methods/lossless/tile.h"

namespace tpd::lossless {
namespace {

constexpr int TRY_BOTH_FROM_EFFORT = 7;

// Lists the values in use if leaving out the others is likely to pay for the list.
Levels choose_levels(const uint8_t* samples, const Shape& shape, int channel) {
  std::vector<int> counts(size_t(1) << shape.bits);
  for (int i = 0; i < shape.pixels(); ++i) ++counts[shape.load(samples, i, channel)];
  Levels used;
  for (size_t value = 0; value < counts.size(); ++value)
    if (counts[value]) used.push_back(uint16_t(value));
  if (used.size() <= 2) return used;
  // A gap between two common values is real; one between rare values is mere chance.
  int beside_gaps = 0;
  for (size_t i = 1; i < used.size(); ++i)
    if (used[i] - used[i - 1] > 1)
      beside_gaps += std::max(std::min(counts[used[i]], counts[used[i - 1]]) - 2, 0);
  if (beside_gaps > 4 * int(used.size()) + shape.pixels() / 64) return used;
  // A range near the whole one is not worth its two bytes.
  const int full = int(counts.size()) - 1;
  return used.front() == 0 && used.back() > full / 2 ? level_range(0, full)
                                                     : level_range(used.front(), used.back());
}

// Each pixel as positions in the lists of levels.
std::vector<Pixel> to_pixels(const uint8_t* samples, const Shape& shape, const Header& header) {
  const Planes planes(header, shape);
  std::vector<Pixel> pixels(shape.pixels());
  std::vector<uint16_t> positions(size_t(1) << shape.bits);
  for (int plane = 0; plane < int(planes.channels.size()); ++plane) {
    const int channel = planes.channels[plane];
    for (int i = 0; i <= planes.tops[plane]; ++i)
      positions[header.levels[channel][i]] = uint16_t(i);
    for (int i = 0; i < shape.pixels(); ++i)
      pixels[i] |= Pixel(positions[shape.load(samples, i, channel)]) << 16 * plane;
  }
  return pixels;
}

// Whether the graphic coder is likely to do better. On photographs it comes within 2% of the other
// at a third of the speed; on text it halves the bytes.
bool looks_graphic(std::span<const Pixel> pixels, int width, int planes) {
  int busy = 0;      // pixels that differ from the one to the left or the one above
  int copied = 0;    // busy pixels that equal one of the two
  int recalled = 0;  // busy pixels that also came after the same two neighbours last time
  bool coloured = false;
  std::bitset<4096> colours;
  const int count = int(pixels.size()), bits = std::clamp(bit_length(count), 8, 16);
  std::vector<uint16_t> followers(size_t(1) << bits);
  for (int i = 1; i < count; ++i) {
    const Pixel pixel = pixels[i], w = pixels[i - 1], n = i < width ? w : pixels[i - width];
    if (pixel == w && pixel == n) continue;
    const uint64_t colour = mix(1, pixel);
    const uint16_t check = uint16_t(colour >> 32);
    ++busy;
    copied += pixel == w || pixel == n;
    recalled += std::exchange(followers[mix(1, w, n) >> (64 - bits)], check) == check;
    coloured |= planes > 1 && sample_of(pixel, 0) != sample_of(pixel, planes - 1);
    colours.set(colour >> 52);
  }
  // Small pictures with some flat area are icons, and there speed matters less.
  const bool flat = 100 * busy < (count <= 128 * 128 ? 90 : 50) * count;
  const bool palette = coloured && int(colours.count()) <= std::min(512, count / 8);
  return flat || palette || 5 * copied > 3 * busy || 4 * recalled > busy;
}

template <class RowCoder>
std::vector<uint8_t> encode_rows(std::span<Pixel> pixels, const Shape& shape, Header header) {
  header.graphic = std::is_same_v<RowCoder, GraphicCoder>;
  Writer writer;
  code_header(writer, header, shape);
  const Planes planes(header, shape);
  RowCoder coder(shape.width, shape.height, planes.tops);
  for (int y = 0; y < shape.height; ++y)
    coder.code_row(writer, pixels.subspan(y * shape.width, shape.width));
  return writer.finish();
}

}  // namespace

std::vector<uint8_t> encode_tile(const uint8_t* samples, const Shape& shape, int effort) {
  Header header;
  for (int channel = 0; channel < shape.channels; ++channel)
    header.levels[channel] = choose_levels(samples, shape, channel);
  std::vector<Pixel> pixels = to_pixels(samples, shape, header);
  if (effort < TRY_BOTH_FROM_EFFORT)
    return looks_graphic(pixels, shape.width, int(Planes(header, shape).tops.size()))
               ? encode_rows<GraphicCoder>(pixels, shape, header)
               : encode_rows<PhotoCoder>(pixels, shape, header);
  auto photo = encode_rows<PhotoCoder>(pixels, shape, header);
  auto graphic = encode_rows<GraphicCoder>(pixels, shape, header);
  return graphic.size() < photo.size() ? graphic : photo;
}

}  // namespace tpd::lossless
