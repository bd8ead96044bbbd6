// Chooses how to code one patch: its gains, its predictor, its kind and its coefficients.
#pragma once
#include "encoder/patches/kernels.h"
#include "encoder/patches/rough_cost.h"
#include "encoder/patches/sparse_search.h"

namespace tpd::patches::inline TPD_ISA {

// Errors are measured in steps, so that a cost is squared error + λ·bits at any quality.
template <int SIDE>
class PatchSearch {
 public:
  static constexpr int AREA = SIDE * SIDE;
  float error = 0, bits = 0;  // of the best choice

  // With `spatial`, it also tries to code the samples without a transform.
  PatchSearch(const PatchView<SIDE>& view, const SizeAnalysis& analysis, const Effort& effort,
              Trellis& trellis, const int32_t* offsets, bool spatial)
      : model_(view.model),
        analysis_(analysis),
        effort_(effort),
        trellis_(trellis),
        offsets_(offsets),
        around_(view.around),
        context_(view.context),
        inverse_factors_(analysis.inverse_factors(view.quantiser.tilt)),
        ranked_(AREA < 64 ? AREA : std::min(AREA, effort.ranked)),
        lambda_(trellis.lambda()),
        per_step_(16.f / step_size(view.quantiser.step)),
        spatial_(spatial && SIDE < BLOCK && model_.has_dense(SPATIAL)),
        edge_(view.around.edge) {}

  const int16_t* edge() const { return edge_.values; }

  const Patch& run(const int16_t* target) {
    target_ = target;
    spare_.set(target, AREA, around_.edge.mean, per_step_);
    analysis_.template transform<SIDE>(spare_, spectrum_);
    const Costs predictor_bits(context_, model_.predictor, offsets_);
    const float* with_edge = predictor_bits.bits + (around_.mixed && model_.predictors() > 1);
    const int likeliest =
        int(std::min_element(with_edge, predictor_bits.bits + model_.predictors()) -
            predictor_bits.bits);
    const float gain_bits = choose_gains(likeliest);

    std::pair<float, int> ranking[MAX_SYMBOLS];
    int count = 0;
    for (int predictor = 0; predictor < model_.predictors(); predictor++) {
      if (predictor_bits[predictor] > predictor_bits[likeliest] + effort_.predictor_bits) continue;
      RoughCost rough;
      subtract_from_target(predictor, ranked_, [&](int, f32x8 rest) { rough.add(rest); });
      ranking[count++] = {
          rough.total() + RoughCost::BIT_WEIGHT * lambda_ * predictor_bits[predictor], predictor};
    }
    for (int attempt = 0; attempt < std::min(count, effort_.tries); attempt++) {
      std::swap(ranking[attempt],
                *std::min_element(ranking + attempt, ranking + count,
                                  [](auto& a, auto& b) { return a.first < b.first; }));
      const auto [rough, predictor] = ranking[attempt];
      if (rough > ranking[0].first + effort_.margin * std::sqrt(ranking[0].first)) break;
      try_predictor(predictor, gain_bits + predictor_bits[predictor], attempt);
    }
    if (spatial_ && bits > SPATIAL_BITS) {
      const int leader = best_->predictor;
      try_spatial(leader, gain_bits + predictor_bits[leader]);
      if (around_.mixed && leader != NO_EDGE)
        try_spatial(NO_EDGE, gain_bits + predictor_bits[NO_EDGE]);
    }
    best_->pad();
    return *best_;
  }

 private:
  // No coefficient below this is worth being a patch's last.
  static constexpr float LEAST_LAST = 1.05f;
  // A patch of fewer bits is not worth trying without a transform.
  static constexpr float SPATIAL_BITS = 12;
  // A bank is given up unless its first entry gains this share of what the best choice so far
  // gains.
  static constexpr float FIRST_SHARE = 0.3f;

  const SizeModel& model_;
  const SizeAnalysis& analysis_;
  const Effort& effort_;
  Trellis& trellis_;
  const int32_t* offsets_;
  const Surroundings<SIDE>& around_;
  const Context& context_;
  const float* inverse_factors_;
  const int ranked_;
  const float lambda_, per_step_;
  const bool spatial_;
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

  // The same for the target, once the gains are chosen, in each coefficient's own step.
  template <class Sink>
  INLINE void subtract_from_target(int predictor, int count, Sink sink) {
    const float constant = spectrum_[0];
    spectrum_[0] += (around_.edge.mean - around_.level(predictor, best_->gains)) * SIDE * per_step_;
    subtract_prediction(predictor, edge_.values, spectrum_, count, [&](int i, f32x8 rest) {
      sink(i, rest * load<f32x8>(inverse_factors_ + i));
    });
    spectrum_[0] = constant;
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
      const float cost = rough.total() + RoughCost::BIT_WEIGHT * lambda_ * symbol_bits[symbol];
      if (cost < least) least = cost, best_symbol = symbol, best_gain = gain;
    }
    return symbol_bits[best_symbol];
  }

