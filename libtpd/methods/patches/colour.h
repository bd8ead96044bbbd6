// The colour transform at the start of a payload of method 0 or 4.
#pragma once
#include "base/bytes.h"
#include "base/image.h"
#include "render/picture.h"

namespace tpd::patches {

constexpr int ANGLES = 32;  // of the chroma axes, in half a turn

// What the payload says.
struct TransformChoice {
  int angle;
  bool luma_chroma;  // luma and two colour differences, in place of the orthonormal planes
  bool lossy_alpha;
  int low, high;
};

// The two choices of an image's transform that its exemplars' planes follow, as bits.
enum PlaneForm { LUMA_CHROMA_FORM = 1, LOSSY_ALPHA_FORM = 2, PLANE_FORMS = 4 };

struct Transform {
  TransformChoice choice;
  bool exact_alpha;  // whether alpha has a lossless payload of its own, and no plane
  int planes;
  int unit;  // one sample of a plane, in 8192ths of a channel's value
  render::Colour colour{};
  std::array<int, 3> forward[3] = {};  // each colour plane's weights on the channels, in 4096ths

  Transform(const Layout& layout, const TransformChoice& choice);

  int form() const {
    return LUMA_CHROMA_FORM * choice.luma_chroma + LOSSY_ALPHA_FORM * choice.lossy_alpha;
  }
};

Transform read_transform(ByteReader& reader, const Layout& layout, bool method_4);

}  // namespace tpd::patches
