// The photo coder's model: for each sample of a diagonal, a prediction and the scale of its error.
//
// A linear predictor, whose weights are in the tile, comes first. An adaptive filter on the
// neighbours' errors then follows local structure, and a network corrects both results.
#pragma once
#include "methods/predictive/network.h"
#include "methods/predictive/photo_header.h"
#include "methods/predictive/plane.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

// 256 · log2(v), straight between the powers of two, for v from 1 to 2^24.
INLINE i32x8 log_256(i32x8 v) { return ((i32x8)to_float(v) >> 15) - (127 << 8); }
constexpr int log_256(int v) { return lossless::log_steps<8>(v); }

// The sizes of both halves, weighted and added.
INLINE i32x8 weighted_sizes(const int32_t* pairs, int low, int high) {
  const i16x16 values = load<i16x16>(pairs);
  return pair_products((i32x8)(values < 0 ? -values : values), splat(pair_of(low, high)));
}

// Negates the lanes in which `mask` is set.
INLINE i32x8 negated_where(i32x8 mask, i32x8 v) { return (v ^ mask) - mask; }

// A tap of the plane itself (source 0) or of its first or second guide.
struct Input {
  int source;
  Tap tap;
};

// Where each kind of input lies among the pairs.
constexpr int CORRECTION_PAIR = 4, LEAN_PAIR = 5, FIRST_NEAR_SAMPLE = 6, FIRST_ERROR = 9,
              FIRST_FAR_SAMPLE = 22, FIRST_POSITION = 27;
constexpr int NEAR_SAMPLES = 3, ERRORS = 13, SAMPLES = 8;
// The adaptive filter reads the first errors.
constexpr int FILTER_PAIRS = 9;

// By the number of guides.
// clang-format off
constexpr Input ERROR_INPUTS[NETWORKS][ERRORS] = {
    {{0, {-1, 0}}, {0, {0, 1}}, {0, {2, 1}}, {0, {0, 2}}, {0, {2, 2}}, {0, {-2, 1}}, {0, {-3, 0}},
     {0, {-2, 2}}, {0, {0, 3}}, {0, {2, 3}}, {0, {4, 2}}, {0, {-2, 3}}, {0, {0, 4}}},
    {{0, {-1, 0}}, {0, {0, 1}}, {0, {2, 1}}, {0, {0, 2}}, {1, {0, 0}}, {1, {0, -1}}, {1, {0, 1}},
     {1, {2, 0}}, {0, {2, 2}}, {0, {-2, 1}}, {1, {2, 1}}, {0, {-3, 0}}, {1, {-2, 0}}},
    {{0, {-1, 0}}, {0, {0, 1}}, {0, {2, 1}}, {0, {0, 2}}, {1, {0, 0}}, {2, {0, 0}}, {1, {0, 1}},
     {1, {2, 0}}, {1, {0, -1}}, {2, {0, 1}}, {2, {2, 0}}, {2, {0, -1}}, {0, {2, 2}}}};
constexpr Input SAMPLE_INPUTS[NETWORKS][SAMPLES] = {
    {{0, {-1, 0}}, {0, {0, 1}}, {0, {2, 1}}, {0, {0, 2}}, {0, {2, 2}}, {0, {-2, 1}}, {0, {-3, 0}},
     {0, {-2, 2}}},
    {{0, {-1, 0}}, {0, {0, 1}}, {0, {2, 1}}, {0, {0, 2}}, {1, {0, 0}}, {1, {0, 1}}, {1, {2, 1}},
     {1, {1, -1}}},
    {{0, {-1, 0}}, {0, {0, 1}}, {0, {2, 1}}, {0, {0, 2}}, {1, {0, 0}}, {1, {0, 1}}, {2, {0, 0}},
     {2, {0, 1}}}};
// clang-format on

// The results for one diagonal, indexed by the row less the diagonal's first.
struct Forecasts {
  static constexpr int MAX_ROWS = round_up((1 << MAX_TILE_BITS) / ROW_LAG + 1, BLOCK);

  alignas(64) int32_t filtered[MAX_ROWS];  // the prediction before the network, in 128ths
  alignas(64) int32_t predictions[MAX_ROWS];
  alignas(64) int32_t log_scales[MAX_ROWS];  // of the mean size of the error, in steps
  alignas(64) int32_t averages[MAX_ROWS];
  alignas(64) int32_t spreads[MAX_ROWS];
  alignas(
      64) int32_t gains[MAX_ROWS];  // bring errors to 64ths of the spread, with a change of sign
  alignas(64) BlockPairs inputs[MAX_ROWS / BLOCK][INPUT_PAIRS];
};

