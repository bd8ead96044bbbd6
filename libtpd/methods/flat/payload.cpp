#include "methods/flat/payload.h"

namespace tpd::flat {
namespace {

void decode(const Request& request, Buffer out) {
  const int pixel_bytes = request.layout.pixel_bytes();
  require_intact(request.payload.size() == size_t(pixel_bytes),
                 "its one colour has the wrong length");
  fill_pixels(request.payload.data(), out, request.region.width(), request.region.height(),
              pixel_bytes);
}

}  // namespace

const Method METHOD{.code = FLAT, .decode = decode};

}  // namespace tpd::flat
