#include "methods/lossless/payload.h"

#include "methods/lossless/tile.h"
#include "methods/tiles.h"

namespace tpd::lossless {
namespace {

// A tile's length tells its kind: the bytes of one pixel make a flat tile, those of all its pixels
// a stored one, and any length in between a modelled one.
void decode_part(Bytes part, const Layout& layout, Box tile, Box wanted, Buffer out) {
  const int pixel_bytes = layout.pixel_bytes();
  if (part.size() == size_t(pixel_bytes))
    return fill_pixels(part.data(), out, wanted.width(), wanted.height(), pixel_bytes);
  const Shape shape{tile.width(), tile.height(), layout.channels, layout.bits};
  std::unique_ptr<uint8_t[]> modelled;
  if (part.size() != shape.bytes(shape.height)) {
    const int rows = wanted.bottom - tile.top;
    modelled = allocate(shape.bytes(rows));
    if (part.size() < size_t(pixel_bytes) || part.size() > shape.bytes(shape.height) ||
        !decode_tile(part, shape, rows, modelled.get()))
      fail_damaged("the lossless tile at (" + std::to_string(tile.left) + ", " +
                   std::to_string(tile.top) + ") does not decode");
  }
  const auto samples =
      Buffer::packed(modelled ? modelled.get() : part.data(), shape.width, pixel_bytes);
  copy_pixels(samples.part(wanted, tile), out, wanted.width(), wanted.height(), pixel_bytes);
}

void decode(const Request& request, Buffer out) {
  if (request.payload.size() == size_t(request.layout.pixel_bytes()))
    return decode_payload(FLAT, request, out);
  for_each_tile(request, request.payload, [&](Bytes part, Box tile, Box wanted) {
    decode_part(part, request.layout, tile, wanted, out.part(wanted, request.region));
  });
}

}  // namespace

const Method METHOD{.code = LOSSLESS, .decode = decode};

}  // namespace tpd::lossless