class Forecaster {
 public:
  Plane plane;

  // `guides` match those of `header`, and must outlive this.
  Forecaster(const PlaneHeader& header, std::vector<Plane*> guides, const Model& model, Depth depth,
             int width, int height)
      : plane(height, header.top, header.error_shift),
        header_(header),
        guides_(std::move(guides)),
        kind_(std::min(int(guides_.size()), NETWORKS - 1)),
        depth_(depth),
        width_(width),
        height_(height),
        scale_weights_(model.scale_weights[kind_]),
        network_(depth >= SMALL_NETWORK ? &model.networks[depth - SMALL_NETWORK][kind_] : nullptr),
        filter_stride_(round_up(height + 2 * BLOCK, 32) + 16),
        filter_(depth >= ADAPTIVE ? 2 * FILTER_PAIRS * filter_stride_ : 0) {
    expand_weights();
  }

  void forecast(int diagonal, Rows rows, Forecasts& out) {
    predict_linearly(diagonal, rows, out);
    if (kind_ == 0) refine<0>(diagonal, rows, out);
    if (kind_ == 1) refine<1>(diagonal, rows, out);
    if (kind_ == 2) refine<2>(diagonal, rows, out);
  }

  // Takes in the samples of the diagonal that was last forecast.
  NOINLINE void learn(int diagonal, Rows rows, const Forecasts& made, const int32_t* values) {
    int32_t *samples = plane.samples[diagonal], *errors = plane.errors[diagonal];
    int32_t *averages = plane.averages[diagonal], *filter = filter_weights(diagonal);
    const int32_t *left_samples = plane.samples[diagonal - 1],
                  *left_errors = plane.errors[diagonal - 1];
    const int shift = plane.error_shift, stride = filter_stride_;
    const bool adapts = depth_ >= ADAPTIVE;
    for (int i = 0, y = rows.first; y < rows.end; i += 8, y += 8) {
      const i32x8 value = load<i32x8>(values + i);
      const i32x8 error = vclamp(
          ((value << FRACTION_BITS) - load<i32x8>(made.filtered + i)) >> shift, -32767, 32767);
      store(samples + y, (value ^ SAMPLE_OFFSET) | load<i32x8>(left_samples + y) << 16);
      store(errors + y, (error & 0xffff) | load<i32x8>(left_errors + y) << 16);
      store(averages + y, (vmax(error, -error) + 7 * load<i32x8>(made.averages + i)) >> 3);
      if (!adapts) continue;
      // The step is bounded at twice the spread, so that an edge does not undo what was learnt.
      const i16x16 step = (i16x16)both_halves(
          vclamp(error * load<i32x8>(made.gains + i) >> 15, -FILTER_BOUND, FILTER_BOUND) *
          FILTER_RATE);
      const BlockPairs* inputs = made.inputs[i / BLOCK] + FIRST_ERROR;
      UNROLL for (int pair = 0; pair < FILTER_PAIRS; pair++) {
        int32_t* weights = filter + pair * stride + y;
        store(weights, load<i16x16>(weights) +
                           rounded_product(load<i16x16>(inputs[pair] + i % BLOCK), step));
      }
    }
    for (Diagonals* grid : {&plane.samples, &plane.errors, &plane.averages})
      grid->extend(diagonal, rows);
    if (adapts) extend_filter(diagonal, rows);
  }

 private:
  // Added to a spread: half a level, if the errors are not shifted.
  static constexpr int LEAST_SPREAD = 64;
#ifndef FILTER_RATE
  static constexpr int FILTER_RATE = 64, FILTER_BOUND = 127;
#endif

  PlaneHeader header_;
  std::vector<Plane*> guides_;
  int kind_;
  Depth depth_;
  int width_, height_;
  ScaleWeights scale_weights_;
  const Network* network_;
  int taps_ = 0;
  int32_t weights_[PHASES][MAX_TAPS];
  // The adaptive filter's weights for each row, in 4096ths, after the last two diagonals.
  int filter_stride_;
  std::vector<int32_t> filter_;

  // The plane's own weights add up to one, and each guide's to zero.
  void expand_weights() {
    for (int phase = 0; phase < PHASES; phase++) {
      const int* sent = &header_.weights[phase % header_.phases() * header_.weights_per_phase()];
      taps_ = 0;
      for (size_t source = 0; source <= guides_.size(); source++) {
        const int taps = source ? header_.guides[source - 1].taps : header_.own_taps;
        int weights[2 * MAX_OWN_TAPS] = {source ? 0 : 1 << WEIGHT_BITS};
        for (int i = 1; i < 2 * taps; i++)
          weights[0] -= weights[i] = *sent++ << header_.weight_shift;
        for (int i = 0; i < taps; i++)
          weights_[phase][taps_++] = pair_of(weights[2 * i], weights[2 * i + 1]);
      }
    }
  }

