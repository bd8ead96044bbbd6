// Chooses each tile's kind.
#include "encoder/predictive/encoder.h"

#include <bitset>
#include <utility>

#include "dsp/instruction_sets.h"
#include "encoder/predictive/insets.h"

namespace tpd::predictive {
namespace {

using Bytes = std::vector<uint8_t>;

// A tile this small takes either coder about a millisecond.
constexpr int SMALL_TILE = 96 * 96;

void append_varint(Bytes& bytes, size_t value) {
  for (; value >= 128; value >>= 7) bytes.push_back(uint8_t(value | 128));
  bytes.push_back(uint8_t(value));
}

Bytes encode_without_insets(const Tile& tile, const EncoderSettings& settings);

Bytes stored(const Samples& samples) {
  Bytes bytes(samples.bytes());
  copy_pixels(samples.buffer(), Buffer::packed(bytes.data(), samples.width, samples.pixel_bytes()),
              samples.width, samples.height, samples.pixel_bytes());
  return bytes;
}

// The bytes of one pixel that is within `max_error` of all, if there is one.
Bytes flat(const Samples& samples, int max_error) {
  Bytes pixel;
  std::array<int, MAX_CHANNELS> lowest, highest{};
  lowest.fill(65535);
  for (int y = 0; y < samples.height; y++) {
    const size_t row_bytes = (samples.width - 1) * samples.pixel_stride + samples.pixel_bytes();
    if (y > 0 && std::memcmp(samples.at(0, y), samples.at(0, y - 1), row_bytes) == 0) continue;
    for (int channel = 0; channel < samples.channels; channel++) {
      for (int x = 0; x < samples.width; x++) {
        lowest[channel] = std::min(lowest[channel], samples.get(x, y, channel));
        highest[channel] = std::max(highest[channel], samples.get(x, y, channel));
      }
      if (highest[channel] - lowest[channel] > 2 * max_error) return {};
    }
  }
  for (int channel = 0; channel < samples.channels; channel++)
    for (int shift = 0; shift < samples.bits; shift += 8)
      pixel.push_back(uint8_t((lowest[channel] + highest[channel]) / 2 >> shift));
  return pixel;
}

// The samples, each moved to one of as few values as `max_error` allows. The commonest values stay
// as they are, so a background keeps its colour.
Bytes with_fewer_values(const Samples& samples, int max_error) {
  Bytes bytes = stored(samples);
  const Samples copy =
      Samples::packed(bytes.data(), samples.width, samples.height, samples.channels, samples.bits);
  const int step = 2 * max_error + 1, top = (1 << samples.bits) - 1;
  for (int channel = 0; channel < samples.channels; channel++) {
    std::vector<int> counts(top + 1);
    for (int y = 0; y < copy.height; y++)
      for (int x = 0; x < copy.width; x++) counts[copy.get(x, y, channel)]++;
    const int anchor =
        int(std::max_element(counts.begin(), counts.end()) - counts.begin()) % step - step;
    int lowest = 0, highest = top;
    while (!counts[lowest]) lowest++;
    while (!counts[highest]) highest--;
    for (int y = 0; y < copy.height; y++)
      for (int x = 0; x < copy.width; x++) {
        const int value = anchor + (copy.get(x, y, channel) - anchor + max_error) / step * step;
        const uint16_t kept = uint16_t(std::clamp(value, lowest, highest));
        std::memcpy(copy.at(x, y, channel), &kept, copy.sample_bytes());
      }
  }
  return bytes;
}

// Keeps the shortest of the codes that it tries.
class Trials {
 public:
  Trials(const Tile& tile, const EncoderSettings& settings) : tile_(tile), settings_(settings) {}

  void photo() { offer(encoder_kernels<PhotoEncoder>().encode(tile_, settings_, nullptr)); }

  void screen(const Tile& tile, float busy) {
    lossless::Model weights = Model::of(settings_.dictionary).screen_weights;
    offer(encoder_kernels<ScreenEncoder>().encode(tile, settings_, busy, limit_, weights));
  }

