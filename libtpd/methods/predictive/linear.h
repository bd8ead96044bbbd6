// The photo coder's linear predictor, whose weights are in the tile's header.
#pragma once
#include "methods/predictive/photo_header.h"
#include "methods/predictive/plane.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

class LinearPredictor {
 public:
  // `sources` are the plane and then its guides. The plane's own weights add up to one, and each
  // guide's to zero.
  LinearPredictor(const PlaneHeader& header, std::span<Plane* const> sources)
      : highest_(header.top << FRACTION_BITS) {
    int32_t pairs[PHASES][MAX_TAPS];
    for (int phase = 0; phase < PHASES; phase++) {
      const int* sent = &header.weights[phase % header.phases() * header.weights_per_phase()];
      taps_.clear();
      for (size_t source = 0; source < sources.size(); source++) {
        const int taps = source ? header.guides[source - 1].taps : header.own_taps;
        int weights[2 * MAX_OWN_TAPS] = {source ? 0 : 1 << WEIGHT_BITS};
        for (int i = 1; i < 2 * taps; i++)
          weights[0] -= weights[i] = *sent++ << header.weight_shift;
        for (int i = 0; i < taps; i++) {
          pairs[phase][taps_.size()] = pair_of(weights[2 * i], weights[2 * i + 1]);
          taps_.push_back({&sources[source]->samples, (source ? GUIDE_TAPS : OWN_TAPS)[i]});
        }
      }
    }
    // Along a diagonal, a phase takes turns with its opposite.
    for (int phase = 0; phase < PHASES; phase++)
      for (size_t i = 0; i < taps_.size(); i++)
        for (int lane = 0; lane < 8; lane++)
          weights_[phase][i][lane] = pairs[lane % 2 ? 3 - phase : phase][i];
  }

  // In 128ths of a level.
  NOINLINE void predict(const Diagonal diagonal, int32_t* predictions) const {
    const int32_t* taps[MAX_TAPS];
    const int count = int(taps_.size()), highest = highest_;
    for (int i = 0; i < count; i++) taps[i] = taps_[i].grid->at(diagonal, taps_[i].tap);
    const i32x8* weights = weights_[diagonal.phase(0)];
    const auto run = [&]<int VECTORS>(int first) {
      i32x8 sums[VECTORS];
      UNROLL for (i32x8& sum : sums) sum = splat(SAMPLE_OFFSET << WEIGHT_BITS);
      for (int i = 0; i < count; i++)
        UNROLL for (int k = 0; k < VECTORS; k++) sums[k] +=
            pair_products(load<i32x8>(taps[i] + first + 8 * k), weights[i]);
      UNROLL for (int k = 0; k < VECTORS; k++)
          store(predictions + first + 8 * k,
                vclamp(sums[k] >> (WEIGHT_BITS - FRACTION_BITS), 0, highest));
    };
    int first = 0;
    for (; !FEW_REGISTERS && first + 2 * BLOCK < diagonal.count; first += 3 * BLOCK)
      run.template operator()<6>(first);
    for (; first < diagonal.count; first += BLOCK) run.template operator()<2>(first);
  }

 private:
  struct Source {
    Grid* grid;
    Tap tap;
  };

  int highest_;
  std::vector<Source> taps_;
  i32x8 weights_[PHASES][MAX_TAPS];  // by the phase of the first lane
};

}  // namespace TPD_ISA
}  // namespace tpd::predictive
