#include "methods/predictive/canvas.h"

namespace tpd::predictive {
namespace {

template <int BYTES, class Convert>
void read_row(const Samples& from, int y, Pixel* row, Convert convert) {
  const uint8_t* at = from.at(0, y);
  const ptrdiff_t stride = from.pixel_stride;
  for (int x = 0, width = from.width; x < width; x++, at += stride) {
    if constexpr (BYTES == 3) row[x] = convert(load<uint16_t>(at) | at[2] << 16);
    if constexpr (BYTES == 4) row[x] = load<Pixel>(at);
    if constexpr (BYTES == 2) row[x] = convert(load<uint16_t>(at));
    if constexpr (BYTES == 1) row[x] = convert(*at);
  }
}

template <int BYTES, class Convert>
void write_row(const Pixel* row, const Samples& to, int y, Convert convert) {
  uint8_t* at = to.at(0, y);
  const ptrdiff_t stride = to.pixel_stride;
  for (int x = 0, width = to.width; x < width; x++, at += stride) {
    const Pixel bytes = convert(row[x]);
    std::memcpy(at, &bytes, BYTES);
  }
}

constexpr Pixel OPAQUE = 0xff000000;
constexpr auto SAME = [](Pixel pixel) { return pixel; };

}  // namespace

void read_pixels(const Samples& from, int y, Pixel* row) {
  if (from.pixel_bytes() == 4) return read_row<4>(from, y, row, SAME);
  if (from.bits == 16) return read_row<2>(from, y, row, SAME);
  if (from.channels == 3) return read_row<3>(from, y, row, [](Pixel rgb) { return rgb | OPAQUE; });
  if (from.channels == 1)
    return read_row<1>(from, y, row, [](Pixel grey) { return grey * 0x10101 | OPAQUE; });
  read_row<2>(from, y, row, [](Pixel both) { return (both & 255) * 0x10101 | both >> 8 << 24; });
}

void write_pixels(const Pixel* row, const Samples& to, int y) {
  if (to.pixel_bytes() == 4) return write_row<4>(row, to, y, SAME);
  if (to.bits == 16) return write_row<2>(row, to, y, SAME);
  if (to.channels == 3) return write_row<3>(row, to, y, SAME);
  if (to.channels == 1) return write_row<1>(row, to, y, [](Pixel pixel) { return pixel >> 16; });
  write_row<2>(row, to, y, [](Pixel pixel) { return pixel >> 16; });
}

}  // namespace tpd::predictive