  void split(int channels) {
    const Bytes first = encode_without_insets(tile_.select(0, channels), settings_);
    const Bytes second =
        encode_without_insets(tile_.select(channels, tile_.samples.channels - channels), settings_);
    offer(two_parts({uint8_t(SPLIT + channels - 1)}, first, second));
  }

  size_t shortest() const { return limit_; }
  Bytes result() { return best_.empty() ? stored(tile_.samples) : std::move(best_); }

 private:
  const Tile& tile_;
  const EncoderSettings& settings_;
  Bytes best_;
  size_t limit_ = tile_.samples.bytes();

  void offer(Bytes bytes) {
    if (bytes.empty()) return;
    // It must be longer than a flat tile. Only a screen tile is so short, and it may end in zeros.
    bytes.resize(std::max(bytes.size(), size_t(tile_.samples.pixel_bytes() + 1)));
    if (bytes.size() >= limit_) return;
    limit_ = bytes.size();
    best_ = std::move(bytes);
  }
};

void try_screen(Trials& trials, const Tile& tile, const EncoderSettings& settings,
                const Survey& found) {
  const Samples& samples = tile.samples;
  if (!fits_screen_coder(samples)) return trials.split(2);
  // Exemplars and references are only found exactly, and flat colours gain nothing by moving.
  if (settings.max_error == 0 || settings.effort > 1 || settings.dictionary)
    trials.screen(tile, found.busy);
  if (settings.max_error == 0) return;
  const Bytes moved = with_fewer_values(samples, settings.max_error);
  trials.screen(
      {Samples::packed(moved.data(), samples.width, samples.height, samples.channels, samples.bits),
       tile.references},
      found.busy);
}

// The share of pixels that equal the first reference's, in some rows.
float share_unchanged(const Tile& tile) {
  if (tile.references.empty()) return 0;
  const Samples &samples = tile.samples, &reference = tile.references[0];
  int equal = 0, count = 0;
  for (int y = 0; y < samples.height; y += 5)
    for (int x = 0; x < samples.width; x++, count++)
      equal += std::memcmp(samples.at(x, y), reference.at(x, y), samples.pixel_bytes()) == 0;
  return float(equal) / count;
}

Bytes encode_without_insets(const Tile& tile, const EncoderSettings& settings) {
  const Samples& samples = tile.samples;
  if (Bytes pixel = flat(samples, settings.max_error); !pixel.empty()) return pixel;
  const Survey found = survey(samples);
  const int effort = settings.effort;
  const bool small = samples.pixels() <= SMALL_TILE;
  const bool has_exemplars = Sheet::of(settings.dictionary, samples.bits);
  const bool drawn = found.looks_drawn() || share_unchanged(tile) > 0.7f;
  // The screen coder takes fifty times as long over a new colour as the quickest photo coder does.
  const bool quick_screen = drawn && (found.unseen < 0.08f || found.palette);
  bool screen = effort == 1 ? quick_screen : drawn, photo = !screen;
  if (effort >= 4) photo = !found.surely_drawn();
  if (effort >= 7) screen |= found.unseen < 0.55f * found.busy || found.busy < 0.7f;
  if (small) screen |= effort > 1 || drawn, photo |= effort > 1;
  screen |= has_exemplars;

  Trials trials(tile, settings);
  if (screen && drawn) try_screen(trials, tile, settings, found);
  // Few bytes are left to save, and the photo coder would spend more than that on flat areas alone.
  if (photo && trials.shortest() > size_t(16 + samples.pixels() / 2048)) {
    const bool alpha = samples.channels % 2 == 0;
    const Samples last = samples.select(samples.channels - 1, 1);
    const bool mask = alpha && flat(last, settings.max_error).empty() && survey(last).looks_drawn();
    if (mask) trials.split(samples.channels - 1);
    if (!mask || effort >= 8 || (small && effort > 1)) trials.photo();
  }
  if (screen && !drawn) try_screen(trials, tile, settings, found);
  // A smooth ramp is all new colours, and yet the screen coder may find every one.
  if (!screen && (tile.references.empty() || effort >= 7) &&
      trials.shortest() < size_t(samples.pixels() / 16))
    try_screen(trials, tile, settings, found);
  return trials.result();
}

}  // namespace

Bytes two_parts(Bytes start, std::span<const uint8_t> first, std::span<const uint8_t> second) {
  Bytes bytes = std::move(start);
  append_varint(bytes, first.size());
  bytes.insert(bytes.end(), first.begin(), first.end());
  bytes.insert(bytes.end(), second.begin(), second.end());
  return bytes;
}

Survey survey(const Samples& samples) {
  // Bands of rows, because a pixel is foretold mostly by what came near it.
  constexpr int BAND = 16, TABLE_BITS = 15;
  const int period = BAND * int(std::clamp<int64_t>(int64_t(samples.width) * samples.height >> 15,
                                                    1, std::max(samples.height / BAND / 8, 1)));
  const int width = samples.width, size = samples.pixel_bytes();
  std::vector<uint16_t> followers(1 << TABLE_BITS);
  std::vector<uint64_t> above(width + 1), row(width + 1);
  std::bitset<4096> colours;
  int64_t count = 0, busy = 0, unseen = 0;
  bool coloured = false;
  for (int y = 0; y < samples.height; y++) {
    if (y % period >= BAND) continue;
    std::swap(above, row);
    for (int x = 0; x < width; x++) {
      uint64_t pixel = 0;
      for (int i = 0; i < size; i++) pixel |= uint64_t(samples.at(x, y)[i]) << 8 * i;
      row[x + 1] = pixel;
    }
    row[0] = row[1];
    if (y % period == 0) above = row;
    count += width;
    for (int x = 1; x <= width; x++) {
      const uint64_t pixel = row[x], w = row[x - 1], n = above[x];
      if (pixel == w && pixel == n) continue;
      const uint64_t colour = mix(1, pixel);
      const uint16_t check = uint16_t(colour >> 32);
      const bool recalled =
          std::exchange(followers[mix(mix(1, w), n) >> (64 - TABLE_BITS)], check) == check;
      busy++;
      unseen += !recalled && pixel != w && pixel != n;
      coloured |= samples.channels >= 3 && samples.get(x - 1, y, 0) != samples.get(x - 1, y, 2);
      colours.set(colour >> 52);
    }
  }
  return {float(busy) / count, float(unseen) / count,
          coloured && int(colours.count()) <= std::min<int64_t>(512, count / 8)};
}

Bytes encode_tile(const Tile& tile, const EncoderSettings& settings) {
  const Samples& samples = tile.samples;
  // A photograph that is an exemplar, or that the reference has too, is better copied.
  const bool may_have_insets = fits_screen_coder(samples) && samples.pixels() > 4 * SMALL_TILE &&
                               !Sheet::of(settings.dictionary, samples.bits) &&
                               tile.references.empty() && survey(samples).busy < 0.7f;
  const std::vector<Box> insets = may_have_insets ? find_insets(samples) : std::vector<Box>{};
  if (insets.empty()) return encode_without_insets(tile, settings);
  Bytes rest = stored(samples), coded_insets;
  const Tile background{
      Samples::packed(rest.data(), samples.width, samples.height, samples.channels, samples.bits),
      {}};
  for (const Box box : insets)
    background.crop(box).samples.fill(samples.at(std::max(box.left - 1, 0), box.top));
  // Otherwise it is all one photograph, with some flat parts.
  if (!survey(background.samples).surely_drawn()) return encode_without_insets(tile, settings);
  for (const Box box : insets) {
    for (const int edge : {box.left, box.top, box.right, box.bottom})
      append_varint(coded_insets, edge);
    coded_insets =
        two_parts(std::move(coded_insets), encode_without_insets(tile.crop(box), settings), {});
  }
  Bytes bytes = two_parts({INSETS}, encode_without_insets(background, settings), coded_insets);
  return bytes.size() < samples.bytes() ? bytes : stored(samples);
}

}  // namespace tpd::predictive
