// The context model: a small network that gives each symbol's probabilities from a patch's
// neighbours.
#pragma once
#include "methods/patches/prediction.h"

namespace tpd::patches::inline TPD_ISA {

// About 16·log2(1 + value / 16).
INLINE int soft_log(uint32_t value) {
  value += 16;
  int octave = std::bit_width(value) - 5;
  return 16 * octave + int(value >> octave & 15);
}

// The same for values below 2^23. Their conversion is exact, so this is still integer arithmetic.
INLINE i32x8 soft_log(i32x8 values) {
  return ((i32x8)to_float(values + 16) >> 19) - 16 * (127 + 4);
}

// How a tile is quantised at one place.
struct Quantiser {
  int step;   // its index
  int moved;  // how far that lies from the plane's
  int tilt;
};

// The network's inputs.
struct ContextInputs {
  alignas(32) int16_t features[FEATURES];
  int16_t rows[EMBEDDINGS];

  template <int SIDE>
  ContextInputs(const Plane& plane, const Surroundings<SIDE>& around, Quantiser quantiser) {
    const int step = quantiser.step;
    const Place place = around.place;
    const std::ptrdiff_t stride = plane.unit_stride;
    const int inverse = INVERSE_STEPS[step];
    const Unit* unit = plane.unit(place.x, place.y);
    store(features, describe_line<SIDE>(around.edge.values + Edge<SIDE>::NEAR_ROW, inverse));
    store(features + 8, describe_line<SIDE>(around.edge.values + Edge<SIDE>::NEAR_COLUMN, inverse));

    int16_t* out = features + 16;
    for (auto [first, apart] : {std::pair{unit - stride, std::ptrdiff_t{1}}, {unit - 1, stride}}) {
      unsigned sum = 0, highest = 0;
      UNROLL for (int i = 0; i < SIDE / UNIT; i++) {
        sum += first[i * apart].density;
        highest = std::max<unsigned>(highest, first[i * apart].density);
      }
      *out++ = int16_t(sum / (2 * SIDE / UNIT)), *out++ = int16_t(highest / 2);
    }
    *out++ = unit[SIDE / UNIT - stride].density / 2;
    *out++ = int16_t(plane.usual_density >> 4);
    for (int g = 0; g < GUIDES; g++, out += 3) {
      out[0] = out[1] = out[2] = 0;
      if (g >= plane.guide_count) continue;
      const unsigned texture =
          lane_sum(absolute_differences<SIDE * SIDE>(around.guide_patches[g], nullptr));
      out[0] = int16_t(plane.guides[g]->mean_density<SIDE>(place) >> 1);
      out[1] = activity<SIDE>(texture, step);
      out[2] = int16_t(soft_log(8 * std::abs(around.first_fits[g])) >> 1);
    }
    const int x = std::min(place.x + SIDE / 2, plane.width - 1),
              y = std::min(place.y + SIDE / 2, plane.height - 1);
    *out++ = int16_t((step - 224) >> 1);
    *out++ = int16_t(around.edge.mean >> 6);
    *out++ = int16_t((x * plane.inverse_width >> 14) - 32);
    *out++ = int16_t((y * plane.inverse_height >> 14) - 32);

    static constexpr Unit NO_UNIT = {};
    const Unit* others[3] = {unit - stride, unit - 1,
                             plane.guide_count ? plane.guides[0]->unit(x, y) : &NO_UNIT};
    *out++ = int16_t(4 * quantiser.tilt);
    *out++ = int16_t(quantiser.moved >> 1);
    UNROLL for (const Unit* other : others)* out++ = int16_t(16 * other->mixing);
    std::fill_n(out, 3, 0);

    out = rows;
    *out++ = int16_t(plane.role);
    *out++ = int16_t(POSITION_ROW + place.position);
    UNROLL for (int i = 0; i < 3; i++) {
      const int first = NEIGHBOUR_ROW + i * NEIGHBOUR_ROWS;
      *out++ = int16_t(first + others[i]->size);
      *out++ = int16_t(first + SIZES + 1 + others[i]->predictor);
      *out++ = int16_t(first + SIZES + 1 + MAX_SYMBOLS + others[i]->kind);
    }
  }

