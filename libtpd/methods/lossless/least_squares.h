// A linear predictor that is refitted as the image goes by.
//
// Each strip of 16 columns keeps coefficients c and a fading sum of products M = Σ z zᵀ, where z
// holds a sample's features and then its target, scaled down where errors are large. On entering a
// strip, Gauss-Seidel sweeps move c towards the least-squares solution for it and its two
// neighbours.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdlib>
#include <span>
#include <vector>

namespace tpd::lossless {

constexpr int MAX_TERMS = 24;
// Features, then the target. Each is below 2^18 in magnitude.
using Terms = std::array<int32_t, MAX_TERMS>;

class LeastSquares {
 public:
  static constexpr int STRIP = 16;

  // `start` holds a coefficient for each feature, in units of 2^-12.
  LeastSquares(int width, std::span<const int32_t> start)
      : features_(int(start.size())),
        area_(features_ * (features_ + 1)),
        products_(size_t(width / STRIP + 3) * area_),
        coefficients_(width / STRIP + 1) {
    for (Terms& strip : coefficients_) std::copy(start.begin(), start.end(), strip.begin());
  }

  // The target, in sixteenths.
  int64_t predict(int x, const Terms& terms) {
    if (x / STRIP != strip_) enter(x / STRIP);
    const Terms& coefficients = coefficients_[strip_];
    int64_t sum = 0;
    for (int i = 0; i < features_; ++i) sum += int64_t(coefficients[i]) * terms[i];
    return (sum + 128) >> 8;
  }

  // Takes in the sample just predicted. `doubt` is the size of errors around it, in sixteenths.
  void learn(const Terms& terms, int doubt) {
    int size = 0;
    for (int i = 0; i <= features_; ++i) size += std::abs(terms[i]);
    // Counting `size` keeps z within 2^11, and so M within 2^30.
    const int gain = (1 << 25) / (doubt + size / 4 + 16);
    for (int i = 0; i <= features_; ++i)
      batch_[i][batched_] = int16_t((terms[i] * gain + 32768) >> 16);
    ++batched_;
  }

  void leave_strip() {
    if (batched_) add_batch();
    strip_ = -1;
  }

 private:
  // One sweep costs 0.4% more bytes; a third saves 0.15% for a tenth more time.
  static constexpr int SWEEPS = 2;
  // Sums lose 2^-FADE a row. A longer memory is steadier, but slow to follow edges and textures.
  static constexpr int FADE = 3;
  // Holds coefficients still until there is evidence, and keeps the divisor positive.
  static constexpr int DAMPING = 8192;

  int32_t* products(int strip) { return &products_[size_t(strip + 1) * area_]; }

  void add_batch() {
    const int stride = features_ + 1;
    for (int i = 0; i < stride; ++i) std::fill(batch_[i] + batched_, batch_[i] + STRIP, 0);
    int32_t* sums = products(strip_);
    for (int i = 0; i < features_; ++i)
      for (int j = i; j < stride; ++j) {
        int32_t dot = 0;
#pragma GCC unroll 1  // left as a loop, this becomes vector multiply-adds
        for (int k = 0; k < STRIP; ++k) dot += batch_[i][k] * batch_[j][k];
        int32_t& sum = sums[i * stride + j];
        sum += dot - (sum >> FADE);
        if (j < features_) sums[j * stride + i] = sum;
      }
    batched_ = 0;
  }

  void enter(int strip) {
    leave_strip();
    strip_ = strip;
    const int32_t *left = products(strip - 1), *own = products(strip), *right = products(strip + 1);
    int32_t system[MAX_TERMS * MAX_TERMS];
    for (int i = 0; i < area_; ++i) system[i] = (left[i] >> 2) + (own[i] >> 1) + (right[i] >> 2);
    Terms& coefficients = coefficients_[strip];
    for (int sweep = 0; sweep < SWEEPS; ++sweep)
      for (int i = 0; i < features_; ++i) {
        const int32_t* row = system + i * (features_ + 1);
        int64_t rest = int64_t(row[features_]) * 4096;
        for (int j = 0; j < features_; ++j) rest -= int64_t(row[j]) * coefficients[j];
        const int64_t moved = coefficients[i] + rest / (row[i] + DAMPING);
        coefficients[i] = int32_t(std::clamp<int64_t>(moved, -32767, 32767));
      }
  }

  int features_, area_, strip_ = -1, batched_ = 0;
  std::vector<int32_t> products_;
  std::vector<Terms> coefficients_;
  alignas(16) int16_t batch_[MAX_TERMS][STRIP];
};

}  // namespace tpd::lossless
