// The screen coder's pictures: one 32-bit number for each pixel, with a margin all round.
#pragma once
#include "methods/predictive/format.h"

namespace tpd::predictive {

// 8-bit pixels are red, green, blue and alpha from the low byte up, whatever channels they have, so
// that an exemplar serves all modes. 16-bit pixels are their one or two samples.
using Pixel = uint32_t;

constexpr bool fits_screen_coder(const Samples& samples) {
  return samples.bits * samples.channels <= 32;
}

// The parts of a pixel that are coded, in order.
struct PixelFormat {
  int bits, count;
  std::array<int, MAX_CHANNELS> shifts;

  PixelFormat(int channels, int bits) : bits(bits), count(channels) {
    shifts = bits == 16      ? std::array{0, 16, 0, 0}
             : channels <= 2 ? std::array{8, 24, 0, 0}
                             : std::array{8, 0, 16, 24};
  }
  int top() const { return (1 << bits) - 1; }
  int part(Pixel pixel, int index) const { return pixel >> shifts[index] & top(); }
  // Fills in the parts that are not coded.
  Pixel completed(Pixel parts) const {
    if (bits == 16) return parts;
    if (count <= 2) parts |= (parts >> 8 & 255) * 0x10001;
    return count % 2 ? parts | 0xff000000 : parts;
  }
};

void read_pixels(const Samples& from, int y, Pixel* row);
void write_pixels(const Pixel* row, const Samples& to, int y);

struct Canvas {
  static constexpr int MARGIN = 8, ROWS_ABOVE = 6;

  int width, stride;
  std::vector<Pixel> pixels;

  // `spare` pixels follow the last row.
  Canvas(int width, int rows, Pixel background, int spare = 0)
      : width(width),
        stride(width + MARGIN),
        pixels(size_t(rows + ROWS_ABOVE) * stride + MARGIN + spare, background) {}

  uint32_t position(int y) const { return (y + ROWS_ABOVE) * stride; }
  Pixel* row(int y) { return &pixels[position(y)]; }
  const Pixel* row(int y) const { return &pixels[position(y)]; }
};

}  // namespace tpd::predictive
