// The context model: a small network that looks round a patch and gives each symbol's odds.
#pragma once
#include "distributions.h"
#include "prediction.h"

namespace tcodec {

// About 16·log2(1 + value / 16).
INLINE int soft_log(uint32_t value) {
  value += 16;
  int octave = std::bit_width(value) - 5;
  return 16 * octave + int(value >> octave & 15);
}

// The sum of |a − b| over a multiple of four samples.
INLINE int distance(const int16_t* a, const int16_t* b, int length) {
  auto gaps = [&](int i) {
    i16x16 gap = load<i16x16>(a + i) - load<i16x16>(b + i);
    return (i32x8)(gap < 0 ? -gap : gap);
  };
  i32x8 sums = pair_products(gaps(0), (LANES < length / 2) & 0x10001);
  for (int i = 16; i < length; i += 16) sums += pair_products(gaps(i), splat(0x10001));
  return lane_sum(sums);
}

// The network's inputs.
struct Evidence {
  int16_t features[FEATURES];
  int16_t rows[EMBEDDINGS];

  Evidence(const Plane& plane, const Surroundings& around, int step) {
    static constexpr int16_t ZEROS[MAX_AREA] = {};
    const Shape shape = around.shape;
    const Place place = around.place;
    const int stride = plane.unit_stride, inverse = INVERSE_STEPS[step];
    const Unit* unit = plane.unit(place.x, place.y);
    int16_t* out = features;
    // The mean gap, in 128ths of a step, on a logarithmic scale.
    auto gap = [&](const int16_t* a, const int16_t* b, int length) {
      int64_t scaled = int64_t(distance(a, b, length)) * inverse;
      *out++ = int16_t(soft_log(uint32_t(scaled >> (8 + std::countr_zero(unsigned(length))))) - 32);
    };
    auto describe_line = [&](const int16_t* near, int line_length, int length) {
      for (int slant = -2; slant <= 2; slant++) gap(near, near - line_length + slant, length);
      gap(near, near - 1, length);
      gap(near, ZEROS, length);
      gap(near + length, near + length - 1, shape.reach());
    };
    describe_line(around.edge.near_row(shape), shape.top_length(), shape.width);
    describe_line(around.edge.near_column(shape), shape.left_length(), shape.height);

    auto describe_units = [&](const Unit* first, int apart, int count) {
      int sum = 0, highest = 0;
      for (int i = 0; i < count; i++) {
        sum += first[i * apart].density;
        highest = std::max<int>(highest, first[i * apart].density);
      }
      *out++ = int16_t(sum / count / 2), *out++ = int16_t(highest / 2);
    };
    const Shape count = plane.units_inside(place);
    describe_units(unit - stride, 1, count.width);
    describe_units(unit - 1, stride, count.height);
    *out++ = unit[shape.width / UNIT - stride].density / 2;
    *out++ = int16_t(plane.usual_density / 16);
    for (int g = 0; g < GUIDES; g++) {
      if (g < plane.guide_count) {
        *out++ = int16_t(plane.guides[g]->mean_density(place) / 2);
        gap(around.guide_patches[g], ZEROS, shape.area());
        *out++ = int16_t(soft_log(8 * std::abs(around.fitted_gain(g, around.edge.values))) / 2);
      } else {
        out = std::fill_n(out, 3, 0);
      }
    }
    *out++ = int16_t((step - 224) >> 1);
    *out++ = int16_t(around.edge.mean >> 6);
    const Shape part = plane.inside(place);
    *out++ = int16_t((2 * place.x + part.width) * 32 / plane.width - 32);
    *out++ = int16_t((2 * place.y + part.height) * 32 / plane.height - 32);

    static constexpr Unit NO_UNIT = {};
    const Unit* guide = plane.guide_count ? plane.guides[0]->unit(place.x + part.width / 2,
                                                                  place.y + part.height / 2)
                                          : &NO_UNIT;
    out = rows;
    *out++ = int16_t(plane.role);
    *out++ = int16_t(POSITION_ROW + place.position);
    int first = NEIGHBOUR_ROW;
    for (const Unit* other : {unit - stride, unit - 1, guide}) {
      *out++ = int16_t(first + other->shape);
      *out++ = int16_t(first + SHAPE_COUNT + 1 + other->predictor);
      *out++ = int16_t(first + SHAPE_COUNT + 1 + MAX_SYMBOLS + other->kind);
      first += NEIGHBOUR_ROWS;
    }
  }
};

// The network's hidden layer.
class Context {
 public:
  Context(const ShapeModel& model, const Evidence& evidence) : model_(&model) {
    const int hidden = model.hidden();
    model.input.multiply(evidence.features, hidden,
                         [&](int i, i32x8 sums) { store(sums_ + i, narrow(sums >> 6)); });
    for (int i = 0; i < hidden; i += 16) {
      auto sum = load<i16x16>(sums_ + i);
      for (int row : evidence.rows) sum += load<i16x16>(&model.embeddings[row * hidden + i]);
      set(i, sum);
    }
  }