  int32_t* filter_weights(int diagonal) {
    return filter_.empty() ? nullptr : &filter_[(diagonal & 1) * FILTER_PAIRS * filter_stride_ + 1];
  }

  void extend_filter(int diagonal, Rows rows) {
    for (int pair = 0; pair < FILTER_PAIRS; pair++) {
      int32_t* now = filter_weights(diagonal) + pair * filter_stride_;
      const int32_t* before = filter_weights(diagonal - 1) + pair * filter_stride_;
      if (rows.first > 0) now[rows.first - 1] = before[rows.first - 1];
      now[rows.end] = now[rows.end - 1];
      now[-1] = now[0];
    }
  }

  NOINLINE void predict_linearly(int diagonal, Rows rows, Forecasts& out) {
    const int32_t* taps[MAX_TAPS];
    int count = 0;
    for (int i = 0; i < header_.own_taps; i++)
      taps[count++] = plane.samples.neighbours(diagonal, OWN_TAPS[i]);
    for (size_t guide = 0; guide < guides_.size(); guide++)
      for (int i = 0; i < header_.guides[guide].taps; i++)
        taps[count++] = guides_[guide]->samples.neighbours(diagonal, GUIDE_TAPS[i]);
    // Along a diagonal, two phases take turns.
    const auto phase = [&](int y) { return ((diagonal + y) & 1) + 2 * (y & 1); };
    const int32_t *even = weights_[phase(rows.first)], *odd = weights_[phase(rows.first + 1)];
    i32x8 weights[MAX_TAPS];
    for (int i = 0; i < count; i++)
      weights[i] =
          __builtin_shufflevector(splat(even[i]), splat(odd[i]), 0, 9, 2, 11, 4, 13, 6, 15);
    const int highest = header_.top << FRACTION_BITS;
    for (int y = rows.first; y < rows.end; y += BLOCK) {
      i32x8 sums[2] = {splat(SAMPLE_OFFSET << WEIGHT_BITS), splat(SAMPLE_OFFSET << WEIGHT_BITS)};
      for (int i = 0; i < count; i++)
        UNROLL for (int half = 0; half < 2; half++) sums[half] +=
            pair_products(load<i32x8>(taps[i] + y + 8 * half), weights[i]);
      UNROLL for (int half = 0; half < 2; half++)
          store(out.filtered + y - rows.first + 8 * half,
                vclamp(sums[half] >> (WEIGHT_BITS - FRACTION_BITS), 0, highest));
    }
  }

  // Pointers to the neighbours of row 0 of a diagonal.
  struct Sources {
    const int32_t *errors[ERRORS], *samples[SAMPLES], *left_average, *upper_average;
    struct {
      const int32_t *here, *above, *right, *below, *spread, *sample;
    } guides[NETWORKS - 1];
    int shifts[NETWORKS];
    int32_t* spreads;
  };

  template <int KIND>
  INLINE Sources sources(int diagonal) {
    const auto source = [&](int index) -> Plane& { return index ? *guides_[index - 1] : plane; };
    Sources at;
    UNROLL for (int i = 0; i < ERRORS; i++) {
      const Input input = ERROR_INPUTS[KIND][i];
      at.errors[i] = source(input.source).errors.neighbours(diagonal, input.tap);
    }
    UNROLL for (int i = 0; i < SAMPLES; i++) {
      const Input input = SAMPLE_INPUTS[KIND][i];
      at.samples[i] = source(input.source).samples.neighbours(diagonal, input.tap);
    }
    at.left_average = plane.averages.neighbours(diagonal, {-1, 0});
    at.upper_average = plane.averages.neighbours(diagonal, {1, 1});
    at.spreads = plane.spreads[diagonal];
    for (int i = 0; i <= KIND; i++) at.shifts[i] = source(i).error_shift;
    for (int i = 0; i < KIND; i++) {
      Plane& guide = *guides_[i];
      at.guides[i] = {guide.errors[diagonal],
                      guide.errors.neighbours(diagonal, {0, 1}),
                      guide.errors.neighbours(diagonal, {1, 0}),
                      guide.errors.neighbours(diagonal, {1, -1}),
                      guide.spreads[diagonal],
                      guide.samples[diagonal]};
    }
    return at;
  }

