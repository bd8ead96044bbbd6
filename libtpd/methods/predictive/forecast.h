// The photo coder's model: for each sample of a diagonal, a prediction and the scale of its error.
//
// The linear predictor comes first. An adaptive filter on its errors at the neighbours then follows
// local structure, and a network corrects both results.
#pragma once
#include "methods/predictive/inputs.h"
#include "methods/predictive/linear.h"
#include "methods/predictive/network.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

// 256 · log2(v), straight between the powers of two, for v from 1 to 2^24.
INLINE i32x8 log_256(i32x8 v) { return ((i32x8)to_float(v) >> 15) - (127 << 8); }
inline int log_256(int v) { return lossless::log_steps<8>(v); }

// Rounds down. It is exact for numerators up to 2^23.
INLINE i32x8 quotient(i32x8 a, i32x8 b) { return to_int(to_float(a) / to_float(b)); }

// The sizes of both halves, weighted and added.
INLINE i32x8 weighted_sizes(const int32_t* pairs, int low, int high) {
  const i16x16 values = load<i16x16>(pairs);
#if defined(__AVX2__)
  const i16x16 sizes = (i16x16)_mm256_abs_epi16((__m256i)values);
#else
  const i16x16 sizes = vmax(values, -values);
#endif
  return pair_products((i32x8)sizes, splat(pair_of(low, high)));
}

// The results for one diagonal.
struct alignas(64) Forecasts {
  // One line longer than need be, so that the arrays do not compete for cache sets.
  using Values = int32_t[LONGEST_DIAGONAL + BLOCK];

  // In 128ths of a level: after the linear predictor, after the filter, and after the network.
  Values linear, filtered, predictions;
  Values log_scales;  // of the mean size of the error, in steps
  Values averages;
  Values gains;  // bring errors to 64ths of the spread, with a change of sign
  Values rates;  // of the filter's learning
  struct Block {
    BlockPairs inputs[INPUT_PAIRS], weights[ERRORS];
  } blocks[LONGEST_DIAGONAL / BLOCK];
};

class Forecaster {
 public:
  Plane plane;

  // `guides` match those of `header`, and must outlive this.
  Forecaster(const PlaneHeader& header, std::vector<Plane*> guides, const Model& model, Depth depth,
             int width, int height, int lead)
      : plane(width, height, header.top, header.error_shift, lead),
        sources_((guides.insert(guides.begin(), &plane), std::move(guides))),
        linear_(header, sources_),
        kind_(std::min(int(sources_.size()), NETWORKS) - 1),
        depth_(depth),
        top_(header.top),
        step_(2 * header.max_error + 1),
        to_steps_(256 * (header.error_shift - FRACTION_BITS) - log_256(step_)),
        scale_weights_(model.scale_weights[kind_]),
        network_(depth >= SMALL_NETWORK ? &model.networks[depth - SMALL_NETWORK][kind_] : nullptr),
        filter_pairs_(depth == LINEAR          ? 0
                      : depth == LARGE_NETWORK ? ERRORS
                                               : SHORT_FILTER),
        filter_(filter_pairs_, width, height, 0) {}

  // Returns the predictions, which lie in `out`.
  const int32_t* forecast(const Diagonal& diagonal, Forecasts& out) {
    linear_.predict(diagonal, out.linear);
    if (depth_ == LINEAR) return estimate_scale(diagonal, out), out.linear;
    if (kind_ == 0) refine<0>(diagonal, out);
    if (kind_ == 1) refine<1>(diagonal, out);
    if (kind_ == 2) refine<2>(diagonal, out);
    return network_ ? out.predictions : out.filtered;
  }

