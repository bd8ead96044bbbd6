// The state of a tile while it is coded, and what is known at each node of its trees.
#pragma once
#include <deque>
#include <optional>

#include "methods/mixtures/history.h"
#include "methods/mixtures/windows.h"
#include "methods/patches/context.h"
#include "methods/patches/synthesis.h"

namespace tpd::patches::inline TPD_ISA {

// The adaptive part of the context model. It starts afresh in each plane of each tile.
struct Statistics {
  LevelTables levels;
  std::vector<int32_t> offsets;  // of the network's logits

  explicit Statistics(const Model& model) : levels(model.level_tables), offsets(model.slots) {}
};

struct TileHeader {
  int steps[MAX_PLANES];
  bool varied;         // whether each block moves the step
  bool quarters_vary;  // whether each quarter of a split block of luma moves it further
  int luma_tilt, chroma_tilt;
  int most_atoms;  // in a mixture; 0 if the tile has no mixtures
};

struct Tile {
  const Model& model;
  const References references;
  const int width, height, columns;
  std::deque<Plane> planes;
  std::vector<Statistics> statistics;  // for each plane
  TileHeader header{};
  std::vector<int> step_offsets;  // for each block
  int strengths[MAX_PLANES] = {};
  std::optional<MixtureHistory> mixtures;

  // The planes are decoded in place. Their memory must go on to whole blocks.
  Tile(const Model& model, std::span<const View<int16_t>> samples, const References& references)
      : model(model),
        references(references),
        width(samples[0].width),
        height(samples[0].height),
        columns(round_up(width, BLOCK) / BLOCK),
        step_offsets(columns * (round_up(height, BLOCK) / BLOCK)) {
    statistics.reserve(samples.size());
    for (int p = 0; p < int(samples.size()); p++) {
      statistics.emplace_back(model);
      Plane& plane = planes.emplace_back(samples[p], p, ROLES[samples.size() - 1][p]);
      // Luma guides both chroma planes; the second guide is alpha, or the other chroma plane.
      if (p > 0)
        plane.guides[plane.guide_count++] = &planes[plane.role == SECOND_CHROMA ? p - 2 : p - 1];
      if (p > 1)
        plane.guides[plane.guide_count++] = &planes[plane.role == SECOND_CHROMA ? p - 1 : 0];
    }
  }

  int step(int plane, int x, int y) const {
    int offset = step_offsets[y / BLOCK * columns + x / BLOCK] * STEP_OFFSET_STRIDE;
    return std::clamp(header.steps[plane] + offset, 0, STEP_COUNT - 1);
  }

  void allow_mixtures() { mixtures.emplace(references, int(planes.size()), width, height); }

  Quantiser quantiser(int plane, int x, int y) const {
    const Slot slot = SLOT_OF[planes[plane].role];
    const int tilt = slot == EXTRA_SLOT ? 0 : slot ? header.chroma_tilt : header.luma_tilt;
    const int index = step(plane, x, y);
    return {index, index - header.steps[plane], tilt};
  }

  bool moves_quarter(const Plane& plane, Place quarter) const {
    return header.quarters_vary && SLOT_OF[plane.role] == LUMA_SLOT && plane.holds(quarter);
  }

  static Quantiser moved(Quantiser block, int strides) {
    const int index = std::clamp(block.step + strides * STEP_OFFSET_STRIDE, 0, STEP_COUNT - 1);
    return {index, block.moved + index - block.step, block.tilt};
  }

  // Writes what the restoration filter needs to know of each unit.
  void write_unit_info(std::span<const View<int32_t>> out) const {
    for (int p = 0; p < int(out.size()); p++) {
      for (int y = 0; y < height; y += UNIT) {
        const Unit* units = planes[p].unit(0, y);
        int32_t* unit_info = out[p].row(y / UNIT);
        for (int left = 0; left < width; left += BLOCK) {
          const UnitInfo block = UnitInfo::of_block(step(p, left, y), strengths[p]);
          UNROLL for (int x = 0; x < BLOCK / UNIT; x++, units++) {
            *unit_info++ = block.with(units->edges, units->density).bits;
          }
        }
      }
    }
  }
};

// What a patch is coded with, once it is known whether it has a mixture.
template <int SIDE>
struct PatchView {
  const SizeModel& model;
  const Surroundings<SIDE>& around;
  const ContextInputs& inputs;
  const Context& context;
  Quantiser quantiser;
  Mixing mixing = UNMIXED;
  uint32_t mixture_number = 0;
  const int16_t* mixture = nullptr;  // its samples
};

// A square that may be split, or coded as a patch.
template <int SIDE>
struct Node {
  const SizeModel& model;
  const Quantiser quantiser;
  const Surroundings<SIDE> around;
  Candidates candidates;
  ContextInputs inputs;
  const Context context;

