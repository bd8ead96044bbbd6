// The predictive method's shapes, limits and tap lists (formats/predictive.md).
#pragma once
#include <array>
#include <span>
#include <vector>

#include "base/image.h"

namespace tpd::predictive {

constexpr int MAX_CHANNELS = 4, MAX_REFERENCES = 3, MAX_GUIDES = 4;
constexpr int MIN_TILE_BITS = 8, MAX_TILE_BITS = 11;

// Some channels of a rectangle of interleaved samples. 16-bit ones have their low byte first.
struct Samples {
  uint8_t* data;
  int width, height, channels, bits;
  ptrdiff_t pixel_stride, row_stride;  // in bytes

  static Samples packed(const uint8_t* data, int width, int height, int channels, int bits) {
    const ptrdiff_t pixel = channels * bits / 8;
    return {const_cast<uint8_t*>(data), width, height, channels, bits, pixel, pixel * width};
  }
  int sample_bytes() const { return bits / 8; }
  int pixel_bytes() const { return channels * sample_bytes(); }
  int pixels() const { return width * height; }
  size_t bytes() const { return size_t(width) * height * pixel_bytes(); }
  uint8_t* at(int x, int y, int channel = 0) const {
    return data + y * row_stride + x * pixel_stride + channel * sample_bytes();
  }
  int get(int x, int y, int channel) const {
    return bits == 8 ? *at(x, y, channel) : load<uint16_t>(at(x, y, channel));
  }
  Buffer buffer() const { return {data, row_stride, pixel_stride}; }
  void fill(const uint8_t* pixel) const {
    fill_pixels(pixel, buffer(), width, height, pixel_bytes());
  }
  Samples crop(int left, int top, int new_width, int new_height) const {
    return {at(left, top), new_width, new_height, channels, bits, pixel_stride, row_stride};
  }
  Samples select(int first, int count) const {
    return {at(0, 0, first), width, height, count, bits, pixel_stride, row_stride};
  }
};

// A tile's samples, and the same part of each reference picture.
struct Tile {
  Samples samples;
  std::vector<Samples> references;

  Tile crop(Box box) const {
    Tile part = *this;
    part.samples = samples.crop(box.left, box.top, box.width(), box.height());
    for (Samples& reference : part.references)
      reference = reference.crop(box.left, box.top, box.width(), box.height());
    return part;
  }
  Tile select(int first, int count) const {
    Tile part{samples.select(first, count), {}};
    for (const Samples& reference : references)
      part.references.push_back(reference.select(first, count));
    return part;
  }
};

// The first byte of a tile that is neither flat nor stored. Any below PHOTO starts a screen tile.
constexpr int PHOTO = 128;  // plus the depth
constexpr int SPLIT = 132;  // plus the number of channels in the first part, less one
constexpr int INSETS = 135;

// How much of the photo coder's model a tile uses. Each depth adds to the one before.
enum Depth { LINEAR, ADAPTIVE, SMALL_NETWORK, LARGE_NETWORK, DEPTHS };

// Two neighbours in one row: (right, up) and the one to its left.
struct Tap {
  int right, up;
};

// Each row runs this many samples behind the one above.
constexpr int ROW_LAG = 3;
// Each plane runs this many diagonals behind the one before, which so gives it the row below.
constexpr int PLANE_LAG = 4;

constexpr Tap OWN_TAPS[] = {{-1, 0}, {0, 1}, {2, 1}, {0, 2},  {2, 2}, {-2, 1}, {-3, 0}, {-2, 2},
                            {0, 3},  {2, 3}, {4, 2}, {-2, 3}, {0, 4}, {2, 4},  {4, 3},  {-4, 1}};
constexpr Tap GUIDE_TAPS[] = {{0, 0},  {0, 1}, {2, 1}, {2, 0},  {1, -1},
                              {-2, 0}, {0, 2}, {2, 2}, {-2, 1}, {-1, -1}};
constexpr int MAX_OWN_TAPS = std::size(OWN_TAPS), MAX_GUIDE_TAPS = std::size(GUIDE_TAPS);
constexpr int MAX_TAPS = MAX_OWN_TAPS + MAX_GUIDES * MAX_GUIDE_TAPS;

constexpr int WEIGHT_BITS = 10;   // of the linear predictor's weights
constexpr int FRACTION_BITS = 7;  // of predictions
constexpr int PHASES = 4;         // the parities of x and y

// The entropy coder's alphabet and contexts.
constexpr int TOKENS = 32, SCALE_BINS = 36, SHAPES = 8, CONTEXTS = SCALE_BINS * SHAPES;

// The networks' inputs, in pairs. The estimate of scale without a network reads the first few.
constexpr int SCALE_PAIRS = 4, SMALL_INPUT_PAIRS = 16, INPUT_PAIRS = 30;
// There is a network for planes with no guide, one for those with one, and one for the rest.
constexpr int NETWORKS = 3, MAX_HIDDEN = 128;

}  // namespace tpd::predictive