  static INLINE i32x8 gain_of(i32x8 spread) {
    return to_int(splat(float((LEAST_SPREAD << 15) - 1)) / to_float(spread));
  }

  template <int KIND>
  NOINLINE void refine(int diagonal, Rows rows, Forecasts& out) {
    const Sources at = sources<KIND>(diagonal);
    const int step = 2 * header_.max_error + 1, shift = plane.error_shift;
    const int highest = header_.top << FRACTION_BITS;
    const int to_steps = 256 * (shift - FRACTION_BITS) - log_256(step);
    const Depth depth = depth_;
    for (int first = 0; first < rows.end - rows.first; first += BLOCK) {
      BlockPairs* inputs = out.inputs[first / BLOCK];
      for (int lane = 0; lane < BLOCK; lane += 8) {
        const int i = first + lane, y = rows.first + i;
        const auto put = [&](int pair, auto values) { store(inputs[pair] + lane, values); };

        const i32x8 left = weighted_sizes(at.errors[0] + y, 3, 1);
        const i32x8 above = weighted_sizes(at.errors[1] + y, 3, 2);
        const i32x8 near = (left + above + weighted_sizes(at.errors[2] + y, 1, 3) +
                            weighted_sizes(at.errors[3] + y, 2, 1)) >>
                           4;
        const i32x8 average = ((load<i32x8>(at.left_average + y) & 0xffff) +
                               (load<i32x8>(at.upper_average + y) & 0xffff)) >>
                              1;
        const i32x8 spread = ((near + average) >> 1) + LEAST_SPREAD;
        const i32x8 log_spread = log_256(spread);
        store(at.spreads + y, spread);
        store(out.spreads + i, spread);
        store(out.averages + i, average);

        // Ratios of sizes, in 64ths of an octave.
        const auto ratio = [](i32x8 size, i32x8 log_base) {
          return (log_256(size) - log_base) >> 2;
        };
        i32x8 ratios[2 * SCALE_PAIRS] = {
            ratio(near + 8, log_spread), ratio(average + 8, log_spread),
            ratio(((left + above) >> 3) + 8, log_spread), (log_spread + to_steps) >> 2};
        i32x8 guide_sizes[NETWORKS - 1];
        UNROLL for (int g = 0; g < KIND; g++) {
          const auto& guide = at.guides[g];
          const i32x8 past = load<i32x8>(guide.spread + y), log_past = log_256(past);
          const i32x8 here = weighted_sizes(guide.here + y, 1, 0);
          const i32x8 ahead =
              weighted_sizes(guide.right + y, 1, 0) + weighted_sizes(guide.below + y, 1, 1);
          const i32x8 behind =
              weighted_sizes(guide.here + y, 0, 1) + weighted_sizes(guide.above + y, 1, 0);
          guide_sizes[g] = past + ((2 * here + ahead + behind) >> 3);
          if (g == 0) {
            ratios[4] = ratio(here + (past >> 1), log_past);
            ratios[5] = ratio((ahead + past) >> 2, log_past);
            ratios[6] = (log_past - log_spread + 256 * (at.shifts[1] - shift)) >> 2;
          } else {
            ratios[7] = ratio(((2 * here + ahead) >> 2) + (past >> 1), log_past);
          }
        }
        i32x8 log_scale = splat(scale_weights_.bias);
        UNROLL for (int pair = 0; pair < (KIND ? SCALE_PAIRS : 2); pair++) {
          const i32x8 both = make_pairs(ratios[2 * pair], ratios[2 * pair + 1]);
          log_scale += pair_products(both, splat(scale_weights_.pairs[pair]));
          if (depth >= SMALL_NETWORK) put(pair, both);
        }
        store(out.log_scales + i, (log_scale >> (WEIGHT_BITS - 2)) + log_spread + to_steps);
        i32x8 prediction = load<i32x8>(out.filtered + i);
        if (depth == LINEAR) {
          store(out.predictions + i, prediction);
          continue;
        }

        // Signs are changed so that the nearest two errors add up to no less than zero. That halves
        // what the network has to learn.
        const i32x8 flip = ((load<i32x8>(at.errors[0] + y) << 16 >> 16) +
                            (load<i32x8>(at.errors[1] + y) << 16 >> 16)) >>
                           31;
        const i32x8 gain = negated_where(flip, gain_of(spread));
        store(out.gains + i, gain);
        i16x16 gains[NETWORKS] = {(i16x16)both_halves(gain)};
        UNROLL for (int g = 0; g < KIND; g++) gains[g + 1] =
            (i16x16)both_halves(negated_where(flip, gain_of(guide_sizes[g])));
        const auto error_input = [&](int index) {
          const i16x16 input = rounded_product(load<i16x16>(at.errors[index] + y),
                                               gains[ERROR_INPUTS[KIND][index].source]);
          put(FIRST_ERROR + index, input);
          return (i32x8)input;
        };

        // The filter starts from the mean of the weights that it had to the left and above.
        const int32_t* before = filter_weights(diagonal - 1) + y;
        int32_t* now = filter_weights(diagonal) + y;
        const int stride = filter_stride_;
        const i16x16 rounding = splat16(diagonal & 1);
        i32x8 sum = {};
        UNROLL for (int pair = 0; pair < FILTER_PAIRS; pair++) {
          const i16x16 weights = (load<i16x16>(before + pair * stride) +
                                  load<i16x16>(before + pair * stride - 1) + rounding) >>
                                 1;
          store(now + pair * stride, weights);
          sum += pair_products((i32x8)weights, error_input(pair));
        }
        const i32x8 correction = vclamp(sum >> 10, -4096, 4096);
        prediction = corrected(prediction, correction, spread, flip, shift, highest);
        store(out.filtered + i, prediction);
        store(out.predictions + i, prediction);
        if (depth == ADAPTIVE) continue;

        const i32x8 centre = round_shift(prediction, FRACTION_BITS);
        const i32x8 lean = (prediction - (centre << FRACTION_BITS)) >> shift;
        const i32x8 brightness = to_int(to_float(centre << 7) / splat(float(header_.top))) - 64;
        if (KIND == 0) put(2, i32x8{}), put(3, i32x8{});
        put(CORRECTION_PAIR, make_pairs(correction, brightness));
        put(LEAN_PAIR, make_pairs(lean * gain >> 13, splat(step > 1 ? 64 : 0)));
        i16x16 negated_centres[NETWORKS] = {~(i16x16)both_halves(centre ^ SAMPLE_OFFSET)};
        const auto sample_input = [&](int index) {
          const int source = SAMPLE_INPUTS[KIND][index].source;
          const int up = FRACTION_BITS - at.shifts[source], bound = 32767 >> up;
          // ~c is −c − 1, which always fits.
          const i16x16 less_one =
              saturating_add(load<i16x16>(at.samples[index] + y), negated_centres[source]);
          const i16x16 difference =
              vmin(vmax(less_one, splat16(-bound - 1)), splat16(bound - 1)) + 1;
          return rounded_product(difference << up, gains[source]);
        };
        UNROLL for (int index = 0; index < NEAR_SAMPLES; index++)
            put(FIRST_NEAR_SAMPLE + index, sample_input(index));
        if (depth == SMALL_NETWORK) continue;

        UNROLL for (int index = FILTER_PAIRS; index < ERRORS; index++) error_input(index);
        UNROLL for (int g = 0; g < KIND; g++) negated_centres[g + 1] =
            ~(i16x16)both_halves(load<i32x8>(at.guides[g].sample + y));
        UNROLL for (int index = NEAR_SAMPLES; index < SAMPLES; index++)
            put(FIRST_FAR_SAMPLE + index - NEAR_SAMPLES, sample_input(index));
        const i32x8 row = y + LANES, column = diagonal - ROW_LAG * row;
        put(FIRST_POSITION, make_pairs((column * (65536 / width_) >> 8) - 128,
                                       (row * (65536 / height_) >> 8) - 128));
        put(FIRST_POSITION + 1, make_pairs((column & 1) * 128 - 64, (row & 1) * 128 - 64));
        put(FIRST_POSITION + 2, make_pairs(((column & 7) == 0) & 64, ((row & 7) == 0) & 64));
      }
      if (!network_) continue;
      i32x8 outputs[2][2];
      run_network(*network_, inputs, outputs);
      for (int half = 0; half < 2; half++) {
        const int i = first + 8 * half;
        store(out.predictions + i, corrected(load<i32x8>(out.filtered + i), outputs[half][0],
                                             load<i32x8>(out.spreads + i),
                                             load<i32x8>(out.gains + i) >> 31, shift, highest));
        store(out.log_scales + i, load<i32x8>(out.log_scales + i) + outputs[half][1]);
      }
    }
  }

  // `correction` is in 256ths of the spread.
  static INLINE i32x8 corrected(i32x8 prediction, i32x8 correction, i32x8 spread, i32x8 flip,
                                int shift, int highest) {
    return vclamp(prediction + negated_where(flip, round_shift(correction * spread, 8) << shift), 0,
                  highest);
  }
};

}  // namespace TPD_ISA
}  // namespace tpd::predictive