  // The context of what follows the choice of a predictor.
  Context given(int predictor) const {
    Context next = *this;
    const int hidden = model_->hidden();
    const int16_t* row = &model_->embeddings[(PREDICTOR_ROW + predictor) * hidden];
    for (int i = 0; i < hidden; i += 16) next.set(i, load<i16x16>(sums_ + i) + load<i16x16>(row + i));
    return next;
  }

  INLINE void logits(const Head& head, const int32_t* offsets, int32_t* out) const {
    head.weights.multiply(active_, head.size(), [&](int i, i32x8 sums) {
      store(out + i, (sums + load<i32x8>(&head.bias[i]) + load<i32x8>(offsets + head.slot + i)) >> 8);
    });
  }

  Distribution distribution(const Head& head, const int32_t* offsets) const {
    int32_t values[MAX_SYMBOLS];
    logits(head, offsets, values);
    return Distribution(values, head.size());
  }

 private:
  const ShapeModel* model_;
  int16_t sums_[MAX_HIDDEN], active_[MAX_HIDDEN];

  INLINE void set(int i, i16x16 sum) { store(sums_ + i, sum), store(active_ + i, vmax(sum, i16x16{})); }
};

// The expected size of each coefficient, in 512ths of a step: a mix of learned profiles, raised by
// each coefficient that is coded.
class Expectations {
 public:
  Expectations(const LevelModel& model, const Context& context, const int32_t* offsets, int count)
      : band_(model.band.data()) {
    int32_t logits[PROFILES];
    int16_t amplitudes[PROFILES];
    context.logits(model.amplitudes, offsets, logits);
    store(amplitudes, narrow(falling_power(5 * 256 - load<i32x8>(logits))));
    for (int i = 0; i < BAND; i += 16) store(sizes_ + i, u16x16{});
    model.profiles.multiply(amplitudes, round_up(count, 16), [&](int i, i32x8 sums) {
      store(sizes_ + i, narrow(vmax(sums >> 13, splat(0))));
    });
  }

  // Only as much as the first `count` coefficients need.
  Expectations(const Expectations& other, int count) : band_(other.band_) {
    for (int i = 0; i < std::max(BAND, count); i += 16) store(sizes_ + i, load<u16x16>(other.sizes_ + i));
  }

  // Four to the octave.
  INLINE int scale(int index) const {
    uint32_t size = sizes_[index] + 8u;
    int octave = std::bit_width(size) - 4;
    return std::min(SCALE_COUNT - 1, 4 * octave + int(size >> (octave + 1) & 3));
  }

  INLINE void observe(int index, int magnitude) {
    uint16_t* window = sizes_ + std::max(0, (index & ~15) - (BAND - 16));
    const auto weight = uint16_t(std::min(magnitude, 63));
    for (int i = 0; i < BAND; i += 16)
      store(window + i, saturating_add(load<u16x16>(window + i),
                                       load<u16x16>(band_ + index * BAND + i) * weight));
  }

 private:
  const int16_t* band_;
  alignas(32) uint16_t sizes_[MAX_AREA];
};

}  // namespace tcodec
