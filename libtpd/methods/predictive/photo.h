// The photo coder: walks the diagonals of all planes, and turns forecasts into residuals' contexts.
// It is written once for both directions. `Coder` is the TokenReader or the encoder's writer.
#pragma once
#include <memory>

#include "methods/predictive/forecast.h"
#include "methods/predictive/tokens.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

// Calls `visit(i, sample)` with a pointer to each sample of one channel on a diagonal.
template <class Visit>
INLINE void along_diagonal(const Samples& samples, int channel, const Diagonal& diagonal,
                           Visit visit) {
  const int count = diagonal.count;
  if (count <= 0) return;
  uint8_t* first = samples.at(diagonal.index - ROW_LAG * diagonal.first, diagonal.first, channel);
  const ptrdiff_t stride = samples.row_stride - ROW_LAG * samples.pixel_stride;
  if (samples.bits == 8) {
    _Pragma("GCC unroll 4") for (int i = 0; i < count; i++) visit(i, first + i * stride);
  } else {
    for (int i = 0; i < count; i++) visit(i, reinterpret_cast<uint16_t*>(first + i * stride));
  }
}

template <class Sample>
INLINE void store_sample(Sample* to, int value) {
  store(static_cast<void*>(to), Sample(value));
}

template <class Sample>
INLINE int load_sample(const Sample* from) {
  return load<Sample>(from);
}

template <class Coder>
class PhotoCoder {
 public:
  PhotoCoder(Coder& coder, const Tile& tile, const PhotoHeader& header, const Model& model,
             Depth depth)
      : coder_(coder), tile_(tile), header_(header), work_(new Work()) {
    const int width = tile.samples.width, height = tile.samples.height;
    for (const PlaneHeader& plane : header.planes) {
      const int lead = PLANE_LAG * int(header.planes.size() - planes_.size() - 1);
      std::vector<Plane*> guides;
      for (const Guide& guide : plane.guides)
        guides.push_back(guide.source < MAX_CHANNELS ? &planes_[guide.source]->plane
                                                     : &reference_plane(guide, model));
      planes_.push_back(
          std::make_unique<Forecaster>(plane, guides, model, depth, width, height, lead));
      auto& distributions = distributions_.emplace_back();
      for (int phase = 0; phase < plane.phases(); phase++)
        distributions.insert(distributions.end(), model.distributions.begin(),
                             model.distributions.end());
    }
  }

  void run() {
    const int width = tile_.samples.width, height = tile_.samples.height;
    // A guide is read up to PLANE_LAG diagonals past its last.
    const int diagonals = width + ROW_LAG * (height - 1) + PLANE_LAG;
    for (int time = 0; time < diagonals + PLANE_LAG * int(planes_.size()); time++) {
      if (time < diagonals)
        for (const Reference& reference : references_) follow(reference, {time, width, height});
      for (size_t index = 0; index < planes_.size(); index++) {
        const int diagonal = time - PLANE_LAG * int(index + 1);
        if (diagonal >= 0 && diagonal < diagonals) code_diagonal(index, {diagonal, width, height});
      }
    }
  }

 private:
  struct Reference {
    int source;
    std::unique_ptr<Forecaster> forecaster;
  };

  struct Work {
    Forecasts forecasts;
    // A sample is its centre, plus or minus a number of steps.
    Forecasts::Values centres;
    Forecasts::Values downwards;  // a mask: whether the first step is down
    Forecasts::Values one_sided;  // a mask: whether the centre is 0 or the top
    Forecasts::Values offsets;    // of the distributions
    Forecasts::Values shifts, residuals, values;
  };

  Coder& coder_;
  const Tile& tile_;
  const PhotoHeader& header_;
  std::vector<Reference> references_;
  std::vector<std::unique_ptr<Forecaster>> planes_;
  std::vector<std::vector<Distribution>> distributions_;
  std::unique_ptr<Work> work_;

  // A reference is predicted too, by fixed weights, because a guide's errors are needed.
  Plane& reference_plane(const Guide& guide, const Model& model) {
    for (const Reference& reference : references_)
      if (reference.source == guide.source) return reference.forecaster->plane;
    const Samples& samples = tile_.samples;
    PlaneHeader header;
    header.top = (1 << samples.bits) - 1, header.error_shift = guide.error_shift;
    header.own_taps = 3, header.weights = {0, 512, -256, 0, 128};
    references_.push_back(
        {guide.source,
         std::make_unique<Forecaster>(header, std::vector<Plane*>{}, model, LINEAR, samples.width,
                                      samples.height, PLANE_LAG * int(header_.planes.size()))});
    return references_.back().forecaster->plane;
  }

