// Fits a plane's linear predictor: its guides, its taps, its phases and its weights.
#pragma once
#include <numeric>
#include <utility>

#include "dsp/simd.h"
#include "encoder/predictive/levels.h"
#include "encoder/predictive/normal_equations.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

// Sums the products of a plane's features over runs of eight samples, spread over the plane.
// A feature is a tap's sample less the first sample of the same source.
class FeatureSampler {
 public:
  // `sources` are the plane and then its guides, and `taps` their numbers of taps.
  FeatureSampler(std::span<const Raster* const> sources, std::span<const int> taps, int max_error)
      : plane_(*sources[0]), step_(float(2 * max_error + 1)) {
    for (size_t source = 0; source < sources.size(); source++) {
      const Tap* list = source ? GUIDE_TAPS : OWN_TAPS;
      const auto address = [&](int i) {
        return sources[source]->values.data() + (list[i / 2].right - i % 2) -
               list[i / 2].up * plane_.width;
      };
      for (int i = 1; i < 2 * taps[source]; i++) features_.push_back({address(i), address(0)});
    }
    features_.push_back({plane_.values.data(), plane_.values.data() - 1});
    batch_.resize(round_up(int(features_.size()), 4) * BATCH);
  }

  static bool can_sample(const Raster& plane) { return columns(plane) > 0 && rows(plane) >= 2; }
  int features() const { return int(features_.size()) - 1; }
  int runs() const { return (columns(plane_) + 7) / 8 * rows(plane_); }

  // By phase. A sample counts for less where its errors are large. Without `weights` for a first
  // prediction, those are the differences from the left neighbour.
  std::vector<Products> sample(int wanted_runs, std::span<const float> weights) {
    std::vector<Products> phases(PHASES, Products(int(features_.size())));
    const int across = (columns(plane_) + 7) / 8;
    const double interval = std::max(double(runs()) / wanted_runs, 1.0);
    uint32_t random = 1;
    visited_ = 0, error_sum_ = 0;
    for (int parity = 0; parity < 2; parity++) {
      const int total = across * ((rows(plane_) + 1 - parity) / 2);
      int filled = 0;
      for (double place = 0; place < total; place += interval) {
        random = random * 1664525 + 1013904223;
        const int run = std::min(int(place + (interval - 1) * (random >> 16) / 65536), total - 1);
        const int x = LEFT + std::min(run % across * 8, (columns(plane_) - 1) & ~1);
        const int y = ABOVE + 2 * (run / across) + parity;
        visited_ += 8;
        filled += gather(y * plane_.width + x, weights, filled);
        if (filled == BATCH) add_batch(std::exchange(filled, 0), &phases[2 * parity]);
      }
      add_batch(filled, &phases[2 * parity]);
    }
    return phases;
  }

  // Of the last call of `sample`. It leaves out runs that are predicted exactly.
  double visited() const { return visited_; }
  double error_sum() const { return error_sum_; }

 private:
  // Margins that keep all taps of a run inside the plane. LEFT and ABOVE are even, as phases need.
  static constexpr int LEFT = 6, RIGHT = 4 + 7, ABOVE = 4, BELOW = 1, BATCH = 33;
  struct Feature {
    const uint16_t *sample, *base;
  };

  const Raster& plane_;
  float step_;
  std::vector<Feature> features_;
  std::vector<f32x8> batch_;  // by feature, then by run
  double visited_ = 0, error_sum_ = 0;
  i32x8 noise_ = LANES * splat(0x2545F491) + 1;

  static int columns(const Raster& plane) { return plane.width - LEFT - RIGHT; }
  static int rows(const Raster& plane) { return plane.height - ABOVE - BELOW; }

  // The decoder predicts from samples that have moved, by about this much.
  INLINE f32x8 rounding_noise() {
    noise_ = noise_ * 1664525 + 1013904223;
    return to_float(noise_) * (step_ * 0x1p-32f);
  }

