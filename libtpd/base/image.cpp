#include "base/image.h"

namespace tpd {

void copy_pixels(Buffer from, Buffer to, int width, int height, int pixel_bytes) {
  const bool whole_rows = from.pixel_stride == pixel_bytes && to.pixel_stride == pixel_bytes;
  for (int y = 0; y < height; y++) {
    const uint8_t* source = from.at(0, y);
    uint8_t* target = to.at(0, y);
    if (whole_rows) {
      std::memcpy(target, source, size_t(width) * pixel_bytes);
      continue;
    }
    for (int byte = 0; byte < pixel_bytes; byte++)
      for (int x = 0; x < width; x++)
        target[x * to.pixel_stride + byte] = source[x * from.pixel_stride + byte];
  }
}

void fill_pixels(const uint8_t* pixel, Buffer to, int width, int height, int pixel_bytes) {
  copy_pixels({const_cast<uint8_t*>(pixel), 0, 0}, to, width, 1, pixel_bytes);
  if (height > 1)
    copy_pixels({to.data, 0, to.pixel_stride}, to.skip_bytes(to.row_stride), width, height - 1,
                pixel_bytes);
}

}  // namespace tpd
