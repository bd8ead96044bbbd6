// Picks a few of a patch's atoms, and fits their weights jointly.
//
// Minimises ‖W·(y − D·c)‖² + λ·bits(c). y is what the base leaves of the patch. Column 0 of D is
// the base, and each other one is a term less the base. All are spectra, in steps. W weighs each
// frequency by the slope of its coding cost, which is lower where much is left to code anyway.
//
// The working set grows by the term that adds most to those in it, and MRNSD then refits them all.
// A term's sign picks one of its weight's two non-negative halves. A penalty, weighted by each
// term's bits, drives the weak ones to zero.
#pragma once
#include <cmath>

#include "encoder/patches/kernels.h"
#include "encoder/patches/mrnsd.h"
#include "encoder/patches/rough_cost.h"
#include "methods/mixtures/format.h"

namespace tpd::patches::inline TPD_ISA {

constexpr int MOST_COLUMNS = 32;

// What the symbols of a recipe cost, in the units of RoughCost.
struct FitPrices {
  float columns[MOST_COLUMNS];
  float weights[WEIGHT_SYMBOLS], gains[WEIGHT_SYMBOLS], counts[MAX_TERMS + 1];
};

struct FittedWeights {
  float cost;
  int count;
  int columns[MAX_TERMS], weights[MAX_TERMS];  // the latter index TERM_WEIGHTS
  int gain;
};

class WeightFit {
 public:
  WeightFit(const float* residual, const float* columns, int area, int count,
            const FitPrices& prices, const Effort& effort)
      : residual_(residual),
        columns_(columns),
        area_(area),
        count_(count),
        prices_(prices),
        effort_(effort) {
    for (int i = 0; i < area; i += 8) {
      const auto values = load<f32x8>(residual + i);
      slopes_[i / 8] = 1.2f / (1 + lane_sum(values * values) / (8 * RoughCost::KNEE));
    }
    for (int j = 0; j < count; j++) {
      correlations_[j] = dot(column(j), residual);
      energies_[j] = dot(column(j), column(j)) + (j ? TERM_PRIOR : GAIN_PRIOR);
      base_products_[j] = j ? dot(column(j), column(0)) : energies_[0];
    }
    // The gain is free of sign and of price, so it is projected out of the rest.
    for (int j = 1; j < count; j++) {
      const float along = base_products_[j] / energies_[0];
      unexplained_[j] = energies_[j] = std::max(energies_[j] - along * base_products_[j], 1e-3f);
      partial_[j] = correlations_[j] -= along * correlations_[0];
    }
  }

  FittedWeights solve() {
    FittedWeights best = quantise();
    for (int misses = 0; size_ < std::min(MAX_TERMS, effort_.most_atoms - 1) && misses < 2;) {
      const int next = most_useful();
      if (!next) break;
      add(next);
      if (effort_.solver == Solver::MRNSD && size_ > 1) descend();
      if (effort_.solver == Solver::EXACT) solve_exactly();
      const FittedWeights fitted = quantise();
      misses = fitted.cost < best.cost ? 0 : misses + 1;
      if (!misses) best = fitted;
    }
    return best;
  }

 private:
  // Weights are rarely far from zero, and gains from one. These add to the Gram matrix's diagonal.
  static constexpr float TERM_PRIOR = 1.5f, GAIN_PRIOR = 20;
  // The quadratic model understates what a term gains, by about this factor.
  static constexpr float OPTIMISM = 1.4f;
  static constexpr float PULL = 0.25f;  // the penalty's slope, for each step short of breaking even
  static constexpr int MRNSD_STEPS = 12;

  const float *residual_, *columns_;
  const int area_, count_;
  const FitPrices& prices_;
  const Effort& effort_;
  float slopes_[MAX_AREA / 8];
  // For each column. `unexplained_` and `partial_` leave out the span of the working set.
  float correlations_[MOST_COLUMNS], energies_[MOST_COLUMNS], base_products_[MOST_COLUMNS],
      unexplained_[MOST_COLUMNS], partial_[MOST_COLUMNS];
  uint32_t taken_ = 0;
  // For each member of the working set: its rows of the Gram matrix and of the Cholesky factor.
  int size_ = 0, members_[MAX_TERMS];
  float weights_[MAX_TERMS], projections_[MAX_TERMS];
  float gram_[MAX_TERMS][MOST_COLUMNS], factor_[MAX_TERMS][MOST_COLUMNS];

  const float* column(int j) const { return columns_ + j * area_; }

  float dot(const float* a, const float* b) const {
    f32x8 sums[2] = {};
    for (int i = 0; i < area_; i += 16)
      UNROLL for (int h = 0; h < 2; h++) sums[h] +=
          load<f32x8>(a + i + 8 * h) * slopes_[i / 8 + h] * load<f32x8>(b + i + 8 * h);
    return lane_sum(sums[0] + sums[1]);
  }

  // A column's correlation with what the working set leaves at the given weights.
  float left_over(int j, const float* weights) const {
    float correlation = correlations_[j];
    for (int k = 0; k < size_; k++) correlation -= gram_[k][j] * weights[k];
    return correlation;
  }

  float price(int j) const { return prices_.columns[j] + prices_.weights[WEIGHT_SYMBOLS / 2]; }

