// One plane of a tile: its samples, and what is known about each 4×4 unit.
#pragma once
#include <span>
#include <vector>

#include "format.h"

namespace tcodec {

// A two-dimensional view of memory that someone else owns.
template <class T>
struct View {
  T* data;
  int width, height;
  std::ptrdiff_t stride;

  T* row(int y) const { return data + y * stride; }
};

// Decoded planes and their side information. Beyond the borders, both repeat.
struct Picture {
  std::span<const View<int16_t>> planes;
  std::span<const View<int32_t>> sides;

  int count() const { return int(planes.size()); }
  Picture part(int first, int count) const { return {planes.subspan(first, count), sides.subspan(first, count)}; }
};

struct alignas(8) Unit {
  uint8_t shape;  // plus one; zero while the unit is not decoded, or outside the tile
  uint8_t predictor, kind;
  uint8_t density;  // the logarithm of its patch's coefficients per sample
  int8_t gains[GUIDES];
  uint8_t edges;  // 1: a patch's left edge, 2: its top edge
};

// What the restoration filter is told about a unit, packed into an int32.
struct Side {
  int32_t bits;

  static Side of(const Unit& unit, int step, int strength) {
    return {unit.edges | strength << 2 | unit.density << 5 | step << 13};
  }
  int edges() const { return bits & 3; }
  int strength() const { return bits >> 2 & 7; }
  int density() const { return bits >> 5 & 255; }
  int step() const { return std::min(bits >> 13 & 511, STEP_COUNT - 1); }
};

template <int WIDTH, class T>
INLINE void copy_rows_of(T* to, std::ptrdiff_t to_stride, const T* from, std::ptrdiff_t from_stride,
                         int height) {
  for (int y = 0; y < height; y++)
    std::memcpy(to + y * to_stride, from + y * from_stride, WIDTH * sizeof(T));
}

template <class T>
INLINE void copy_patch(T* to, std::ptrdiff_t to_stride, const T* from, std::ptrdiff_t from_stride,
                       Shape shape) {
  switch (shape.width) {
    case 4: return copy_rows_of<4>(to, to_stride, from, from_stride, shape.height);
    case 8: return copy_rows_of<8>(to, to_stride, from, from_stride, shape.height);
    case 16: return copy_rows_of<16>(to, to_stride, from, from_stride, shape.height);
    default: return copy_rows_of<32>(to, to_stride, from, from_stride, shape.height);
  }
}

// Samples, with room for patches that hang over the right and the bottom border.
class Samples {
 public:
  const int width, height, stride;

  Samples(int width, int height)
      : width(width),
        height(height),
        stride(round_up(width, BLOCK) + 16),  // no power of two, which would crowd the cache
        values_(size_t(stride) * round_up(height, BLOCK)) {}

  int16_t* at(int x, int y) { return values_.data() + y * stride + x; }
  const int16_t* at(int x, int y) const { return values_.data() + y * stride + x; }

  void get(Place place, int16_t* patch) const {
    Shape shape = SHAPES[place.shape];
    copy_patch(patch, shape.width, at(place.x, place.y), stride, shape);
  }

  void put(Place place, const int16_t* patch) {
    Shape shape = SHAPES[place.shape];
    copy_patch(at(place.x, place.y), stride, patch, shape.width, shape);
  }

  // Repeats the last column and the last row over the room outside.
  void extend() {
    for (int y = 0; y < height; y++) std::fill(at(width, y), at(stride, y), *at(width - 1, y));
    for (int y = height; y % BLOCK; y++) std::copy_n(at(0, y - 1), stride, at(0, y));
  }

  bool holds(Place place) const { return place.x < width && place.y < height; }

  // The part of a patch that lies inside.
  Shape inside(Place place) const {
    Shape shape = SHAPES[place.shape];
    return {std::min(shape.width, width - place.x), std::min(shape.height, height - place.y)};
  }

 private:
  std::vector<int16_t> values_;
};

class Plane : public Samples {
 public:
  const Role role;
  const int unit_stride;
  const Plane* guides[GUIDES] = {};  // earlier planes, from which this one may be predicted
  int guide_count = 0;
  int usual_density = 0;  // a running mean over the blocks so far

  Plane(int width, int height, Role role)
      : Samples(width, height),
        role(role),
        unit_stride(round_up(width, BLOCK) / UNIT + BORDER),
        units_(size_t(unit_stride) * (round_up(height, BLOCK) / UNIT + BORDER)) {}

  // The unit at a sample; those round the plane, as far as an edge reaches, stay zero.
  Unit* unit(int x, int y) { return &units_[(y / UNIT + 1) * unit_stride + x / UNIT + 1]; }
  const Unit* unit(int x, int y) const { return const_cast<Plane*>(this)->unit(x, y); }

  Shape units_inside(Place place) const {
    Shape part = inside(place);
    return {(part.width + UNIT - 1) / UNIT, (part.height + UNIT - 1) / UNIT};
  }

  void mark(Place place, Unit value) {
    Shape count = units_inside(place);
    Unit* row = unit(place.x, place.y);
    for (int y = 0; y < count.height; y++, row += unit_stride) {
      value.edges = y ? 0 : 2;
      std::fill_n(row, count.width, value);
      row->edges |= 1;
    }
  }

  int mean_density(Place place) const {
    Shape count = units_inside(place);
    int sum = 0;
    const Unit* row = unit(place.x, place.y);
    for (int y = 0; y < count.height; y++, row += unit_stride)
      for (int x = 0; x < count.width; x++) sum += row[x].density;
    return sum / count.area();
  }

 private:
  static constexpr int BORDER = 6;
  std::vector<Unit> units_;
};

}  // namespace tcodec
