// Rectangles, the form of an image, and the memory that its pixels go to.
#pragma once
#include "base/integers.h"

namespace tpd {

// `right` and `bottom` lie outside it.
struct Box {
  int left, top, right, bottom;

  int width() const { return right - left; }
  int height() const { return bottom - top; }
  bool empty() const { return right <= left || bottom <= top; }

  Box intersect(Box other) const {
    return {std::max(left, other.left), std::max(top, other.top), std::min(right, other.right),
            std::min(bottom, other.bottom)};
  }
  bool contains(Box other) const {
    return left <= other.left && top <= other.top && other.right <= right && other.bottom <= bottom;
  }
};

// height × width × channels samples, of 8 or 16 bits. `alpha` marks the last channel as opacity.
struct Layout {
  int width, height, channels, bits;
  bool alpha;

  int sample_bytes() const { return bits / 8; }
  int pixel_bytes() const { return channels * sample_bytes(); }
  Box box() const { return {0, 0, width, height}; }
  // That of a single channel, such as alpha, coded by itself.
  Layout one_channel() const { return {width, height, 1, bits, false}; }
};

// Pixels in memory that someone else owns. A pixel's samples are adjacent, and strides are in
// bytes.
struct Buffer {
  uint8_t* data;
  ptrdiff_t row_stride, pixel_stride;

  static Buffer packed(const void* data, int width, int pixel_bytes) {
    return {static_cast<uint8_t*>(const_cast<void*>(data)), ptrdiff_t(width) * pixel_bytes,
            pixel_bytes};
  }

  uint8_t* at(int x, int y) const { return data + y * row_stride + x * pixel_stride; }
  // If this buffer holds `whole`, the one that holds `part`.
  Buffer part(Box part, Box whole) const {
    return {at(part.left - whole.left, part.top - whole.top), row_stride, pixel_stride};
  }
  // The same pixels from a later channel on.
  Buffer skip_bytes(ptrdiff_t count) const { return {data + count, row_stride, pixel_stride}; }
};

void copy_pixels(Buffer from, Buffer to, int width, int height, int pixel_bytes);
void fill_pixels(const uint8_t* pixel, Buffer to, int width, int height, int pixel_bytes);

}  // namespace tpd
