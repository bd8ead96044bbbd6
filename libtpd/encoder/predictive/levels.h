// Chooses the levels of a photo tile's channel, and turns its samples into positions among them.
#pragma once
#include <cmath>

#include "methods/predictive/photo_header.h"

namespace tpd::predictive {

// One channel, row by row.
struct Raster {
  int width, height;
  std::vector<uint16_t> values;

  Raster(const Samples& samples, int channel)
      : width(samples.width), height(samples.height), values(samples.pixels()) {
    const ptrdiff_t stride = samples.pixel_stride;
    for (int y = 0; y < height; y++) {
      const uint8_t* from = samples.at(0, y, channel);
      uint16_t* to = &values[size_t(y) * width];
      if (samples.bits == 8) {
        for (int x = 0; x < samples.width; x++) to[x] = from[x * stride];
      } else {
        for (int x = 0; x < samples.width; x++) to[x] = load<uint16_t>(from + x * stride);
      }
    }
  }

  Samples samples() const {
    return Samples::packed(reinterpret_cast<const uint8_t*>(values.data()), width, height, 1, 16);
  }
};

// The mean size of the differences between neighbours that differ.
inline double mean_difference(const Raster& raster) {
  double sum = 0, count = 1;
  const int interval = raster.values.size() > 4096 ? 7 : 1;
  for (size_t i = 1; i < raster.values.size(); i += interval) {
    const int size = std::abs(raster.values[i] - raster.values[i - 1]);
    sum += size, count += size > 0;
  }
  return sum / count;
}

struct LevelChoice {
  Levels levels;
  int max_error;  // in levels
};

// Lists the values in use if leaving out the others is likely to pay for the list.
inline LevelChoice choose_levels(const Raster& raster, int bits, int max_error) {
  constexpr int LARGEST_ERROR = (1 << 14) - 1;
  std::vector<int> counts(size_t(1) << bits);
  for (const uint16_t value : raster.values) counts[value]++;
  Levels used;
  for (size_t value = 0; value < counts.size(); value++)
    if (counts[value]) used.push_back(uint16_t(value));
  const int lowest = used.front(), highest = used.back(), count = int(used.size());
  if (highest - lowest <= 2 * max_error) return {{uint16_t((lowest + highest) / 2)}, 0};

  // A gap between two common values is real; one between rare values is mere chance.
  double saved = 0;
  for (int i = 1; i < count; i++)
    saved += std::max(std::min(counts[used[i]], counts[used[i - 1]]) - 2, 0) *
             std::log2(std::min(used[i] - used[i - 1], 4 * (highest - lowest) / count + 1));
  const auto within_bound = [&](int reach) {
    for (int i = reach; i < count; i++)
      if (used[i] - used[i - reach] > max_error) return false;
    return reach < std::min(count, LARGEST_ERROR);
  };
  int reach = 0;
  for (int stride = 1 << 13; stride; stride /= 2) reach += stride * within_bound(reach + stride);
  const double pixels = double(raster.values.size());
  const double lost = pixels * std::log2((2.0 * max_error + 1) / (2 * reach + 1));
  if (count == 2 || saved - lost > 4 * count + pixels / 64) return {used, reach};
  return {lossless::level_range(lowest, highest), std::min(max_error, LARGEST_ERROR)};
}

inline void to_positions(Raster& raster, const Levels& levels) {
  const uint16_t lowest = levels.front();
  if (levels.back() - lowest + 1u == levels.size()) {
    for (uint16_t& value : raster.values) value -= lowest;
    return;
  }
  std::vector<uint16_t> positions(levels.back() + 1);
  for (size_t i = 0; i < levels.size(); i++) positions[levels[i]] = uint16_t(i);
  for (uint16_t& value : raster.values) value = positions[value];
}

}  // namespace tpd::predictive