  void follow(const Reference& reference, const Diagonal& diagonal) {
    int32_t* values = work_->values;
    reference.forecaster->forecast(diagonal, work_->forecasts);
    along_diagonal(tile_.references[reference.source / MAX_CHANNELS - 1],
                   reference.source % MAX_CHANNELS, diagonal,
                   [=](int i, auto* sample) { values[i] = load_sample(sample); });
    reference.forecaster->learn(diagonal, work_->forecasts, values);
  }

  void code_diagonal(size_t index, const Diagonal& diagonal) {
    const PlaneHeader& plane = header_.planes[index];
    Forecaster& forecaster = *planes_[index];
    Work& work = *work_;
    choose_contexts(plane, diagonal, forecaster.forecast(diagonal, work.forecasts));
    if constexpr (Coder::WRITES)
      coder_.find_residuals(index, diagonal, forecaster.plane.spreads.at(diagonal), work);
    coder_.code(distributions_[index].data(), work.offsets, work.shifts, work.residuals,
                diagonal.count);
    if (!Coder::WRITES || plane.max_error) rebuild_samples(plane, diagonal.count);
    if constexpr (!Coder::WRITES) {
      const uint16_t* levels = header_.levels[plane.channel].data();
      const int32_t* values = work.values;
      along_diagonal(tile_.samples, plane.channel, diagonal,
                     [=](int i, auto* sample) { store_sample(sample, levels[values[i]]); });
    }
    forecaster.learn(diagonal, work.forecasts, work.values);
  }

  NOINLINE void choose_contexts(const PlaneHeader& plane, const Diagonal diagonal,
                                const int32_t* predictions) {
    Work& work = *work_;
    const int step = 2 * plane.max_error + 1, top = plane.top;
    const int log_step = log_256(step) + 256 * FRACTION_BITS;
    const i32x8 row = diagonal.first + LANES;
    const i32x8 phases =
        plane.phased ? (((diagonal.index + row) & 1) + 2 * (row & 1)) * CONTEXTS : i32x8{};
    for (int i = 0; i < diagonal.count; i += 8) {
      const i32x8 prediction = load<i32x8>(predictions + i);
      const i32x8 log_scale = load<i32x8>(work.forecasts.log_scales + i);
      // Four bins to an octave. Bin 24 starts at a mean error of three steps.
      const i32x8 bin = vclamp((log_scale + 1130) >> 6, 0, 4 * MAX_SHIFT + 23);
      const i32x8 shift = vmax((bin - 20) >> 2, i32x8{});
      const i32x8 centre = round_shift(prediction, FRACTION_BITS);
      const i32x8 lean = prediction - (centre << FRACTION_BITS);
      const i32x8 leaning =
          step > 1 ? i32x8{} : vmin(vmax(lean, -lean) >> 4, splat(3)) & greater(splat(24), bin);

      // Near an end of the range, where clipped samples pile up, the count starts at that end.
      const i32x8 from_top = (top << FRACTION_BITS) - prediction,
                  upper = greater(prediction, from_top);
      const i32x8 distance = vmin(prediction, from_top);
      const i32x8 nearness = log_256(distance + 1) - log_step - log_scale;
      const i32x8 one_sided = greater(splat(64 * step), distance) | greater(splat(256), nearness);
      const i32x8 shape = select(one_sided, 4 + vclamp((nearness + 512) >> 8, 0, 3), leaning);

      const i32x8 scale = vmin(bin, SCALE_BINS - 4 + (bin & 3));
      store(work.offsets + i,
            pair_products(scale * SHAPES + shape + phases, splat(int(sizeof(Distribution)))));
      store(work.shifts + i, shift);
      store(work.centres + i, select(one_sided, upper & top, centre));
      store(work.downwards + i, select(one_sided, upper, lean >> 31));
      store(work.one_sided + i, one_sided);
    }
  }

  NOINLINE void rebuild_samples(const PlaneHeader& plane, int count) {
    Work& work = *work_;
    const int step = 2 * plane.max_error + 1, top = plane.top;
    // Without loss, a jump of more than half the 16-bit range goes the other way round.
    const int wrap = step == 1 ? 0xffff : -1;
    for (int i = 0; i < count; i += 8) {
      const i32x8 residual = load<i32x8>(work.residuals + i) & 0xffff;
      const i32x8 one_sided = load<i32x8>(work.one_sided + i);
      const i32x8 alternating = negated_where((residual & 1) - 1, (residual + 1) >> 1);
      const i32x8 steps =
          negated_where(load<i32x8>(work.downwards + i), select(one_sided, residual, alternating));
      store(work.values + i, vclamp((load<i32x8>(work.centres + i) + steps * step) & wrap, 0, top));
    }
  }
};

}  // namespace TPD_ISA
}  // namespace tpd::predictive