  // 0 if no column pays.
  int most_useful() const {
    int best = 0;
    float most = 0;
    for (int j = 1; j < count_; j++) {
      if (taken_ >> j & 1) continue;
      const bool pursuit = effort_.solver == Solver::MATCHING_PURSUIT;
      const float correlation = pursuit ? left_over(j, weights_) : partial_[j],
                  energy = pursuit ? energies_[j] : unexplained_[j];
      const float size = std::clamp(std::fabs(correlation) / energy, TERM_WEIGHTS[5] / 64.f, 1.f);
      const float worth = OPTIMISM * size * (2 * std::fabs(correlation) - size * energy) - price(j);
      if (worth > most) most = worth, best = j;
    }
    return best;
  }

  void add(int next) {
    const bool pursuit = effort_.solver == Solver::MATCHING_PURSUIT;
    const float start = left_over(next, weights_) / energies_[next];
    weights_[size_] =
        pursuit ? start : std::copysign(std::max(std::fabs(start), 0.05f), partial_[next]);
    const int k = size_++;
    members_[k] = next, taken_ |= 1u << next;
    const float scale = 1 / std::sqrt(unexplained_[next]);
    projections_[k] = partial_[next] * scale;
    for (int j = 1; j < count_; j++) {
      float product = gram_[k][j] =
          j == next ? energies_[j]
                    : dot(column(j), column(next)) -
                          base_products_[j] * base_products_[next] / energies_[0];
      for (int earlier = 0; earlier < k; earlier++)
        product -= factor_[earlier][j] * factor_[earlier][next];
      factor_[k][j] = j == next ? 1 / scale : product * scale;
      unexplained_[j] = std::max(unexplained_[j] - factor_[k][j] * factor_[k][j], 1e-3f);
      partial_[j] -= factor_[k][j] * projections_[k];
    }
  }

  // MRNSD on the working set, with its columns scaled to length 1.
  void descend() {
    alignas(32) float gram[MAX_TERMS][MAX_SYMBOLS], x[8] = {}, gradient[8] = {};
    float scales[MAX_TERMS];
    for (int k = 0; k < size_; k++)
      scales[k] = std::copysign(1 / std::sqrt(energies_[members_[k]]), weights_[k]);
    for (int k = 0; k < size_; k++) {
      x[k] = weights_[k] / scales[k];
      const float break_even = std::sqrt(price(members_[k]) / OPTIMISM);
      gradient[k] =
          PULL * std::max(0.f, break_even - x[k]) - scales[k] * left_over(members_[k], weights_);
      store(gram[k], f32x8{});
      for (int j = 0; j < size_; j++) gram[k][j] = scales[k] * scales[j] * gram_[k][members_[j]];
    }
    mrnsd(gram, x, gradient, size_, MRNSD_STEPS);
    for (int k = 0; k < size_; k++) weights_[k] = x[k] * scales[k];
  }

  void solve_exactly() {
    for (int k = size_ - 1; k >= 0; k--) {
      float rest = projections_[k];
      for (int j = k + 1; j < size_; j++) rest -= factor_[k][members_[j]] * weights_[j];
      weights_[k] = rest / factor_[k][members_[k]];
    }
  }

  // The symbol whose value, in 64ths, costs least with a parabola round `wanted`, and that cost.
  static std::pair<int, float> cheapest(const int* values, const float* prices, float wanted,
                                        float curvature) {
    std::pair<int, float> best{0, INFINITY};
    for (int symbol = 0; symbol < WEIGHT_SYMBOLS; symbol++) {
      const float error = values[symbol] / 64.f - wanted;
      const float cost = curvature * error * error + prices[symbol];
      if (cost < best.second) best = {symbol, cost};
    }
    return best;
  }

  // Rounds each weight in turn, given the others, and takes the result's rough cost.
  FittedWeights quantise() const {
    FittedWeights fitted{};
    float values[MAX_TERMS], along_base = correlations_[0];
    std::copy_n(weights_, size_, values);
    for (int k = 0; k < size_; k++) {
      const int j = members_[k];
      const float wanted = values[k] + left_over(j, values) / energies_[j];
      const auto [symbol, cost] = cheapest(TERM_WEIGHTS, prices_.weights, wanted, energies_[j]);
      values[k] = 0;
      if (OPTIMISM * energies_[j] * wanted * wanted < cost + prices_.columns[j]) continue;
      values[k] = TERM_WEIGHTS[symbol] / 64.f;
      fitted.columns[fitted.count] = j, fitted.weights[fitted.count++] = symbol;
      fitted.cost += prices_.columns[j] + prices_.weights[symbol];
      along_base -= values[k] * base_products_[j];
    }
    fitted.gain =
        cheapest(MIXTURE_GAINS, prices_.gains, 1 + along_base / energies_[0], energies_[0]).first;
    const float gain = MIXTURE_GAINS[fitted.gain] / 64.f;
    RoughCost rough;
    for (int i = 0; i < area_; i += 8) {
      f32x8 rest = load<f32x8>(residual_ + i) - load<f32x8>(column(0) + i) * (gain - 1);
      for (int k = 0; k < size_; k++)
        rest -= load<f32x8>(column(members_[k]) + i) * (gain * values[k]);
      rough.add(rest);
    }
    fitted.cost += rough.total() + prices_.gains[fitted.gain] + prices_.counts[fitted.count];
    return fitted;
  }
};

}  // namespace tpd::patches::inline TPD_ISA