  // Takes in the samples of the diagonal that was last forecast.
  NOINLINE void learn(const Diagonal diagonal, const Forecasts& made, const int32_t* values) {
    int32_t *samples = plane.samples.at(diagonal), *errors = plane.errors.at(diagonal);
    int32_t* averages = plane.averages.at(diagonal);
    const int32_t* left_samples = plane.samples.at(diagonal, {-1, 0});
    const int32_t* left_errors = plane.errors.at(diagonal, {-1, 0});
    const int shift = plane.error_shift;
    for (int i = 0; i < diagonal.count; i += 8) {
      const i32x8 value = load<i32x8>(values + i);
      const i32x8 error = error_of(value, load<i32x8>(made.linear + i), shift);
      store(samples + i, (value ^ SAMPLE_OFFSET) | load<i32x8>(left_samples + i) << 16);
      store(errors + i, (error & 0xffff) | load<i32x8>(left_errors + i) << 16);
      const i32x8 average = load<i32x8>(made.averages + i);
      const i32x8 last_error =
          filter_pairs_ ? error_of(value, load<i32x8>(made.filtered + i), shift) : error;
      store(averages + i, (vmax(last_error, -last_error) + 7 * average) >> 3);
    }
    plane.samples.extend(diagonal), plane.errors.extend(diagonal), plane.averages.extend(diagonal);
    if (filter_pairs_ == SHORT_FILTER) adapt_filter<SHORT_FILTER>(diagonal, made, values);
    if (filter_pairs_ == ERRORS) adapt_filter<ERRORS>(diagonal, made, values);
  }

 private:
  // Added to a spread: half a level, if the errors are not shifted.
  static constexpr int LEAST_SPREAD = 64;
  // The filter is normalised least mean squares. Half this rate costs photographs 1%, and twice it
  // costs them as much and noisy pictures 2%.
  static constexpr int FILTER_RATE = 160 << 15, LEAST_ENERGY = 1 << 15;

  std::vector<Plane*> sources_;  // the plane, then its guides
  LinearPredictor linear_;
  int kind_;
  Depth depth_;
  int top_, step_;
  int to_steps_;  // turns the logarithm of an error into that of a number of steps
  ScaleWeights scale_weights_;
  const Network* network_;
  int filter_pairs_;
  Lanes filter_;  // by pair: the weights for each sample of the last diagonal, in 256ths

  static INLINE i32x8 error_of(i32x8 value, i32x8 prediction, int shift) {
    return vclamp(((value << FRACTION_BITS) - prediction) >> shift_count(shift), -32767, 32767);
  }

  // `correction` is in 256ths of the spread.
  static INLINE i32x8 corrected(i32x8 prediction, i32x8 correction, i32x8 spread, i32x8 flip,
                                int shift, int highest) {
    return vclamp(
        prediction + negated_where(flip, round_shift(correction * spread, 8) << shift_count(shift)),
        0, highest);
  }

  static INLINE i32x8 gain_of(i32x8 spread) {
    return quotient(splat((LEAST_SPREAD << 15) - 1), spread);
  }

  // The sizes of the errors before each sample of a diagonal.
  struct OwnErrors {
    const int32_t *errors[4], *left_averages, *upper_averages;
    int32_t* spreads;

    INLINE OwnErrors(Plane& plane, const Diagonal& diagonal)
        : left_averages(plane.averages.at(diagonal, {-1, 0})),
          upper_averages(plane.averages.at(diagonal, {1, 1})),
          spreads(plane.spreads.at(diagonal)) {
      UNROLL for (int i = 0; i < 4; i++) errors[i] = plane.errors.at(diagonal, OWN_TAPS[i]);
    }

    struct Sizes {
      i32x8 adjacent, near, average, spread;
    };

    INLINE Sizes measure(int i, Forecasts& out) const {
      const i32x8 adjacent =
          weighted_sizes(errors[0] + i, 3, 1) + weighted_sizes(errors[1] + i, 3, 2);
      const i32x8 near =
          (adjacent + weighted_sizes(errors[2] + i, 1, 3) + weighted_sizes(errors[3] + i, 2, 1)) >>
          4;
      const i32x8 average = ((load<i32x8>(left_averages + i) & 0xffff) +
                             (load<i32x8>(upper_averages + i) & 0xffff)) >>
                            1;
      const i32x8 spread = ((near + average) >> 1) + LEAST_SPREAD;
      store(spreads + i, spread);
      store(out.averages + i, average);
      return {adjacent >> 3, near, average, spread};
    }
  };

