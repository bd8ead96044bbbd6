// Chooses how to code one patch: its gains, its predictor, its bank and its coefficients.
#pragma once
#include "encoder/patches/kernels.h"
#include "encoder/patches/sparse_search.h"

namespace tpd::patches::inline TPD_ISA {

// An estimate of the cost of coding coefficients: their energy while they are small, and then its
// logarithm. The logarithm is read off the floats' bits.
class RoughCost {
 public:
  INLINE void add(f32x8 coefficients) {
    sum_ += ((i32x8)(coefficients * coefficients * (1 / KNEE) + 1.f) - 0x3f800000) >> 8;
  }

  INLINE float total() const { return lane_sum(sum_) * (KNEE / (1 << 15)); }

 private:
  static constexpr float KNEE = 0.7f;
  i32x8 sum_ = {};
};

// Errors are measured in steps, so that a cost is squared error + λ·bits at any quality.
template <int SIDE>
class PatchSearch {
 public:
  static constexpr int AREA = SIDE * SIDE;
  float bits = 0;  // of the best choice

  PatchSearch(const SizeModel& model, const SizeAnalysis& analysis, const Effort& effort,
              Trellis& trellis, const int32_t* offsets, const Surroundings<SIDE>& around,
              const Context& context, int step)
      : model_(model),
        analysis_(analysis),
        effort_(effort),
        trellis_(trellis),
        offsets_(offsets),
        around_(around),
        context_(context),
        ranked_(AREA < 64 ? AREA : std::min(AREA, effort.ranked)),
        lambda_(effort.lambda),
        per_step_(16.f / step_size(step)),
        edge_(around.edge) {}

  const int16_t* edge() const { return edge_.values; }

  const Patch& run(const int16_t* target) {
    target_ = target;
    spare_.set(target, AREA, around_.edge.mean, per_step_);
    analysis_.template transform<SIDE>(spare_, spectrum_);
    const Costs predictor_bits(context_, model_.predictor, offsets_);
    const int likeliest =
        int(std::min_element(predictor_bits.bits, predictor_bits.bits + model_.predictors()) -
            predictor_bits.bits);
    const float gain_bits = choose_gains(likeliest);

    std::pair<float, int> ranking[MAX_SYMBOLS];
    int count = 0;
    for (int predictor = 0; predictor < model_.predictors(); predictor++) {
      if (predictor_bits[predictor] > predictor_bits[likeliest] + effort_.predictor_bits) continue;
      RoughCost rough;
      subtract_prediction(predictor, edge_.values, spectrum_, ranked_,
                          [&](int, f32x8 rest) { rough.add(rest); });
      ranking[count++] = {rough.total() + ROUGH_WEIGHT * lambda_ * predictor_bits[predictor],
                          predictor};
    }
    for (int attempt = 0; attempt < std::min(count, effort_.tries); attempt++) {
      std::swap(ranking[attempt],
                *std::min_element(ranking + attempt, ranking + count,
                                  [](auto& a, auto& b) { return a.first < b.first; }));
      const auto [rough, predictor] = ranking[attempt];
      if (rough > ranking[0].first + effort_.margin * std::sqrt(ranking[0].first)) break;
      try_predictor(predictor, gain_bits + predictor_bits[predictor], attempt < effort_.bank_tries);
    }
    best_->pad();
    return *best_;
  }

 private:
  // No coefficient below this is worth being a patch's last.
  static constexpr float LEAST_LAST = 1.05f;
  // Rough costs overstate differences, so the bits that they are set against count for more.
  static constexpr float ROUGH_WEIGHT = 1.5f;
  // A bank is given up unless its first entry gains this share of what the best choice so far
  // gains.
  static constexpr float FIRST_SHARE = 0.3f;
  // The trellis skips the basis whose rough cost is this many margins behind the other's.
  static constexpr float BASIS_MARGINS = 6;

  const SizeModel& model_;
  const SizeAnalysis& analysis_;
  const Effort& effort_;
  Trellis& trellis_;
  const int32_t* offsets_;
  const Surroundings<SIDE>& around_;
  const Context& context_;
  const int ranked_;
  const float lambda_, per_step_;
  const int16_t* target_ = nullptr;
  Edge<SIDE> edge_;
  Floats<AREA> spectrum_, residual_, spare_;
  Patch patches_[2], *best_ = patches_, *trial_ = patches_ + 1;
  float least_ = UNREACHABLE;