  bool gather(int offset, std::span<const float> weights, int slot) {
    const auto read = [&](const uint16_t* from) {
      return widen(reinterpret_cast<const int16_t*>(from + offset)) & 0xffff;
    };
    f32x8* column = &batch_[slot];
    const int count = features();
    i32x8 any = {};
    const uint16_t* noisy_base = nullptr;
    f32x8 base_noise = {}, left_noise = {};
    for (int i = 0; i <= count; i++) {
      const i32x8 difference = read(features_[i].sample) - read(features_[i].base);
      if (i < 3 || i == count) any |= difference;
      column[i * BATCH] = to_float(difference);
      if (step_ == 1) continue;
      if (std::exchange(noisy_base, features_[i].base) != features_[i].base)
        base_noise = rounding_noise();
      if (i == 0) left_noise = base_noise;
      column[i * BATCH] += i == count ? -left_noise : rounding_noise() - base_noise;
    }
    if (!lane_bits(~equal(any, i32x8{}))) return false;
    f32x8 error = column[count * BATCH];
    for (size_t i = 0; i < weights.size(); i++) error -= weights[i] * column[i * BATCH];
    error = vabs(error);
    const float mean = lane_sum(error) / 8, scale = mean + 0.4f * step_;
    error_sum_ += 8 * mean;
    f32x8 root = 1 / (scale * (0.5f * scale + error));
    for (int lane = 0; lane < 8; lane++) root[lane] = std::sqrt(root[lane]);
    for (int i = 0; i <= count; i++) column[i * BATCH] *= root;
    return true;
  }

  // Even lanes go to `phases[0]` and odd ones to `phases[1]`.
  NOINLINE void add_batch(int filled, Products* phases) {
    const int size = int(features_.size());
    for (int i = 0; i < size; i += 2)
      for (int j = 0; j <= i + 1 && j < size; j += 4) {
        f32x8 sums[2][4] = {};
        for (int run = 0; run < filled; run++)
          UNROLL for (int a = 0; a < 2; a++) UNROLL for (int b = 0; b < 4; b++) sums[a][b] +=
              batch_[(i + a) * BATCH + run] * batch_[(j + b) * BATCH + run];
        UNROLL for (int a = 0; a < 2; a++) UNROLL for (int b = 0; b < 4; b++) {
          if (i + a >= size || j + b > i + a) continue;
          const f32x8 all = sums[a][b];
          f32x4 half = __builtin_shufflevector(all, all, 0, 1, 2, 3) +
                       __builtin_shufflevector(all, all, 4, 5, 6, 7);
          half += __builtin_shufflevector(half, half, 2, 3, 0, 1);
          for (int parity = 0; parity < 2; parity++)
            phases[parity].at(i + a, j + b) += half[parity];
        }
      }
    for (int parity = 0; parity < 2; parity++) phases[parity].count += 4 * filled;
  }
};

struct FitEffort {
  int own_taps;
  std::array<int, MAX_GUIDES> guide_taps;
  int most_runs;
};

inline int error_shift_for(double mean_error, int max_error) {
  // Errors saturate at 256 · 2^shift levels, and count as small below 2^shift / 2.
  const int for_size = lossless::bit_length(int(mean_error / 8));
  return std::min(std::max(for_size, lossless::bit_length(2 * max_error + 1) - 1), 7);
}

// Chooses among fewer taps, by the bits that the weights and the samples are likely to take.
class LinearFit {
 public:
  LinearFit(std::vector<Products> phases, std::vector<int> taps, double pixels)
      : phases_(std::move(phases)),
        pooled_(phases_[0].size),
        most_(taps),
        taps_(taps),
        pixels_(pixels) {
    for (const Products& phase : phases_) pooled_ += phase;
  }

  // `header.guides` are the candidates. A plane of the tile stays in any case: its errors tell
  // where this plane's are large.
  void choose(PlaneHeader& header) {
    double least = bits(false);
    if (const double phased = bits(true); phased < least) least = phased, header.phased = true;
    for (size_t source = taps_.size(); source-- > 0;) {
      const int fewest = source == 0 || header.guides[source - 1].source < MAX_CHANNELS;
      while (taps_[source] > fewest) {
        const int before = std::exchange(taps_[source], taps_[source] / 2);
        const double cost = bits(header.phased);
        if (cost < least) {
          least = cost;
          continue;
        }
        taps_[source] = before;
        break;
      }
    }
    header.own_taps = taps_[0];
    for (size_t i = 0; i < header.guides.size(); i++) header.guides[i].taps = taps_[i + 1];
    std::erase_if(header.guides, [](const Guide& guide) { return guide.taps == 0; });
    round_weights(header);
  }

 private:
  static constexpr double BITS_A_WEIGHT = 7, BITS_A_GUIDE = 40, BITS_TO_LEARN_PHASES = 3000;

