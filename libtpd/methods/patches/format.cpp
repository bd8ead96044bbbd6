#include "methods/patches/format.h"

namespace tpd::patches {

const std::array<uint8_t, 1 << 16> SCALES = [] {
  std::array<uint8_t, 1 << 16> scales{};
  for (unsigned half = 0; half < scales.size(); half++) {
    const int octave = std::bit_width(half + 4) - 3;
    scales[half] =
        uint8_t(std::min<unsigned>(SCALE_COUNT - 1, 4 * octave + ((half + 4) >> octave & 3)));
  }
  return scales;
}();

}  // namespace tpd::patches
