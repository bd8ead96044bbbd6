// Reading atoms from their reference pictures, and summing them: the product D*C.
#pragma once
#include "methods/mixtures/references.h"
#include "methods/patches/prediction.h"

namespace tpd::patches::inline TPD_ISA {

// A patch with the two rows above it and the two columns left of it.
template <int SIDE>
struct Window {
  static constexpr int MARGIN = 2, SPAN = SIDE + MARGIN;
  // A row is read as runs of 16 samples, the last of which overlaps the one before.
  static constexpr int RUNS = SIDE / 16 + 1, READ = std::max(SPAN, 16);
  static constexpr int run_start(int run) { return std::min(16 * run, READ - 16); }

  alignas(32) int16_t values[SPAN * READ + 16];

  // Its (0, 0) is the margin's corner.
  Samples samples() { return {{values, SPAN, SPAN, READ}}; }
  static constexpr Place INSIDE{MARGIN, MARGIN, 0};
};

// Rows of samples in a picture or in a buffer. `corner` is null if there are none.
struct Rows {
  const int16_t* corner;
  std::ptrdiff_t stride;
};

// The window of the patch at (x, y). If it crosses the picture's border, it is made in `spare`,
// with the nearest samples repeated.
template <int SIDE>
INLINE Rows window_at(View<const int16_t> picture, int64_t x, int64_t y, Window<SIDE>& spare) {
  using W = Window<SIDE>;
  x -= W::MARGIN, y -= W::MARGIN;
  if (x >= 0 && y >= 0 && x + W::READ <= picture.width && y + W::SPAN <= picture.height)
    return {picture.row(int(y)) + x, picture.stride};
  const int begin = int(std::clamp<int64_t>(-x, 0, W::READ));
  const int end = int(std::clamp<int64_t>(picture.width - x, begin, W::READ));
  for (int i = 0; i < W::SPAN; i++) {
    const int16_t* from = picture.row(int(std::clamp<int64_t>(y + i, 0, picture.height - 1)));
    int16_t* to = spare.values + i * W::READ;
    std::fill(to, to + begin, from[0]);
    if (begin < end) std::copy(from + (x + begin), from + (x + end), to + begin);
    std::fill(to + end, to + W::READ, from[picture.width - 1]);
  }
  return {spare.values, W::READ};
}

INLINE View<const int16_t> read_only(const View<int16_t>& view) {
  return {view.data, view.width, view.height, view.stride};
}

// The atoms of one patch, for its own plane or for a guide.
template <int SIDE>
class AtomReader {
 public:
  using W = Window<SIDE>;

  // `coded` is the plane being coded, and `wanted` that or one of its guides.
  AtomReader(const References& references, const Plane& coded, const Plane& wanted, Place place)
      : references_(references), coded_(coded), wanted_(wanted), place_(place) {}

  // There are no rows if the reference lacks the plane, or if the window is not decoded yet.
  INLINE Rows read(Atom atom, W& spare) const {
    const int x = place_.x + atom.dx, y = place_.y + atom.dy;
    if (atom.reference == THIS_TILE) {
      // All that lies above and left of a decoded sample is decoded too.
      const Unit* last = coded_.unit(std::clamp(x + SIDE - 1, 0, coded_.width - 1),
                                     std::clamp(y + SIDE - 1, 0, coded_.height - 1));
      return last->size ? window_at(read_only(wanted_), x, y, spare) : Rows{};
    }
    const Reference* reference = references_.find(atom.reference);
    if (!reference) return {};
    const auto view = reference->view(SLOT_OF[wanted_.role]);
    if (!view.data) return {};
    return window_at(view, int64_t{references_.left} + x, int64_t{references_.top} + y, spare);
  }

  // Σ weight · (atom − centre) + centre. An atom without rows adds nothing.
  NOINLINE void mix(const Mixture& mixture, int centre, W& out) const {
    i32x8 sums[W::SPAN * W::RUNS * 2];
    W spares[2];
    int rest = WEIGHT_ONE;
    bool started = false;
    for (int next = 0; next < mixture.count;) {
      Rows rows[2] = {};
      int weights[2] = {}, found = 0;
      for (; found < 2 && next < mixture.count; next++)
        if (rows[found] = read(mixture.atoms[next], spares[found]); rows[found].corner)
          weights[found++] = mixture.atoms[next].weight;
      if (!found) break;
      if (found == 1) rows[1] = rows[0];
      rest -= weights[0] + weights[1];
      const i32x8 pair = splat((weights[0] & 0xffff) | weights[1] << 16);
      (started ? add_pair<true> : add_pair<false>)(rows[0], rows[1], pair, sums);
      started = true;
    }
    if (!started) return (void)std::fill_n(out.values, W::SPAN * W::READ, int16_t(centre));
    const i32x8 start = splat(rest * centre + WEIGHT_ONE / 2);
    for (int y = 0; y < W::SPAN; y++) UNROLL for (int run = 0; run < W::RUNS; run++) {
        const i32x8* both = sums + 2 * (y * W::RUNS + run);
        const i32x8 low = (both[0] + start) >> WEIGHT_BITS, high = (both[1] + start) >> WEIGHT_BITS;
        const i16x16 mixed = narrow(__builtin_shufflevector(low, high, 0, 1, 2, 3, 8, 9, 10, 11),
                                    __builtin_shufflevector(low, high, 4, 5, 6, 7, 12, 13, 14, 15));
        store(out.values + y * W::READ + W::run_start(run), clip_samples(mixed));
      }
  }

