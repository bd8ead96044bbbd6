// The colour transform at the start of a payload of the patch method.
#pragma once
#include "base/bytes.h"
#include "base/image.h"
#include "render/picture.h"

namespace tpd::patches {

struct Transform {
  int planes;
  bool exact_alpha;  // whether alpha has a lossless payload of its own, and no plane
  render::Colour colour;
};

Transform read_transform(ByteReader& reader, const Layout& layout);

}  // namespace tpd::patches
