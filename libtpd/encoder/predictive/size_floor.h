// A rate that the photo coder is all but sure to exceed, from a sample of a tile's pixels.
#pragma once
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

namespace tpd::predictive {

// Between the values in use. The coder spends nothing on values that are not.
inline int median_gap(const std::vector<int>& values) {
  const auto [low, high] = std::minmax_element(values.begin(), values.end());
  std::vector<uint8_t> used(*high - *low + 1);
  for (const int value : values) used[value - *low] = 1;
  std::vector<int> gaps;
  for (int value = 1, last = 0; value < int(used.size()); value++)
    if (used[value]) gaps.push_back(value - last), last = value;
  if (gaps.empty()) return 1;
  std::nth_element(gaps.begin(), gaps.begin() + gaps.size() / 2, gaps.end());
  return gaps[gaps.size() / 2];
}

// The mean of log2(1 + |residual|) under each channel's best predictor, summed over the channels.
// On photographs, scans and noise, the photo coder spends 1.5 to 3.5 times as much.
// `sample(y, x, channel)` gives the tile's samples.
template <class Sample>
double least_bits_per_pixel(int width, int height, int channels, Sample sample) {
  // More points would cost small images a visible share of their time.
  constexpr int POINTS = 384, PREDICTORS = 7;
  constexpr int COPYING_PREDICTORS = 4;  // the first ones; the others continue a slope
  using Residuals = std::array<int, PREDICTORS>;

  std::vector<int> values;
  const auto residuals_at = [&](int point, int channel) {
    // A Fibonacci lattice. A square grid could fall in step with a pattern.
    const int x = int((uint32_t(point) * 0x9E3779B9u * uint64_t(width)) >> 32);
    const int y = int(int64_t(2 * point + 1) * height / (2 * POINTS));
    const auto at = [&](int right, int up) -> int {
      return sample(std::max(y - up, 0), std::clamp(x + right, 0, width - 1), channel);
    };
    const int here = at(0, 0), w = at(-1, 0), n = at(0, 1), nw = at(-1, 1), ne = at(1, 1);
    values.insert(values.end(), {here, w, n, nw, ne});
    return Residuals{here - w,
                     here - n,
                     here - nw,
                     here - ne,
                     here - w - n + nw,
                     here - 2 * w + at(-2, 0),
                     here - 2 * n + at(0, 2)};
  };
  const int green = std::min(1, channels - 1);
  std::vector<Residuals> of_green(POINTS);
  for (int point = 0; point < POINTS; point++) of_green[point] = residuals_at(point, green);
  const double gap = median_gap(values);

  double best = 0, best_copying = 0, best_at_each_point = 0;
  for (int channel = 0; channel < channels; channel++) {
    // One logarithm serves the product of a run of points, which a double can hold.
    constexpr int RUN = 32;
    std::array<double, PREDICTORS> bits{};
    for (int first = 0; first < POINTS; first += RUN) {
      std::array<double, PREDICTORS> products;
      products.fill(1);
      double product_of_least = 1;
      for (int point = first; point < first + RUN; point++) {
        const Residuals own = channel == green ? of_green[point] : residuals_at(point, channel);
        double least = INFINITY;
        for (int k = 0; k < PREDICTORS; k++) {
          int size = std::abs(own[k]);
          // Another channel may follow green, or its negative.
          if (channel != green)
            size = std::min(size, std::abs(size - std::abs(of_green[point][k])));
          products[k] *= 1 + size / gap;
          least = std::min(least, 1 + size / gap);
        }
        product_of_least *= least;
      }
      for (int k = 0; k < PREDICTORS; k++) bits[k] += std::log2(products[k]);
      best_at_each_point += std::log2(product_of_least);
    }
    best += *std::min_element(bits.begin(), bits.end());
    best_copying += *std::min_element(bits.begin(), bits.begin() + COPYING_PREDICTORS);
  }
  // A picture that a formula made follows rules that the coder learns, and then costs far less.
  // It shows in slopes that predict very well, or in some predictor being right at most pixels.
  return 2 * best < best_copying ? 0 : std::min(best, 3 * best_at_each_point) / POINTS;
}

}  // namespace tpd::predictive