  // The last three features, in a tile that has mixtures: before the patch's own is known...
  void add_candidates(int count) { features[37] = int16_t(8 * count), features[38] = 16; }

  // ...and after. The mean is the picture's, not the difference's.
  template <int SIDE>
  void add_mixture(int across, int down, Mixing mixing, int mean, int step) {
    features[29] = int16_t(mean >> 6);
    features[37] = activity<SIDE>(across, step), features[38] = activity<SIDE>(down, step);
    features[39] = int16_t(16 * mixing);
  }

 private:
  // The mean of a sum over a patch, in steps, on a logarithmic scale.
  template <int SIDE>
  static INLINE int16_t activity(unsigned sum, int step) {
    return int16_t(soft_log(sum / (SIDE * SIDE / 4) * INVERSE_STEPS[step] >> 10) - 32);
  }

  // Mean absolute differences, in 128ths of a step, on a logarithmic scale: to the far line at five
  // slants, along the line, to the edge's mean, and along the part that reaches past the patch.
  template <int SIDE>
  static INLINE i16x8 describe_line(const int16_t* near, int inverse) {
    constexpr int REACH = edge_reach(SIDE);
    i32x8 sums[8];
    UNROLL for (int i = 0; i < 5; i++) sums[i] =
        absolute_differences<SIDE>(near, near - line_length(SIDE) + i - 2);
    sums[5] = absolute_differences<SIDE>(near, near - 1);
    sums[6] = absolute_differences<SIDE>(near, nullptr);
    sums[7] = absolute_differences<REACH>(near + SIDE, near + SIDE - 1) * (SIDE / REACH);
    return narrow(soft_log((lane_sums(sums) >> size_index(SIDE)) * inverse >> 10) - 32);
  }
};

// The network's hidden layer.
class Context {
 public:
  Context(const SizeModel& model, const ContextInputs& inputs)
      : hidden_(model.input.rows), embeddings_(model.embeddings.data()) {
    for (size_t first = 0; first < hidden_; first += HIDDEN_GROUP) {
      i32x8 products[HIDDEN_GROUP / 8];
      model.input.multiply_rows<HIDDEN_GROUP / 8, 0>(
          inputs.features, int(first),
          [&](size_t i, i32x8 sums) { products[(i - first) / 8] = sums >> 6; });
      UNROLL for (size_t i = 0; i < HIDDEN_GROUP; i += 16) {
        i16x16 sum = narrow(products[i / 8], products[i / 8 + 1]);
        UNROLL for (size_t row : inputs.rows) sum +=
            load<i16x16>(embeddings_ + row * hidden_ + first + i);
        set(first + i, sum);
      }
    }
  }

  // The context of what follows the choice of a predictor.
  INLINE Context(const Context& before, int predictor)
      : hidden_(before.hidden_), embeddings_(before.embeddings_) {
    const int16_t* row = embeddings_ + (PREDICTOR_ROW + predictor) * hidden_;
    for (size_t i = 0; i < hidden_; i += 16)
      set(i, load<i16x16>(before.sums_ + i) + load<i16x16>(row + i));
  }

  // Those from `row` on, of which the head has more than 8·(VECTORS − 1).
  template <int VECTORS>
  INLINE void logits(const Head& head, const int32_t* offsets, i32x8* out, int row = 0) const {
    head.weights.multiply_rows<VECTORS, 0>(active_, row, [&](int i, i32x8 sums) INLINE_LAMBDA {
      const i32x8 adapted = load<i32x8>(offsets + head.slot + i) << shift_count(head.offset_shift);
      out[i / 8] = (sums + load<i32x8>(&head.bias[i]) + adapted) >> 8;
    });
  }

  template <int VECTORS>
  INLINE Distribution<VECTORS> distribution(const Head& head, const int32_t* offsets) const {
    i32x8 values[VECTORS];
    logits<VECTORS>(head, offsets, values);
    return {values, head.size()};
  }