  // The sizes of a guide's errors at each sample of a diagonal and after it, and their spread.
  struct GuideErrors {
    const int32_t *here_pairs, *right, *below, *spreads;

    GuideErrors() = default;
    INLINE GuideErrors(Plane& guide, const Diagonal& diagonal)
        : here_pairs(guide.errors.at(diagonal)),
          right(guide.errors.at(diagonal, {1, 0})),
          below(guide.errors.at(diagonal, {1, -1})),
          spreads(guide.spreads.at(diagonal)) {}

    INLINE i32x8 here(int i) const { return weighted_sizes(here_pairs + i, 1, 0); }
    INLINE i32x8 ahead(int i) const {
      return weighted_sizes(right + i, 1, 0) + weighted_sizes(below + i, 1, 1);
    }
    INLINE i32x8 past(int i) const { return load<i32x8>(spreads + i); }
  };

  // The scale at the least depth: the spread, moved as the first guide's errors have moved.
  NOINLINE void estimate_scale(const Diagonal diagonal, Forecasts& out) {
    const OwnErrors own(plane, diagonal);
    const GuideErrors guide(*sources_[kind_ > 0], diagonal);
    const int to_steps = to_steps_;
    const bool guided = kind_;
    for (int i = 0; i < diagonal.count; i += 8) {
      i32x8 log_scale = log_256(own.measure(i, out).spread - (LEAST_SPREAD - 8)) + to_steps;
      if (guided) {
        const i32x8 past = guide.past(i);
        log_scale +=
            (log_256(2 * guide.here(i) + guide.ahead(i) + 4 * past) - log_256(past) - 3 * 256) *
                3 >>
            2;
      }
      store(out.log_scales + i, log_scale);
    }
  }

  template <int PAIRS>
  NOINLINE void adapt_filter(const Diagonal diagonal, const Forecasts& made,
                             const int32_t* values) {
    int32_t* filter = filter_[0];
    const ptrdiff_t stride = filter_.stride();
    const int shift = plane.error_shift;
    // A row that has ended keeps its weights. Rows above and below the tile have their neighbour's.
    const int moved = diagonal.first - diagonal.first_row(diagonal.index - 1);
    for (int pair = 0; pair < PAIRS; pair++)
      filter[pair * stride - 1] = filter[pair * stride + moved - 1];
    for (int i = 0; i < diagonal.count; i += 8) {
      // The error is bounded at twice the spread, so that an edge does not undo what was learnt.
      const i32x8 error = error_of(load<i32x8>(values + i), load<i32x8>(made.filtered + i), shift);
      const i16x16 step =
          (i16x16)both_halves(vclamp(error * load<i32x8>(made.gains + i) >> 15, -127, 127) *
                              load<i32x8>(made.rates + i));
      const Forecasts::Block& block = made.blocks[i / BLOCK];
      UNROLL for (int pair = 0; pair < PAIRS; pair++) store(
          filter + pair * stride + i,
          load<i16x16>(block.weights[pair] + i % BLOCK) +
              rounded_product(load<i16x16>(block.inputs[FIRST_ERROR + pair] + i % BLOCK), step));
    }
    for (int pair = 0; pair < PAIRS; pair++, filter += stride) {
      filter[diagonal.count] = filter[diagonal.count - 1];
      if (diagonal.first == 0) filter[-1] = filter[0];
    }
  }