  // Calls sink(i, eight coefficients of `spectrum` less the prediction from `edge`).
  template <class Sink>
  INLINE void subtract_prediction(int predictor, const int16_t* edge, const float* spectrum,
                                  int count, Sink sink) const {
    int16_t reduced[MAX_RANK];
    reduce_edge<SIDE>(model_, predictor, edge, reduced);
    const float scale = per_step_ / (1 << (EXPAND_BITS + SizeAnalysis::SPECTRAL_BITS));
    analysis_.spectral_expand[predictor].multiply(reduced, count, [&](int i, i32x8 sums) {
      sink(i, load<f32x8>(spectrum + i) - to_float(sums) * scale);
    });
  }

  // Picks each guide's gain under one predictor, and takes its share out of the target and the
  // edge.
  float choose_gains(int predictor) {
    float total_bits = 0;
    Floats<AREA> guide_spectrum, guide_rest;
    for (int g = 0; g < GUIDES; g++) {
      int symbol = NO_GAIN, gain = 0;
      if (g < around_.guide_count) {
        spare_.set(around_.guide_patches[g], AREA, 0, per_step_ / 64);
        analysis_.template transform<SIDE>(spare_, guide_spectrum);
        for (int i = 0; i < ranked_; i++) spare_[i] = guide_spectrum[i] * 64;
        subtract_prediction(predictor, edge_.values, spectrum_, ranked_,
                            [&](int i, f32x8 rest) { store(residual_ + i, rest); });
        subtract_prediction(predictor, around_.guide_edges[g].values, spare_, ranked_,
                            [&](int i, f32x8 rest) { store(guide_rest + i, rest * (1.f / 64)); });
        // Predictions hold little at high frequencies.
        std::copy(spectrum_ + ranked_, spectrum_ + AREA, residual_ + ranked_);
        std::copy(guide_spectrum + ranked_, guide_spectrum + AREA, guide_rest + ranked_);
        total_bits += choose_gain(g, guide_rest, symbol, gain);
        around_.remove_guide(g, gain, edge_.values);
        for (int i = 0; i < AREA; i++) spectrum_[i] -= gain * guide_spectrum[i];
      }
      for (Patch& patch : patches_) patch.gain_symbols[g] = symbol, patch.gains[g] = gain;
    }
    return total_bits;
  }

  float choose_gain(int g, const float* guide_rest, int& best_symbol, int& best_gain) const {
    f32x8 cross = {}, energy = {};
    for (int i = 0; i < AREA; i += 8) {
      const auto guide = load<f32x8>(guide_rest + i);
      cross += guide * load<f32x8>(residual_ + i), energy += guide * guide;
    }
    const float ideal = lane_sum(cross) / (lane_sum(energy) + 1e-9f);
    const int above =
        FIRST_LISTED_GAIN +
        int(std::lower_bound(LISTED_GAINS + 1, std::end(LISTED_GAINS) - 1, ideal) - LISTED_GAINS);
    const Costs symbol_bits(context_, model_.gain[g], offsets_);
    float least = UNREACHABLE;
    for (int symbol : {int(NO_GAIN), int(FITTED_GAIN), int(INHERITED_GAIN), above - 1, above}) {
      const int gain = around_.gain_of(g, symbol, edge_.values);
      RoughCost rough;
      for (int i = 0; i < AREA; i += 8)
        rough.add(load<f32x8>(residual_ + i) - load<f32x8>(guide_rest + i) * float(gain));
      const float cost = rough.total() + ROUGH_WEIGHT * lambda_ * symbol_bits[symbol];
      if (cost < least) least = cost, best_symbol = symbol, best_gain = gain;
    }
    return symbol_bits[best_symbol];
  }

  // Keeps `trial_` if it is the best so far. The first always is, even if a forged dictionary has
  // made its cost meaningless.
  void offer(int predictor, int kind, float error, float trial_bits) {
    const float cost = error + lambda_ * trial_bits;
    if (!(cost < least_) && least_ != UNREACHABLE) return;
    trial_->predictor = predictor, trial_->kind = kind;
    least_ = cost, bits = trial_bits;
    std::swap(best_, trial_);
  }