 private:
  const References& references_;
  const Plane &coded_, &wanted_;
  const Place place_;

  template <bool STARTED>
  static void add_pair(Rows a, Rows b, i32x8 weights, i32x8* sums) {
    for (int y = 0; y < W::SPAN; y++, a.corner += a.stride, b.corner += b.stride)
      UNROLL for (int run = 0; run < W::RUNS; run++) {
        const auto first = load<i16x16>(a.corner + W::run_start(run)),
                   second = load<i16x16>(b.corner + W::run_start(run));
        UNROLL for (int half = 0; half < 2; half++, sums++) {
          const i32x8 products = pair_products(zipped(first, second, half), weights);
          *sums = STARTED ? *sums + products : products;
        }
      }
  }
};

// A patch with a mixture is coded as a patch of the difference between the planes and the mixture.
template <int SIDE>
struct MixedPatch {
  using W = Window<SIDE>;

  alignas(32) int16_t samples[SIDE * SIDE + 16];  // the mixture itself
  Surroundings<SIDE> around;                      // in the differences
  int across, down;  // the mixture's sums of absolute differences between neighbouring samples

  NOINLINE MixedPatch(const References& references, const Plane& plane,
                      const Surroundings<SIDE>& plain, const Mixture& mixture) {
    around.place = plain.place, around.guide_count = plain.guide_count, around.mixed = true;
    around.above = std::min(plain.above, SIDE), around.beside = std::min(plain.beside, SIDE);
    W window;
    AtomReader<SIDE>(references, plane, plane, plain.place).mix(mixture, plain.edge.mean, window);
    window.samples().template get<SIDE>(W::INSIDE, samples);
    measure_detail(window);
    subtract_from(plane, window, around.edge);
    for (int g = 0; g < around.guide_count; g++) {
      const Plane& guide = *plane.guides[g];
      AtomReader<SIDE>(references, plane, guide, plain.place)
          .mix(mixture, plain.guide_edges[g].mean, window);
      subtract_from(guide, window, around.guide_edges[g]);
      window.samples().template get<SIDE>(W::INSIDE, around.guide_patches[g],
                                          int16_t(around.guide_edges[g].mean));
      around.inherited_gains[g] = plain.inherited_gains[g];
      around.first_fits[g] = around.fitted_gain(g, around.edge.values);
    }
  }

 private:
  void measure_detail(const W& window) {
    i32x8 sums[2] = {};
    for (int y = W::MARGIN; y < W::SPAN; y++) {
      const int16_t* row = window.values + y * W::READ + W::MARGIN;
      sums[0] += absolute_differences<SIDE>(row, row - 1);
      sums[1] += absolute_differences<SIDE>(row, row - W::READ);
    }
    across = lane_sum(sums[0]), down = lane_sum(sums[1]);
  }

  // Turns `window` into the plane less itself, and gathers that difference's edge. Of the plane
  // being coded, only the margin means anything.
  void subtract_from(const Plane& plane, W& window, Edge<SIDE>& edge) const {
    W spare;
    View<const int16_t> whole_blocks = read_only(plane);
    whole_blocks.width = round_up(plane.width, BLOCK);
    whole_blocks.height = round_up(plane.height, BLOCK);
    const Rows rows = window_at(whole_blocks, around.place.x, around.place.y, spare);
    for (int y = 0; y < W::SPAN; y++) {
      int16_t* row = window.values + y * W::READ;
      i16x16 runs[W::RUNS];
      UNROLL for (int i = 0; i < W::RUNS; i++) runs[i] =
          load<i16x16>(rows.corner + y * rows.stride + W::run_start(i)) -
          load<i16x16>(row + W::run_start(i));
      UNROLL for (int i = 0; i < W::RUNS; i++) store(row + W::run_start(i), clip_samples(runs[i]));
    }
    edge.gather(window.samples(), W::INSIDE, around.above, around.beside);
  }
};

}  // namespace tpd::patches::inline TPD_ISA