  template <int KIND>
  NOINLINE void refine(const Diagonal diagonal, Forecasts& out) {
    const OwnErrors own(plane, diagonal);
    GuideErrors guides[NETWORKS - 1];
    const int32_t *errors[ERRORS], *samples[SAMPLES], *centres[NETWORKS];
    int shifts[NETWORKS];
    UNROLL for (int source = 0; source <= KIND; source++) {
      if (source) guides[source - 1] = GuideErrors(*sources_[source], diagonal);
      centres[source] = sources_[source]->samples.at(diagonal);
      shifts[source] = sources_[source]->error_shift;
    }
    UNROLL for (int i = 0; i < ERRORS; i++) errors[i] =
        sources_[ERROR_INPUTS[KIND][i].source]->errors.at(diagonal, ERROR_INPUTS[KIND][i].tap);
    UNROLL for (int i = 0; i < SAMPLES; i++) samples[i] =
        sources_[SAMPLE_INPUTS[KIND][i].source]->samples.at(diagonal, SAMPLE_INPUTS[KIND][i].tap);
    const int32_t* filter = filter_[0] + (diagonal.first - diagonal.first_row(diagonal.index - 1));
    const ptrdiff_t stride = filter_.stride();
    const i16x16 rounding = splat16(diagonal.index & 1);
    const int shift = shifts[0], highest = top_ << FRACTION_BITS, to_steps = to_steps_;
    const Depth depth = depth_;

    for (int i = 0; i < round_up(diagonal.count, BLOCK); i += 8) {
      Forecasts::Block& block = out.blocks[i / BLOCK];
      const auto put = [&](int pair, auto values)
                           INLINE_LAMBDA { store(block.inputs[pair] + i % BLOCK, values); };

      // Ratios of sizes, in 64ths of an octave.
      const auto [adjacent, near, average, spread] = own.measure(i, out);
      const i32x8 log_spread = log_256(spread);
      const auto ratio = [](i32x8 size, i32x8 log_base)
                             INLINE_LAMBDA { return (log_256(size) - log_base) >> 2; };
      i32x8 ratios[2 * SCALE_PAIRS] = {ratio(near + 8, log_spread), ratio(average + 8, log_spread),
                                       ratio(adjacent + 8, log_spread),
                                       (log_spread + to_steps) >> 2};
      // Signs are changed so that the nearest two errors add up to no less than zero. That halves
      // what the network has to learn.
      const i32x8 flip =
          ((load<i32x8>(errors[0] + i) << 16 >> 1) + (load<i32x8>(errors[1] + i) << 16 >> 1)) >> 31;
      const i32x8 gain = negated_where(flip, gain_of(spread));
      i16x16 gains[NETWORKS] = {(i16x16)both_halves(gain)};
      UNROLL for (int g = 0; g < KIND; g++) {
        const i32x8 past = guides[g].past(i), log_past = log_256(past);
        const i32x8 here = guides[g].here(i), ahead = guides[g].ahead(i);
        const i32x8 around = ((2 * here + ahead) >> 2) + (past >> 1);
        gains[g + 1] = (i16x16)both_halves(negated_where(flip, gain_of(vmax(around, past))));
        if (g == 0) {
          ratios[4] = ratio(here + (past >> 1), log_past);
          ratios[5] = ratio((ahead + past) >> 2, log_past);
          ratios[6] = (log_past - log_spread + 256 * (shifts[1] - shift)) >> 2;
        } else {
          ratios[7] = ratio(around, log_past);
        }
      }
      i32x8 log_scale = splat(scale_weights_.bias);
      UNROLL for (int pair = 0; pair < SCALE_PAIRS; pair++) {
        const i32x8 both = (ratios[2 * pair] & 0xffff) | ratios[2 * pair + 1] << 16;
        if (KIND || pair < 2) log_scale += pair_products(both, splat(scale_weights_.pairs[pair]));
        put(pair, both);
      }
      store(out.log_scales + i, (log_scale >> (WEIGHT_BITS - 2)) + log_spread + to_steps);
      store(out.gains + i, gain);

      // The filter starts from the mean of the weights that it had in this row and in the one
      // above.
      i32x8 sum = {}, energy = {};
      const auto filter_pair = [&](int pair) INLINE_LAMBDA {
        const i32x8 input = (i32x8)rounded_product(load<i16x16>(errors[pair] + i),
                                                   gains[ERROR_INPUTS[KIND][pair].source]);
        const int32_t* before = filter + pair * stride + i;
        const i16x16 weights = (load<i16x16>(before) + load<i16x16>(before - 1) + rounding) >> 1;
        put(FIRST_ERROR + pair, input);
        store(block.weights[pair] + i % BLOCK, weights);
        sum += pair_products((i32x8)weights, input), energy += pair_products(input, input);
      };
      UNROLL for (int pair = 0; pair < SHORT_FILTER; pair++) filter_pair(pair);
      if (depth == LARGE_NETWORK)
        UNROLL for (int pair = SHORT_FILTER; pair < ERRORS; pair++) filter_pair(pair);
      store(out.rates + i, quotient(splat(FILTER_RATE), (energy >> 1 & 0x3fffffff) + LEAST_ENERGY));
      const i32x8 correction = vclamp(sum >> 6, -4096, 4096);
      const i32x8 prediction =
          corrected(load<i32x8>(out.linear + i), correction, spread, flip, shift, highest);
      store(out.filtered + i, prediction);
      if (depth == ADAPTIVE) continue;

      const i32x8 centre = round_shift(prediction, FRACTION_BITS);
      const i32x8 lean = (prediction - (centre << FRACTION_BITS)) >> shift_count(shift);
      put(CORRECTION_PAIR, (correction & 0xffff) | (quotient(centre << 7, splat(top_)) - 64) << 16);
      put(LEAN_PAIR, (lean * gain >> 13 & 0xffff) | (step_ > 1) << 22);
      // ~c is −c − 1, which always fits.
      i16x16 complements[NETWORKS] = {~(i16x16)both_halves(centre ^ SAMPLE_OFFSET)};
      const auto sample_input = [&](int index) INLINE_LAMBDA {
        const int source = SAMPLE_INPUTS[KIND][index].source;
        const int up = FRACTION_BITS - shifts[source], bound = 32767 >> up;
        const i16x16 less_one =
            saturating_add(load<i16x16>(samples[index] + i), complements[source]);
        const i16x16 difference = vmin(vmax(less_one, splat16(-bound - 1)), splat16(bound - 1)) + 1;
        return rounded_product(difference * splat16(1 << up), gains[source]);
      };
      UNROLL for (int index = 0; index < NEAR_SAMPLES; index++)
          put(FIRST_NEAR_SAMPLE + index, sample_input(index));
      if (depth == SMALL_NETWORK) continue;

      UNROLL for (int source = 1; source <= KIND; source++) complements[source] =
          ~(i16x16)both_halves(load<i32x8>(centres[source] + i));
      UNROLL for (int index = NEAR_SAMPLES; index < SAMPLES; index++)
          put(FIRST_FAR_SAMPLE + index - NEAR_SAMPLES, sample_input(index));
      const i32x8 y = diagonal.first + i + LANES, x = diagonal.index - ROW_LAG * y;
      put(FIRST_POSITION, make_pairs((x * (65536 / diagonal.width) >> 8) - 128,
                                     (y * (65536 / diagonal.height) >> 8) - 128));
      put(FIRST_POSITION + 1, make_pairs((x & 1) * 128 - 64, (y & 1) * 128 - 64));
      put(FIRST_POSITION + 2, make_pairs(equal(x & 7, i32x8{}) & 64, equal(y & 7, i32x8{}) & 64));
    }
    if (network_) apply_network(diagonal.count, own.spreads, out);
  }

  NOINLINE void apply_network(int count, const int32_t* spreads, Forecasts& out) const {
    const int shift = plane.error_shift, highest = top_ << FRACTION_BITS;
    for (int first = 0; first < count; first += BLOCK) {
      i32x8 outputs[2][2];
      run_network(*network_, out.blocks[first / BLOCK].inputs, outputs);
      for (int half = 0; half < 2; half++) {
        const int i = first + 8 * half;
        store(out.predictions + i,
              corrected(load<i32x8>(out.filtered + i), outputs[half][0], load<i32x8>(spreads + i),
                        load<i32x8>(out.gains + i) >> 31, shift, highest));
        store(out.log_scales + i, load<i32x8>(out.log_scales + i) + outputs[half][1]);
      }
    }
  }
};

}  // namespace TPD_ISA
}  // namespace tpd::predictive
