// Predicting a patch from its decoded edge, and from the same patch of earlier planes.
#pragma once
#include "methods/patches/model.h"
#include "methods/patches/plane.h"

namespace tpd::patches::inline TPD_ISA {

// Lanes that sum to the sum of |a − b|.
template <int LENGTH>
INLINE i32x8 absolute_differences(const int16_t* a, const int16_t* b) {
  i32x8 sums = {};
  for (size_t i = 0; i < LENGTH; i += 16) {
    const i16x16 gap = load<i16x16>(a + i) - (b ? load<i16x16>(b + i) : i16x16{});
    sums += pair_products((i32x8)(gap < 0 ? -gap : gap), (LANES < LENGTH / 2) & 0x10001);
  }
  return sums;
}

// Two rows above a patch and two columns left of it, less their mean: the far row, the near row,
// the far column, the near column. Each line starts two samples before the patch.
template <int SIDE>
struct Edge {
  static constexpr int LINE = line_length(SIDE), LENGTH = edge_length(SIDE), SPAN = LINE - 2;
  static constexpr int NEAR_ROW = LINE + 2, NEAR_COLUMN = 3 * LINE + 2;

  alignas(32) int16_t values[round_up(LENGTH, 16) + 16];  // zero after LENGTH
  int mean;

  // `above` and `beside` count the decoded samples from the patch's corner on.
  void gather(const Samples& plane, Place place, int above, int beside) {
    const int16_t* corner = plane.at(place.x, place.y);
    const std::ptrdiff_t stride = plane.stride;
    int16_t *rows[2] = {values + 2, values + NEAR_ROW},
            *columns[2] = {values + 2 * LINE + 2, values + NEAR_COLUMN};
    if (above == SPAN && beside) {
      for (int line = 0; line < 2; line++)
        std::memcpy(rows[line] - 2, corner - (2 - line) * stride - 2, 2 * LINE);
    } else if (above) {
      for (int line = 0; line < 2; line++) {
        const int16_t* from = corner - (2 - line) * stride;
        const uint64_t last = uint16_t(from[above - 1]) * 0x0001000100010001u;
        UNROLL for (int i = 0; i < SPAN; i += 4) {
          const auto known = load<uint64_t>(from + std::min(i, above - 4));
          store(rows[line] + i, i < above ? known : last);
        }
        rows[line][-2] = from[beside ? -2 : 0], rows[line][-1] = from[beside ? -1 : 0];
      }
    } else {
      std::fill_n(values, 2 * LINE, beside ? corner[-1] : 0);
    }
    if (beside) {
      const int16_t* from = corner - 2;
      for (int i = -2; i < 0; i++)
        for (int line = 0; line < 2; line++)
          columns[line][i] = from[(above ? i : 0) * stride + line];
      for (int i = 0; i < SPAN; i += 4) {
        const int16_t* first = from + std::min(i, beside - 1) * stride;
        const std::ptrdiff_t apart = i < beside ? stride : 0;
        const auto pairs =
            (i16x8)i32x4{load<int32_t>(first), load<int32_t>(first + apart),
                         load<int32_t>(first + 2 * apart), load<int32_t>(first + 3 * apart)};
        store(columns[0] + i, __builtin_shufflevector(pairs, pairs, 0, 2, 4, 6));
        store(columns[1] + i, __builtin_shufflevector(pairs, pairs, 1, 3, 5, 7));
      }
    } else {
      std::fill_n(values + 2 * LINE, 2 * LINE, above ? corner[-stride] : 0);
    }
    int sum = SIDE;
    for (int i = 0; i < SIDE; i++) sum += rows[1][i] + columns[1][i];
    mean = sum >> std::countr_zero(2u * SIDE);
    const auto centre = int16_t(mean);
    UNROLL for (int i = 0; i + 16 <= LENGTH; i += 16)
        store(values + i, load<i16x16>(values + i) - centre);
    static_assert(LENGTH % 16 == 8);
    const i16x8 tail = load<i16x8>(values + LENGTH - 8) - centre;
    store(values + LENGTH - 8, __builtin_shufflevector(tail, i16x8{}, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9,
                                                       10, 11, 12, 13, 14, 15));
    store(values + LENGTH + 8, i16x16{});
  }
};

// All that a patch may be predicted from.
template <int SIDE>
struct Surroundings {
  static constexpr int AREA = SIDE * SIDE, EDGE = edge_length(SIDE);

  Place place;
  int guide_count;
  int above = 0, beside = 0;  // the decoded samples along the edge, from the patch's corner on
  bool mixed = false;         // whether the samples are differences from a mixture
  Edge<SIDE> edge, guide_edges[GUIDES];
  alignas(32) int16_t guide_patches[GUIDES][AREA];  // less the means of their edges
  int inherited_gains[GUIDES], first_fits[GUIDES];  // the latter on the patch's own edge

  Surroundings() {}