  INLINE Node(const Tile& tile, const Plane& plane, Place place, Quantiser quantiser)
      : model(tile.model.sizes[size_index(SIDE)]),
        quantiser(quantiser),
        around(plane, place),
        inputs(plane, around, quantiser),
        context(model, with_candidates(tile, plane)) {}

  PatchView<SIDE> view() const { return {model, around, inputs, context, quantiser}; }

 private:
  INLINE const ContextInputs& with_candidates(const Tile& tile, const Plane& plane) {
    if (tile.mixtures) {
      candidates = tile.mixtures->candidates(plane, around.place, SIDE);
      inputs.add_candidates(candidates.count);
    }
    return inputs;
  }
};

// The same square with the mixture of a recipe, which is added to the tile's history.
template <int SIDE>
struct MixedNode {
  const SizeModel& model;
  const Quantiser quantiser;
  const Mixing mixing;
  const uint32_t number;
  const MixedPatch<SIDE> patch;
  ContextInputs inputs;
  const Context context;

  MixedNode(Tile& tile, const Plane& plane, const Node<SIDE>& node, const Recipe& recipe)
      : model(tile.model.mixed_sizes[size_index(SIDE)]),
        quantiser(node.quantiser),
        mixing(recipe.base.origin >= FIRST_CANDIDATE && !recipe.changes ? INHERITED : CHANGED),
        number(tile.mixtures->add(recipe, node.candidates, tile.header.most_atoms)),
        patch(tile.references, plane, node.around, (*tile.mixtures)[number]),
        inputs(plane, patch.around, quantiser),
        context(model, with_mixture(node.around.edge.mean)) {}

  PatchView<SIDE> view() const {
    return {model, patch.around, inputs, context, quantiser, mixing, number, patch.samples};
  }

 private:
  const ContextInputs& with_mixture(int mean) {
    inputs.add_mixture<SIDE>(patch.across, patch.down, mixing, mean, quantiser.step);
    return inputs;
  }
};

// Rebuilds a patch into its plane, and records it for its neighbours.
template <int SIDE>
void commit(Tile& tile, Plane& plane, const PatchView<SIDE>& view, const int16_t* edge,
            const Patch& patch) {
  const Surroundings<SIDE>& around = view.around;
  alignas(32) int16_t samples[SIDE * SIDE];
  predict(view.model, around, edge, patch.predictor, patch.gains, samples);
  synthesise<SIDE>(view.model, patch, view.quantiser.step, view.quantiser.tilt, samples);
  if (view.mixing) {
    for (int i = 0; i < SIDE * SIDE; i += 16)
      store(samples + i, saturating_add(load<i16x16>(samples + i), load<i16x16>(view.mixture + i)));
    tile.mixtures->mark(plane, around.place, SIDE, view.mixture_number);
  }
  plane.put<SIDE>(around.place, samples);
  i32x8 masses = {};
  for (int i = 0; i < patch.count; i += 8) {
    const auto values = load<i32x8>(patch.values + i);
    masses += vmin(values < 0 ? -values : values, splat(63));
  }
  const uint32_t mass = patch.sparse ? 2 * lane_sum(masses) + patch.count : lane_sum(masses);
  plane.mark<SIDE>(around.place, {uint8_t(size_index(SIDE) + 1),
                                  uint8_t(patch.predictor),
                                  uint8_t(patch.kind),
                                  uint8_t(soft_log(mass * (2048 / (SIDE * SIDE)))),
                                  {std::int8_t(patch.gains[0]), std::int8_t(patch.gains[1])},
                                  0,
                                  view.mixing});
}

}  // namespace tpd::patches::inline TPD_ISA
