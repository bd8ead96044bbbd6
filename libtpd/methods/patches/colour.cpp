#include "methods/patches/colour.h"

namespace tpd::patches {
namespace {

using render::Colour;

constexpr int ANGLES = 32;  // in half a turn
// These are in 4096ths.
constexpr int BASIS_BITS = 12;
constexpr int COSINES[ANGLES / 2 + 1] = {4096, 4076, 4017, 3920, 3784, 3612, 3406, 3166, 2896,
                                         2598, 2276, 1931, 1567, 1189, 799,  401,  0};
constexpr int LUMA = 2365;
constexpr int CHROMA[2][3] = {{2896, 0, -2896}, {-1672, 3344, -1672}};

// A channel's weights on luma and on the two chroma axes, which are turned by `angle`.
std::array<int, 3> basis_row(int channel, int angle) {
  const int cosine = angle <= ANGLES / 2 ? COSINES[angle] : -COSINES[ANGLES - angle];
  const int sine = COSINES[std::abs(ANGLES / 2 - angle)];
  const int first = CHROMA[0][channel], second = CHROMA[1][channel];
  return {LUMA, round_shift(cosine * first + sine * second, BASIS_BITS),
          round_shift(cosine * second - sine * first, BASIS_BITS)};
}

void set_range(Colour& colour, int channel, int low, int high) {
  colour.centre[channel] = (low + high + 1) / 2;
  colour.low[channel] = low, colour.high[channel] = high;
}

Colour colour_of(int planes, int bits, bool lossy_alpha, int angle, int low, int high) {
  // Sixteen-bit values fill the planes' range however small a part of theirs they use.
  constexpr int FINEST_UNIT = (1 << Colour::BITS) / 16;
  const int reach = planes < 3 ? 8000 : 4096;
  const int unit =
      bits == 8
          ? FINEST_UNIT
          : std::max<int>(FINEST_UNIT, divide_rounding_up((high - low) << Colour::BITS, reach));
  Colour colour{};
  colour.premultiplied = lossy_alpha;
  for (int c = 0; c < planes; c++) set_range(colour, c, low, high);
  // With an even number of planes, alpha or black is the first plane and the last channel.
  const int extra = 1 - planes % 2;
  if (planes < 3) colour.matrix[0][extra] = unit;
  for (int c = 0; planes >= 3 && c < 3; c++)
    for (int p = 0; p < 3; p++)
      colour.matrix[c][extra + p] = round_shift(basis_row(c, angle)[p] * unit, BASIS_BITS);
  if (extra) colour.matrix[planes - 1][0] = unit;
  if (lossy_alpha) {
    const int opaque = (1 << bits) - 1;
    colour.matrix[planes - 1][0] = (planes == 2 ? 1024 : 591) * (opaque / 255);
    set_range(colour, planes - 1, 0, opaque);
  }
  return colour;
}

}  // namespace

Transform read_transform(ByteReader& reader, const Layout& layout) {
  const uint64_t flags = layout.channels > 1 ? reader.varint() : 0;
  const uint64_t low = layout.bits == 16 ? reader.varint() : 0;
  const uint64_t high = layout.bits == 16 ? low + reader.varint() : 255;
  require_intact(flags < uint64_t(ANGLES << layout.alpha) && high <= UINT16_MAX,
                 "its colour transform is invalid");
  const bool lossy_alpha = flags >= ANGLES, exact_alpha = layout.alpha && !lossy_alpha;
  const int planes = layout.channels - exact_alpha;
  return {planes, exact_alpha,
          colour_of(planes, layout.bits, lossy_alpha, int(flags % ANGLES), int(low), int(high))};
}

}  // namespace tpd::patches