  std::vector<Products> phases_;
  Products pooled_;
  std::vector<int> most_, taps_;
  double pixels_;  // that are not predicted exactly

  std::vector<int> chosen() const {
    std::vector<int> features;
    for (size_t source = 0, first = 0; source < taps_.size(); first += 2 * most_[source++] - 1)
      for (int i = 0; i < 2 * taps_[source] - 1; i++) features.push_back(int(first) + i);
    return features;
  }

  std::span<const Products> parts(bool phased) const {
    return phased ? std::span<const Products>(phases_) : std::span(&pooled_, 1);
  }

  double bits(bool phased) const {
    const std::vector<int> features = chosen();
    double sum = phased * (BITS_TO_LEARN_PHASES + 0.01 * pixels_);
    for (const int taps : taps_) sum += BITS_A_GUIDE * (taps > 0);
    for (const Products& part : parts(phased)) {
      const double count = part.count + 1, share = part.count / pooled_.count;
      // The fit does worse on the samples that it has not seen.
      const double unseen =
          1 + 4 * features.size() / count * std::max(1 - pooled_.count / pixels_, 0.0);
      sum += share * pixels_ / 2 * std::log2(Fit(part, features).squared_error() / count * unseen) +
             BITS_A_WEIGHT * features.size();
    }
    return sum;
  }

  void round_weights(PlaneHeader& header) const {
    const std::vector<int> features = chosen();
    std::vector<Fit> fits;
    for (const Products& part : parts(header.phased)) fits.emplace_back(part, features);
    const auto unit = [](int shift) { return std::ldexp(1.0, shift - WEIGHT_BITS); };
    const auto cost = [&](int shift) {
      double sum = 0;
      for (const Fit& fit : fits)
        sum += pixels_ / fits.size() / 2 *
                   std::log2(1 + fit.rounding_error() * unit(shift) * unit(shift) /
                                     fit.squared_error()) -
               double(features.size()) * shift;
      return sum;
    };
    int shift = 0;
    while (shift < 7 && cost(shift + 1) < cost(shift)) shift++;
    header.weight_shift = shift;
    header.weights.clear();
    for (const Fit& fit : fits)
      for (const int weight : fit.weights(unit(shift), 30000 >> shift))
        header.weights.push_back(weight);
  }
};

// Completes `header`, whose `guides` are the candidates. `sources` are the plane and those.
inline void fit_plane(PlaneHeader& header, std::span<const Raster* const> sources,
                      const FitEffort& effort) {
  const Raster& plane = *sources[0];
  const int pixels = plane.width * plane.height;
  if (!FeatureSampler::can_sample(plane)) {
    // The mean of the left and upper neighbours, moved as the first guide has moved from there.
    header.guides.resize(std::min(header.guides.size(), size_t(1)));
    header.own_taps = 2, header.weight_shift = 7, header.weights = {0, 4, 0};
    for (Guide& guide : header.guides)
      guide.taps = 2, header.weights.insert(header.weights.end(), {-4, -4, 0});
    header.error_shift = error_shift_for(mean_difference(plane), header.max_error);
    return;
  }
  // A small plane cannot pay for many weights, and so needs no sums for them.
  const int affordable = std::max(lossless::bit_length(pixels) * 2 - 18, 3);
  std::vector<int> taps = {std::min(effort.own_taps, affordable)};
  for (size_t i = 0; i < header.guides.size(); i++)
    taps.push_back(std::min(effort.guide_taps[i], affordable));
  FeatureSampler sampler(sources, taps, header.max_error);

  Products first(sampler.features() + 1);
  for (const Products& phase : sampler.sample(effort.most_runs / 4, {})) first += phase;
  std::vector<int> all(sampler.features());
  std::iota(all.begin(), all.end(), 0);
  std::vector<float> weights;
  for (const int weight : Fit(first, all).weights(0x1p-12, 1 << 17))
    weights.push_back(weight * 0x1p-12f);

  std::vector<Products> phases = sampler.sample(effort.most_runs, weights);
  double count = 0;
  for (const Products& phase : phases) count += phase.count;
  if (count == 0) phases[0].count = count = 1;
  header.error_shift = error_shift_for(sampler.error_sum() / count, header.max_error);
  LinearFit(std::move(phases), taps, pixels * count / sampler.visited()).choose(header);
}

}  // namespace TPD_ISA
}  // namespace tpd::predictive