  Surroundings(const Plane& plane, Place place) : place(place), guide_count(plane.guide_count) {
    const Unit* unit = plane.unit(place.x, place.y);
    const std::ptrdiff_t stride = plane.unit_stride;
    // Decoded units form an unbroken run from the corner.
    UNROLL for (int i = 0; i < Edge<SIDE>::SPAN / UNIT; i++) {
      above += unit[i - stride].size ? UNIT : 0;
      beside += unit[i * stride - 1].size ? UNIT : 0;
    }
    edge.gather(plane, place, above, beside);
    for (int g = 0; g < guide_count; g++) {
      guide_edges[g].gather(*plane.guides[g], place, above, beside);
      plane.guides[g]->template get<SIDE>(place, guide_patches[g], int16_t(guide_edges[g].mean));
      inherited_gains[g] = unit[-1].gains[g] ? unit[-1].gains[g] : unit[-stride].gains[g];
      first_fits[g] = fitted_gain(g, edge.values);
    }
  }

  // The least-squares gain of a guide's edge on `target`, drawn a little towards zero.
  int fitted_gain(int guide, const int16_t* target) const {
    i32x8 cross = {}, energy = {};
    for (size_t i = 0; i < EDGE; i += 16) {
      auto from = (i32x8)(load<i16x16>(guide_edges[guide].values + i) >> 1);
      cross += pair_products(from, (i32x8)(load<i16x16>(target + i) >> 1)) >> 4;
      energy += pair_products(from, from) >> 4;
    }
    // Doubles hold these integers and their quotient's whole part exactly, and divide faster.
    const double quotient = 128. * lane_sum(cross) / (lane_sum(energy) + 4 * EDGE);
    return std::clamp((int(quotient) + 1) >> 1, -MAX_GAIN, MAX_GAIN);
  }

  int gain_of(int guide, int symbol, const int16_t* target) const {
    if (symbol == NO_GAIN) return 0;
    if (symbol == FITTED_GAIN) return guide ? fitted_gain(guide, target) : first_fits[0];
    if (symbol == INHERITED_GAIN) return inherited_gains[guide];
    return LISTED_GAINS[symbol - FIRST_LISTED_GAIN];
  }

  // The constant in a prediction. NO_EDGE only gives the guides' patches their means back.
  int level(int predictor, const int* gains) const {
    if (!mixed || predictor != NO_EDGE) return edge.mean;
    int sum = 0;
    for (int g = 0; g < guide_count; g++) sum += gains[g] * guide_edges[g].mean;
    return round_shift(sum, 6);
  }

  // Takes from `target` what a guide explains, so that the predictor sees only the rest.
  void remove_guide(int guide, int gain, int16_t* target) const {
    if (!gain) return;
    for (size_t i = 0; i < EDGE; i += 16) {
      const i16x16 rest = load<i16x16>(target + i) - share(guide_edges[guide].values + i, gain);
      store(target + i, vmin(vmax(rest, splat16(-16383)), splat16(16383)));
    }
  }

  // gain · values / 64, for sixteen of a guide's values.
  static INLINE i16x16 share(const int16_t* values, int gain) {
    return rounded_product(load<i16x16>(values) << 1, splat16(256 * gain));
  }
};

constexpr int REDUCE_BITS = 9, EXPAND_BITS = 9;

template <int SIDE>
INLINE void reduce_edge(const SizeModel& model, int predictor, const int16_t* edge,
                        int16_t* reduced) {
  const Matrix& reduce = model.reduce[predictor];
  reduce.multiply_rounded(edge, reduce.rows, edge_length(SIDE), REDUCE_BITS, reduced);
}

// `edge` is the patch's own, with the guides removed.
template <int SIDE>
void predict(const SizeModel& model, const Surroundings<SIDE>& around, const int16_t* edge,
             int predictor, const int* gains, int16_t* prediction) {
  constexpr int VECTORS = std::min(SIDE * SIDE / 8, 4);
  int16_t reduced[MAX_RANK];
  reduce_edge<SIDE>(model, predictor, edge, reduced);
  const ByteMatrix& expand = model.expand[predictor];
  const int32_t start = (2 * around.level(predictor, gains) + 1) * (1 << (EXPAND_BITS - 1));
  for (size_t i = 0; i < SIDE * SIDE; i += 8 * VECTORS) {
    i32x8 sums[VECTORS];
    expand.multiply_rows<VECTORS, 0>(
        reduced, i, [&](size_t row, i32x8 sum) { sums[(row - i) / 8] = sum >> EXPAND_BITS; },
        start);
    UNROLL for (int v = 0; v < VECTORS; v += 2)
        store(prediction + i + 8 * v, narrow(sums[v], sums[v + 1]));
  }
  for (int g = 0; g < GUIDES; g++)
    if (const int gain = gains[g])
      for (size_t i = 0; i < SIDE * SIDE; i += 16)
        store(prediction + i, saturating_add(load<i16x16>(prediction + i),
                                             around.share(around.guide_patches[g] + i, gain)));
}

}  // namespace tpd::patches::inline TPD_ISA