  // For a head of any size. It takes longer to use than a narrower type, and less code.
  NOINLINE WideDistribution wide_distribution(const Head& head, const int32_t* offsets) const {
    i32x8 values[MAX_SYMBOLS / 8] = {};
    for (int row = 0; row < head.size(); row += 8) logits<1>(head, offsets, values, row);
    return {values, head.size()};
  }

  // Calls `use` with the head's distribution, in the narrowest type that holds it.
  template <class Use>
  INLINE auto with_distribution(const Head& head, const int32_t* offsets, Use use) const {
    if (head.size() <= 8) return use(distribution<1>(head, offsets));
    if (head.size() <= 16) return use(distribution<2>(head, offsets));
    if (head.size() <= 24) return use(distribution<3>(head, offsets));
    return use(distribution<4>(head, offsets));
  }

 private:
  alignas(32) int16_t sums_[MAX_HIDDEN], active_[MAX_HIDDEN];
  size_t hidden_;
  const int16_t* embeddings_;

  INLINE void set(size_t i, i16x16 sum) {
    store(sums_ + i, sum), store(active_ + i, vmax(sum, i16x16{}));
  }
};

// The expected size of each coefficient, in 512ths of a step: a mix of learned profiles, raised by
// each coefficient that is coded.
class ExpectedMagnitudes {
 public:
  ExpectedMagnitudes(const LevelModel& model, const Context& context, const int32_t* offsets,
                     int count)
      : band_(model.band.data()) {
    i32x8 logits;
    int16_t amplitudes[PROFILES];
    context.logits<1>(model.amplitudes, offsets, &logits);
    store(amplitudes, narrow(exp2_negative(5 * 256 - logits)));
    for (int i = 0; i < BEFORE; i += 16) store(sizes_ + i, u16x16{});
    model.profiles.multiply<PROFILES>(
        amplitudes, round_up(count, 16), [&](int i, i32x8 sums) INLINE_LAMBDA {
          store(sizes_ + BEFORE + i, narrow(vmax(sums >> 13, splat(0))));
        });
  }

  // Calls visit(i, scale) from coefficient `count` − 1 down to 0, which returns each one's
  // magnitude. There are four scales to the octave. The band's window stays in registers, 16 to a
  // vector.
  template <int AREA, class Visit>
  INLINE void walk(int count, Visit visit) const {
    constexpr int VECTORS = std::min(AREA, BAND) / 16;
    std::ptrdiff_t first = (count - 1) & -16, lane = count - 1 - first;
    const int16_t* band = band_ + (count - 1) * BAND;
    u16x16 window[VECTORS];
    UNROLL for (int v = 0; v < VECTORS; v++) window[v] =
        load<u16x16>(sizes_ + BEFORE + first - 16 * v);
    alignas(32) uint16_t nearest[32];
    nearest[15] = 0;
    for (;; lane = 15) {
      store(nearest + 16, window[0]);
      for (unsigned size = nearest[16 + lane]; lane >= 0; lane--, band -= BAND) {
        const unsigned next = nearest[15 + lane];
        const auto weight = uint16_t(std::min<unsigned>(visit(first + lane, SCALES[size / 2]), 63));
        // The next size is also computed in a scalar, since the vectors' latency would delay it.
        size = next + uint16_t(band[(lane - 1) & 15] * weight);
        UNROLL for (int v = 0; v < VECTORS; v++) window[v] =
            saturating_add(window[v], load<u16x16>(band + 16 * v) * weight);
        store(nearest + 16, window[0]);
      }
      if ((first -= 16) < 0) return;
      UNROLL for (int v = 0; v + 1 < VECTORS; v++) window[v] = window[v + 1];
      window[VECTORS - 1] = load<u16x16>(sizes_ + BEFORE + first - 16 * (VECTORS - 1));
    }
  }

 private:
  static constexpr int BEFORE = BAND - 16;  // zeros, for the window to start in

  const int16_t* band_;
  alignas(32) uint16_t sizes_[BEFORE + MAX_AREA];
};

}  // namespace tpd::patches::inline TPD_ISA