  // Keeps `trial_` if it is the best so far. The first always is, even if a forged dictionary has
  // made its cost meaningless.
  void offer(int predictor, int kind, float trial_error, float trial_bits) {
    const float cost = trial_error + lambda_ * trial_bits;
    if (!(cost < least_) && least_ != UNREACHABLE) return;
    trial_->predictor = predictor, trial_->kind = kind;
    trial_->sparse = kind >= model_.first_bank;
    least_ = cost, error = trial_error, bits = trial_bits;
    std::swap(best_, trial_);
  }

  // One past the last coefficient that could be worth coding.
  static int significant(const float* coefficients, int count) {
    for (int i = count - 8; i >= 0; i -= 8)
      if (unsigned large = lane_bits(vabs(load<f32x8>(coefficients + i)) > LEAST_LAST))
        return i + std::bit_width(large);
    return 0;
  }

  void try_predictor(int predictor, float side_bits, int attempt) {
    f32x8 energies = {};
    subtract_from_target(predictor, AREA, [&](int i, f32x8 rest) {
      store(residual_ + i, rest);
      energies += rest * rest;
    });
    const float energy = lane_sum(energies);
    const Context with_predictor(context_, predictor);
    const Costs kind_bits(with_predictor, model_.kind, offsets_);
    trial_->count = 0;
    offer(predictor, EMPTY, energy, side_bits + kind_bits[EMPTY]);
    if (energy < 2) return;

    // The leading coefficients in each basis, and each one's rough cost.
    constexpr int KINDS[] = {SEPARABLE, ROTATED, SECOND_ROTATED};
    const int length = model_.rotated, count = significant(residual_, AREA);
    const int bases = 2 + model_.has_dense(SECOND_ROTATED);
    alignas(32) float leading[3][MAX_ROTATED];
    alignas(32) int16_t whole[MAX_ROTATED];
    const float unit = std::sqrt(energy) / 16000;
    for (int i = 0; i < length; i += 8) {
      store(leading[0] + i, load<f32x8>(residual_ + i));
      store(whole + i, narrow(to_int(load<f32x8>(residual_ + i) * (1 / unit))));
    }
    float rough[3];
    for (int b = 0; b < bases; b++) {
      if (b) analysis_.rotate(model_.rotation_number(KINDS[b], predictor), whole, unit, leading[b]);
      rough[b] = RoughCost::of(leading[b], length) + lambda_ * kind_bits[KINDS[b]];
    }
    const float bar = *std::min_element(rough, rough + bases) + effort_.basis_margin;
    for (int b = 0; b < bases; b++) {
      if (rough[b] > bar) continue;
      std::copy_n(leading[b], length, residual_.values);
      try_orthogonal(predictor, KINDS[b], count > length ? count : significant(residual_, length),
                     with_predictor, energy, side_bits + kind_bits[KINDS[b]]);
    }
    if (attempt < effort_.bank_tries && bits < effort_.bank_limit && !model_.banks.empty())
      try_banks(predictor, with_predictor, energy, side_bits, kind_bits);
  }

  // Leaves the target less the prediction in `out`, in steps.
  void subtract_samples(int predictor, int16_t* prediction, float* out) const {
    predict(model_, around_, edge_.values, predictor, best_->gains, prediction);
    for (int i = 0; i < AREA; i += 8)
      store(out + i, to_float(widen(target_ + i) - widen(prediction + i)) * per_step_);
  }

  void try_spatial(int predictor, float side_bits) {
    alignas(32) int16_t prediction[AREA];
    subtract_samples(predictor, prediction, residual_);
    if (RoughCost::of(residual_, AREA) > 2 * least_) return;
    f32x8 energies = {};
    for (int i = 0; i < AREA; i += 8)
      energies += load<f32x8>(residual_ + i) * load<f32x8>(residual_ + i);
    const Context with_predictor(context_, predictor);
    try_orthogonal(predictor, SPATIAL, significant(residual_, AREA), with_predictor,
                   lane_sum(energies),
                   side_bits + Costs(with_predictor, model_.kind, offsets_)[SPATIAL]);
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
    alignas(32) int16_t prediction[AREA];
    subtract_samples(predictor, prediction, spare_);
    const float cheapest =
        *std::min_element(kind_bits.bits + FIRST_BANK, kind_bits.bits + model_.kind.size());
    for (int k = 0; k < int(model_.banks.size()); k++) {
      const float bank_bits = side_bits + kind_bits[FIRST_BANK + k];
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
