// Predicting a patch from its decoded edge, and from the same patch of earlier planes.
#pragma once
#include "model.h"
#include "plane.h"

namespace tcodec {

// Two rows above a patch and two columns left of it, less their mean: the far row, the near row,
// the far column, the near column. Each line starts two samples before the patch.
struct Edge {
  int16_t values[MAX_EDGE + 16];
  int mean;

  // `above` and `beside` count the decoded samples from the patch's corner on.
  void gather(const Samples& plane, Place place, int above, int beside) {
    const Shape shape = SHAPES[place.shape];
    const int top_length = shape.top_length(), left_length = shape.left_length();
    const int16_t* corner = plane.at(place.x, place.y);
    const int stride = plane.stride;
    const int16_t fill = above ? corner[-stride] : beside ? corner[-1] : 0;
    for (int line = 0; line < 2; line++) {
      int16_t* top = values + line * top_length + 2;
      int16_t* left = values + 2 * top_length + line * left_length + 2;
      const int away = 2 - line;
      for (int i = 0; i < above; i += 4) std::memcpy(top + i, corner - away * stride + i, 8);
      extend(top, above, top_length - 2, fill);
      for (int i = 0; i < beside; i++) left[i] = corner[i * stride - away];
      extend(left, beside, left_length - 2, fill);
      for (int i = -2; i < 0; i++) {
        top[i] = above && beside ? corner[i - away * stride] : top[0];
        left[i] = above && beside ? corner[i * stride - away] : left[0];
      }
    }
    int sum = 0;
    const int count = shape.width + shape.height;
    for (int i = 0; i < shape.width; i++) sum += near_row(shape)[i];
    for (int i = 0; i < shape.height; i++) sum += near_column(shape)[i];
    mean = (sum + count * (MAX_SAMPLE + 1) + count / 2) / count - (MAX_SAMPLE + 1);
    const int length = shape.edge_length();
    for (int i = 0; i < length; i += 8) store(values + i, load<i16x8>(values + i) - int16_t(mean));
    store(values + length, i16x16{});
  }

  const int16_t* near_row(Shape shape) const { return values + shape.top_length() + 2; }
  const int16_t* near_column(Shape shape) const {
    return values + 2 * shape.top_length() + shape.left_length() + 2;
  }

 private:
  static void extend(int16_t* line, int known, int length, int16_t fill) {
    const uint64_t four = uint16_t(known ? line[known - 1] : fill) * 0x0001000100010001u;
    for (int i = known; i < length; i += 4) store(line + i, four);
  }
};

// All that a patch may be predicted from.
struct Surroundings {
  Place place;
  Shape shape;
  Edge edge;
  int guide_count;
  Edge guide_edges[GUIDES];
  int16_t guide_patches[GUIDES][MAX_AREA];  // less the means of their edges
  int inherited_gains[GUIDES];

  Surroundings(const Plane& plane, Place place)
      : place(place), shape(SHAPES[place.shape]), guide_count(plane.guide_count) {
    const Unit* unit = plane.unit(place.x, place.y);
    const int stride = plane.unit_stride;
    int above = 0, beside = 0;
    while (above < shape.width + shape.reach() && unit[above / UNIT - stride].shape) above += UNIT;
    while (beside < shape.height + shape.reach() && unit[beside / UNIT * stride - 1].shape)
      beside += UNIT;
    edge.gather(plane, place, above, beside);
    for (int g = 0; g < guide_count; g++) {
      guide_edges[g].gather(*plane.guides[g], place, above, beside);
      int16_t* patch = guide_patches[g];
      plane.guides[g]->get(place, patch);
      const int16_t mean = int16_t(guide_edges[g].mean);
      for (int i = 0; i < shape.area(); i += 16) store(patch + i, load<i16x16>(patch + i) - mean);
      inherited_gains[g] = unit[-1].gains[g] ? unit[-1].gains[g] : unit[-stride].gains[g];
    }
  }

  // The least-squares gain of a guide's edge on `target`, drawn a little towards zero.
  int fitted_gain(int guide, const int16_t* target) const {
    i32x8 cross = {}, energy = {};
    for (int i = 0; i < shape.edge_length(); i += 16) {
      auto from = (i32x8)(load<i16x16>(guide_edges[guide].values + i) >> 1);
      cross += pair_products(from, (i32x8)(load<i16x16>(target + i) >> 1)) >> 4;
      energy += pair_products(from, from) >> 4;
    }
    int64_t scale = lane_sum(energy) + 4 * shape.edge_length();
    int64_t gain = (128 * int64_t(lane_sum(cross)) / scale + 1) >> 1;
    return int(std::clamp<int64_t>(gain, -MAX_GAIN, MAX_GAIN));
  }

  int gain_of(int guide, int symbol, const int16_t* target) const {
    if (symbol == NO_GAIN) return 0;
    if (symbol == FITTED_GAIN) return fitted_gain(guide, target);
    if (symbol == INHERITED_GAIN) return inherited_gains[guide];
    return LISTED_GAINS[symbol - FIRST_LISTED_GAIN];
  }

  // Takes from `target` what a guide explains, so that the predictor sees only the rest.
  void remove_guide(int guide, int gain, int16_t* target) const {
    if (!gain) return;
    for (int i = 0; i < shape.edge_length(); i += 8) {
      i32x8 share = round_shift(widen(guide_edges[guide].values + i) * gain, 6);
      store(target + i, narrow(vclamp(widen(target + i) - share, -16383, 16383)));
    }
  }

  // The mean and the guides' shares, for eight samples.
  INLINE i32x8 base(const int* gains, int i) const {
    i32x8 sum = {};
    for (int g = 0; g < GUIDES; g++)
      if (gains[g]) sum += widen(guide_patches[g] + i) * gains[g];
    return round_shift(sum, 6) + edge.mean;
  }
};

constexpr int REDUCE_BITS = 9, EXPAND_BITS = 9;

INLINE void reduce_edge(const ShapeModel& model, int predictor, const int16_t* edge,
                        int16_t* reduced) {
  const Matrix& reduce = model.reduce[predictor];
  reduce.multiply(edge, reduce.rows, [&](int i, i32x8 sums) {
    store(reduced + i, narrow(round_shift(sums, REDUCE_BITS)));
  });
}

// `edge` is the patch's own, with the guides removed.
inline void predict(const ShapeModel& model, const Surroundings& around, const int16_t* edge,
                    int predictor, const int* gains, int32_t* prediction) {
  int16_t reduced[MAX_RANK];
  reduce_edge(model, predictor, edge, reduced);
  model.expand[predictor].multiply(reduced, around.shape.area(), [&](int i, i32x8 sums) {
    store(prediction + i, round_shift(sums, EXPAND_BITS) + around.base(gains, i));
  });
}

}  // namespace tcodec