  // One past the last coefficient that could be worth coding.
  static int significant(const float* coefficients, int count) {
    for (int i = count - 8; i >= 0; i -= 8)
      if (unsigned large = lane_bits(vabs(load<f32x8>(coefficients + i)) > LEAST_LAST))
        return i + std::bit_width(large);
    return 0;
  }

  void try_predictor(int predictor, float side_bits, bool with_banks) {
    f32x8 energies = {};
    subtract_prediction(predictor, edge_.values, spectrum_, AREA, [&](int i, f32x8 rest) {
      store(residual_ + i, rest);
      energies += rest * rest;
    });
    const float energy = lane_sum(energies);
    const Context with_predictor(context_, predictor);
    const Costs kind_bits(with_predictor, model_.kind, offsets_);
    trial_->count = 0;
    offer(predictor, EMPTY, energy, side_bits + kind_bits[EMPTY]);
    if (energy < 2) return;

    const int side = model_.rotated, count = significant(residual_, AREA);
    alignas(32) float rotated[MAX_ROTATED];
    analysis_.rotate(predictor, residual_, rotated);
    RoughCost rough[2];
    for (int i = 0; i < side; i += 8)
      rough[0].add(load<f32x8>(residual_ + i)), rough[1].add(load<f32x8>(rotated + i));
    const float lead =
        rough[0].total() - rough[1].total() + lambda_ * (kind_bits[SEPARABLE] - kind_bits[ROTATED]);
    if (lead < BASIS_MARGINS * effort_.margin)
      try_orthogonal(predictor, SEPARABLE, count, with_predictor, energy,
                     side_bits + kind_bits[SEPARABLE]);
    if (-lead <= BASIS_MARGINS * effort_.margin) {
      std::copy_n(rotated, side, residual_.values);
      try_orthogonal(predictor, ROTATED, count > side ? count : significant(residual_, side),
                     with_predictor, energy, side_bits + kind_bits[ROTATED]);
    }
    if (with_banks && bits < effort_.bank_limit)
      try_banks(predictor, with_predictor, energy, side_bits, kind_bits);
  }

  void try_orthogonal(int predictor, int kind, int count, const Context& with_predictor,
                      float energy, float side_bits) {
    if (!count) return;
    const LevelModel& levels = model_.levels[kind - SEPARABLE];
    const Costs last(with_predictor, levels.last, offsets_);
    const ExpectedMagnitudes fresh(levels, with_predictor, offsets_, count);
    const float estimate =
        energy + lambda_ * side_bits + trellis_.search(residual_, count, fresh, last);
    if (!(estimate < least_)) return;
    const Outcome outcome = trellis_.finish(fresh, last, *trial_);
    offer(predictor, kind, energy + outcome.change, side_bits + outcome.bits);
  }

  void try_banks(int predictor, const Context& with_predictor, float energy, float side_bits,
                 const Costs& kind_bits) {
    if (model_.banks.empty()) return;
    alignas(32) int16_t prediction[AREA];
    predict(model_, around_, edge_.values, predictor, best_->gains, prediction);
    for (int i = 0; i < AREA; i += 8)
      store(spare_ + i, to_float(widen(target_ + i) - widen(prediction + i)) * per_step_);
    const float cheapest =
        *std::min_element(kind_bits.bits + FIRST_BANK, kind_bits.bits + model_.kind.size());
    for (int k = 0; k < int(model_.banks.size()); k++) {
      const float bank_bits = side_bits + kind_bits[FIRST_BANK + k] - effort_.tensor_bonus;
      if (kind_bits[FIRST_BANK + k] > cheapest + effort_.bank_bits) continue;
      const Bank& bank = model_.banks[k];
      const int anchor = anchor_of<SIDE>(bank, prediction);
      if (anchor) shift_along_tubes<SIDE>(bank, SIDE - anchor, spare_.values, residual_.values);
      SparseSearch search(bank, analysis_.banks[k], with_predictor, offsets_,
                          anchor ? residual_ : spare_, lambda_, effort_.mrnsd_steps);
      if (!search.solve(FIRST_SHARE * std::min(0.f, least_ - energy - lambda_ * bank_bits)))
        continue;
      const Outcome outcome = search.finish(*trial_);
      offer(predictor, FIRST_BANK + k, energy + outcome.change, bank_bits + outcome.bits);
    }
  }
};

}  // namespace tpd::patches::inline TPD_ISA
