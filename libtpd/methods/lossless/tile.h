// The syntax of a modelled tile, and its decoder.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "methods/lossless/graphic.h"
#include "methods/lossless/levels.h"
#include "methods/lossless/photo.h"

namespace tpd::lossless {

// Interleaved samples, row by row; 16-bit ones have their low byte first.
struct Shape {
  static constexpr int MAX_SIDE = 1024;
  int width, height, channels, bits;

  bool valid() const {
    return width >= 1 && width <= MAX_SIDE && height >= 1 && height <= MAX_SIDE && channels >= 1 &&
           channels <= MAX_PLANES && (bits == 8 || bits == 16);
  }
  int pixels() const { return width * height; }
  size_t bytes(int rows) const { return size_t(rows) * width * channels * (bits / 8); }

  int load(const uint8_t* samples, int pixel, int channel) const {
    const int i = pixel * channels + channel;
    return bits == 8 ? samples[i] : samples[2 * i] | samples[2 * i + 1] << 8;
  }
  void store(uint8_t* samples, int pixel, int channel, int value) const {
    const int i = pixel * channels + channel;
    if (bits == 16) samples[2 * i + 1] = uint8_t(value >> 8);
    samples[i * (bits / 8)] = uint8_t(value);
  }
};

struct Header {
  bool graphic = false;
  std::array<Levels, MAX_PLANES> levels;  // by channel
};

template <class Coder>
Header code_header(Coder& coder, Header header, const Shape& shape) {
  header.graphic = coder.code(header.graphic, EVEN);
  for (int channel = 0; channel < shape.channels; ++channel)
    header.levels[channel] = code_levels(coder, header.levels[channel], shape.bits);
  return header;
}

// The channels that vary, in coding order. Green goes first: it says most about red and blue.
struct Planes {
  std::vector<int> channels, tops;

  Planes(const Header& header, const Shape& shape) {
    for (int i = 0; i < shape.channels; ++i) {
      const int channel = shape.channels >= 3 && i < 2 ? 1 - i : i;
      if (header.levels[channel].size() < 2) continue;
      channels.push_back(channel);
      tops.push_back(int(header.levels[channel].size()) - 1);
    }
  }
};

template <class RowCoder>
bool decode_rows(Reader& reader, const Header& header, const Shape& shape, int rows,
                 uint8_t* samples) {
  const Planes planes(header, shape);
  RowCoder coder(shape.width, shape.height, planes.tops);
  std::vector<Pixel> row(shape.width);
  for (int y = 0; y < rows && !reader.overrun(); ++y) {
    coder.code_row(reader, row);
    for (int plane = 0; plane < int(planes.channels.size()); ++plane) {
      const int channel = planes.channels[plane];
      for (int x = 0; x < shape.width; ++x)
        shape.store(samples, y * shape.width + x, channel,
                    header.levels[channel][sample_of(row[x], plane)]);
    }
  }
  return !reader.overrun();
}

// Fills `samples` with the first `rows` rows. False if the data is found to be damaged.
inline bool decode_tile(std::span<const uint8_t> data, const Shape& shape, int rows,
                        uint8_t* samples) {
  Reader reader(data);
  const Header header = code_header(reader, {}, shape);
  for (int channel = 0; channel < shape.channels; ++channel) {
    const Levels& levels = header.levels[channel];
    if (levels.empty()) return false;
    if (levels.size() == 1)
      for (int i = 0; i < rows * shape.width; ++i) shape.store(samples, i, channel, levels[0]);
  }
  return header.graphic ? decode_rows<GraphicCoder>(reader, header, shape, rows, samples)
                        : decode_rows<PhotoCoder>(reader, header, shape, rows, samples);
}

}  // namespace tpd::lossless
