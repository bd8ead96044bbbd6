// Decoded planes, and what is needed to turn them into pixels.
#pragma once
#include <array>
#include <span>

#include "base/integers.h"

namespace tpd::render {

constexpr int BLOCK = 32;  // the side of a tree's root
constexpr int UNIT = 4;    // the side of the smallest patch
constexpr int MAX_PLANES = 4;
constexpr int MAX_SAMPLE = 4095;

// Steps, in sixteenths of a sample: 32 to the octave.
constexpr int STEP_COUNT = 384, STEP_BITS = 9;
constexpr auto STEP_SIZES = [] {
  constexpr int OCTAVE[32] = {1024, 1046, 1069, 1093, 1117, 1141, 1166, 1192, 1218, 1244, 1272,
                              1300, 1328, 1357, 1387, 1417, 1448, 1480, 1512, 1545, 1579, 1614,
                              1649, 1685, 1722, 1760, 1798, 1838, 1878, 1919, 1961, 2004};
  std::array<int, STEP_COUNT> sizes{};
  for (int index = 0; index < STEP_COUNT; index++)
    sizes[index] = OCTAVE[index % 32] << index / 32 >> 6;
  return sizes;
}();
constexpr int step_size(int index) { return STEP_SIZES[index]; }

constexpr auto INVERSE_STEPS = [] {
  std::array<int, STEP_COUNT> inverses{};
  for (int index = 0; index < STEP_COUNT; index++)
    inverses[index] = ((1 << 19) - 1) / step_size(index);
  return inverses;
}();

// The restoration filter's correction is scaled by strength / 4.
constexpr int STRENGTH_BITS = 3;
constexpr int MAX_LAYERS = 16, MAX_FILTER_CHANNELS = 64, MAX_FILTER_HALO = 6;
constexpr int filter_inputs(int planes) { return 6 * planes + 2; }

// A two-dimensional view of memory that someone else owns.
template <class T>
struct View {
  T* data;
  int width, height;
  std::ptrdiff_t stride;

  T* row(int y) const { return data + y * stride; }
};

// What the restoration filter is told about a unit, packed into an int32.
struct UnitInfo {
  int32_t bits;

  static UnitInfo of_block(int step, int strength) { return {step << 13 | strength << 2}; }
  UnitInfo with(int edges, int density) const { return {bits | edges | density << 5}; }

  int step() const { return std::min(bits >> 13 & 511, STEP_COUNT - 1); }
  // Of the filter's correction, in 8192ths.
  INLINE int gain() const { return std::min(step_size(step()) * (bits >> 2 & 7) >> 2, 32767); }
};

// Decoded planes and a UnitInfo for each of their units. Beyond the borders, both repeat.
struct Picture {
  std::span<const View<int16_t>> planes;
  std::span<const View<int32_t>> unit_info;

  int count() const { return int(planes.size()); }
  Picture part(int first, int count) const {
    return {planes.subspan(first, count), unit_info.subspan(first, count)};
  }
};

// channel = clip(centre + matrix · planes / 2^13), between low and high. With `premultiplied`, the
// last channel is alpha, and the others' distances from their centres are divided by it.
struct Colour {
  static constexpr int BITS = 13;
  int32_t matrix[MAX_PLANES][MAX_PLANES], centre[MAX_PLANES], low[MAX_PLANES], high[MAX_PLANES];
  bool premultiplied;
};

template <class Sample>
struct Pixels {
  Sample* data;
  int width, height;
  std::ptrdiff_t row_stride, pixel_stride;
};

}  // namespace tpd::render
