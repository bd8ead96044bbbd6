// One plane of a tile: its samples, and what is known about each 4×4 unit.
#pragma once
#include <cstddef>
#include <span>
#include <vector>

#include "dsp/simd.h"
#include "methods/patches/format.h"

namespace tpd::patches::inline TPD_ISA {

// Whether a patch has a mixture, and whether it took that unchanged from another patch.
enum Mixing : uint8_t { UNMIXED, INHERITED, CHANGED };

template <class V>
INLINE V clip_samples(V samples) {
  const V limit = V{} + int16_t{MAX_SAMPLE};
  return vmin(vmax(samples, -limit), limit);
}

struct alignas(8) Unit {
  uint8_t size;  // its index plus one; zero while the unit is not decoded, or outside the tile
  uint8_t predictor, kind;
  uint8_t density;  // the logarithm of its patch's coefficients per sample
  std::int8_t gains[GUIDES];
  uint8_t edges;  // 1: a patch's left edge, 2: its top edge
  Mixing mixing;
};

// A view of samples whose memory goes on to whole blocks, for patches that hang over the border.
struct Samples : View<int16_t> {
  int16_t* at(int x, int y) const { return row(y) + x; }

  template <int SIDE>
  INLINE void get(Place place, int16_t* patch, int16_t less = 0) const {
    const int16_t* from = at(place.x, place.y);
    const std::ptrdiff_t apart = stride;
    for (size_t y = 0; y < SIDE; y++, from += apart)
      copy_row<SIDE>(patch + y * SIDE, from, [&](auto run) INLINE_LAMBDA { return run - less; });
  }

  // It clips the samples.
  template <int SIDE>
  INLINE void put(Place place, const int16_t* patch) const {
    int16_t* to = at(place.x, place.y);
    const std::ptrdiff_t apart = stride;
    for (size_t y = 0; y < SIDE; y++, to += apart)
      copy_row<SIDE>(to, patch + y * SIDE,
                     [](auto run) INLINE_LAMBDA { return clip_samples(run); });
  }

  // In the row of blocks at `top`, repeats the last column and the last row over the padding.
  void extend(int top) const {
    const int room = round_up(width, BLOCK), bottom = std::min(top + BLOCK, height);
    for (int y = top; y < bottom; y++) std::fill(at(width, y), at(room, y), *at(width - 1, y));
    for (int y = bottom; y % BLOCK; y++) std::copy_n(row(y - 1), room, row(y));
  }

  // A block's rows lie too far apart for the hardware prefetcher.
  void prefetch_block(int x, int y) const {
    if (x < width)
      for (int i = 0; i < BLOCK; i++) __builtin_prefetch(at(x + BLOCK - 1, y + i));
  }

  bool holds(Place place) const { return place.x < width && place.y < height; }

 private:
  template <int SIDE, class Change>
  static INLINE void copy_row(int16_t* to, const int16_t* from, Change change) {
    if constexpr (SIDE == 4)
      store(to, change(load<i16x4>(from)));
    else if constexpr (SIDE == 8)
      store(to, change(load<i16x8>(from)));
    else
      UNROLL for (int x = 0; x < SIDE; x += 16) store(to + x, change(load<i16x16>(from + x)));
  }
};

class Plane : public Samples {
 public:
  const int index;  // among the tile's planes
  const Role role;
  const std::ptrdiff_t unit_stride;
  const int inverse_width, inverse_height;
  const Plane* guides[GUIDES] = {};  // earlier planes, from which this one may be predicted
  int guide_count = 0;
  int usual_density = 0;  // a running mean over the blocks so far

  Plane(View<int16_t> samples, int index, Role role)
      : Samples{samples},
        index(index),
        role(role),
        unit_stride(round_up(width, BLOCK) / UNIT + BORDER),
        inverse_width((1 << 20) / width),
        inverse_height((1 << 20) / height),
        units_(unit_stride * (round_up(height, BLOCK) / UNIT + BORDER)) {}

  // The unit at a sample; those round the plane, as far as an edge reaches, stay zero.
  Unit* unit(int x, int y) {
    return &units_[(unsigned(y) / UNIT + 1) * unit_stride + unsigned(x) / UNIT + 1];
  }
  const Unit* unit(int x, int y) const { return const_cast<Plane*>(this)->unit(x, y); }

  template <int SIDE>
  INLINE void mark(Place place, Unit value) {
    constexpr uint64_t LEFT = uint64_t{1} << 8 * offsetof(Unit, edges), TOP = 2 * LEFT;
    const auto bits = load<uint64_t>(&value);
    Unit* row = unit(place.x, place.y);
    auto fill = [&](int columns, int rows) INLINE_LAMBDA {
      for (int y = 0; y < rows; y++, row += unit_stride)
        for (int x = 0; x < columns; x++) store(row + x, bits | (y ? 0 : TOP) | (x ? 0 : LEFT));
    };
    if (SIDE == UNIT || (place.x + SIDE <= width && place.y + SIDE <= height)) [[likely]]
      return fill(SIDE / UNIT, SIDE / UNIT);
    fill((std::min(SIDE, width - place.x) + UNIT - 1) / UNIT,
         (std::min(SIDE, height - place.y) + UNIT - 1) / UNIT);
  }

  // Units outside the plane count as zero.
  template <int SIDE>
  INLINE int mean_density(Place place) const {
    unsigned sum = 0;
    const Unit* row = unit(place.x, place.y);
    for (int y = 0; y < SIDE / UNIT; y++, row += unit_stride)
      UNROLL for (int x = 0; x < SIDE / UNIT; x++) sum += row[x].density;
    return int(sum / (SIDE * SIDE / (UNIT * UNIT)));
  }

 private:
  static constexpr int BORDER = 6;
  std::vector<Unit> units_;
};

}  // namespace tpd::patches::inline TPD_ISA
