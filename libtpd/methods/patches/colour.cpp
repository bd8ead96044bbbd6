#include "methods/patches/colour.h"

namespace tpd::patches {
namespace {

using render::Colour;

// These are in 4096ths.
constexpr int BASIS_BITS = 12;
constexpr int COSINES[ANGLES / 2 + 1] = {4096, 4076, 4017, 3920, 3784, 3612, 3406, 3166, 2896,
                                         2598, 2276, 1931, 1567, 1189, 799,  401,  0};
constexpr int LUMA = 2365;
constexpr int CHROMA[2][3] = {{2896, 0, -2896}, {-1672, 3344, -1672}};
// Luma, red less green, and blue less green: from the channels, and back.
constexpr std::array<int, 3> TO_LUMA_CHROMA[3] = {
    {1880, 4661, 553}, {4096, -4096, 0}, {0, -4096, 4096}};
constexpr std::array<int, 3> FROM_LUMA_CHROMA[3] = {
    {LUMA, 3011, -319}, {LUMA, -1085, -319}, {LUMA, -1085, 3777}};
constexpr int LOSSY_ALPHA_FLAG = 32, LUMA_CHROMA_FLAG = 64;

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

int unit_of(int planes, int bits, int span) {
  // Sixteen-bit values fill the planes' range however small a part of theirs they use.
  constexpr int FINEST_UNIT = (1 << Colour::BITS) / 16;
  const int reach = planes < 3 ? 8000 : 4096;
  if (bits == 8) return FINEST_UNIT;
  return std::max<int>(FINEST_UNIT, divide_rounding_up(span << Colour::BITS, reach));
}

}  // namespace

Transform::Transform(const Layout& layout, const TransformChoice& choice)
    : choice(choice),
      exact_alpha(layout.alpha && !choice.lossy_alpha),
      planes(layout.channels - exact_alpha),
      unit(unit_of(planes, layout.bits, choice.high - choice.low)) {
  colour.premultiplied = choice.lossy_alpha;
  for (int c = 0; c < planes; c++) set_range(colour, c, choice.low, choice.high);
  // With an even number of planes, alpha or black is the first plane and the last channel.
  const int extra = 1 - planes % 2;
  if (planes < 3) colour.matrix[0][extra] = unit, forward[0][0] = 1 << BASIS_BITS;
  for (int c = 0; planes >= 3 && c < 3; c++) {
    const auto row = choice.luma_chroma ? FROM_LUMA_CHROMA[c] : basis_row(c, choice.angle);
    for (int p = 0; p < 3; p++) {
      colour.matrix[c][extra + p] = round_shift(row[p] * unit, BASIS_BITS);
      forward[p][c] = choice.luma_chroma ? TO_LUMA_CHROMA[p][c] : row[p];
    }
  }
  if (extra) colour.matrix[planes - 1][0] = unit;
  if (choice.lossy_alpha) {
    const int opaque = (1 << layout.bits) - 1;
    colour.matrix[planes - 1][0] = (planes == 2 ? 1024 : 591) * (opaque / 255);
    set_range(colour, planes - 1, 0, opaque);
  }
}

Transform read_transform(ByteReader& reader, const Layout& layout, bool method_4) {
  const uint64_t flags = layout.channels > 1 ? reader.varint() : 0;
  const uint64_t low = layout.bits == 16 ? reader.varint() : 0;
  const uint64_t high = layout.bits == 16 ? low + reader.varint() : 255;
  const uint64_t allowed =
      ANGLES - 1 + LOSSY_ALPHA_FLAG * layout.alpha + LUMA_CHROMA_FLAG * method_4;
  require_intact(!(flags & ~allowed) && high <= UINT16_MAX, "its colour transform is invalid");
  return Transform(layout, {int(flags % ANGLES), bool(flags & LUMA_CHROMA_FLAG),
                            bool(flags & LOSSY_ALPHA_FLAG), int(low), int(high)});
}

}  // namespace tpd::patches
