// Chooses how to cut a block into patches, and hands the choices to Syntax.
#pragma once
#include "encoder/patches/patch_search.h"

namespace tpd::patches::inline TPD_ISA {

class TreeSearch {
 public:
  TreeSearch(Tile& tile, const Analysis& analysis, std::span<const View<int16_t>> sources,
             const Effort& effort)
      : tile_(tile), analysis_(analysis), sources_(sources), effort_(effort) {
    trellises_.reserve(sources.size());
    while (trellises_.size() < sources.size())
      trellises_.emplace_back(effort.lambda, effort.patch_bits / SYMBOLS_PER_PATCH);
  }

  void plan(int plane, Place root) {
    plane_ = &tile_.planes[plane], source_ = {sources_[plane]};
    step_ = tile_.step(plane, root.x, root.y);
    trellis_ = &trellises_[plane], offsets_ = tile_.statistics[plane].offsets.data();
    if (blocks_[plane]++ % REFRESH_BLOCKS == 0) trellis_->refresh(tile_.statistics[plane]);
    plan_.clear(), next_ = 0;
    search<BLOCK>(root);
    plane_->mark<BLOCK>(root, {});
  }

  const Samples& source() const { return source_; }
  int split() { return plan_[next_++]; }

  void patch(Patch& patch) {
    visit(patch, [&](int32_t* values, int count) {
      std::copy_n(plan_.data() + next_, count, values), next_ += count;
    });
  }

 private:
  static constexpr int REFRESH_BLOCKS = 8;
  static constexpr float SYMBOLS_PER_PATCH =
      80;  // this many take as long to decode as a patch's overhead
  static constexpr float USUAL_BITS = 30;

  Tile& tile_;
  const Analysis& analysis_;
  std::span<const View<int16_t>> sources_;
  const Effort& effort_;
  std::vector<Trellis> trellises_;  // for each plane
  Trellis* trellis_ = nullptr;
  const int32_t* offsets_ = nullptr;
  Plane* plane_ = nullptr;
  Samples source_{};
  int step_ = 0, blocks_[MAX_PLANES] = {};
  std::vector<int32_t> plan_;  // the choices, in the order in which they are written
  size_t next_ = 0;

  struct Price {
    float cost, bits;
  };

  template <class SomePatch, class Visitor>
  static void visit(SomePatch& patch, Visitor visitor) {
    visitor(patch.gain_symbols, GUIDES), visitor(patch.gains, GUIDES);
    visitor(&patch.predictor, 1), visitor(&patch.kind, 1), visitor(&patch.count, 1);
    visitor(patch.entries, patch.sparse() ? patch.count : 0), visitor(patch.values, patch.count);
  }

  // In squared steps, over the part inside the tile.
  template <int SIDE>
  float squared_error(Place place, const int16_t* target, const int16_t* samples) const {
    const int width = std::min(SIDE, tile_.width - place.x),
              height = std::min(SIDE, tile_.height - place.y);
    float sum = 0;
    if (width * height == SIDE * SIDE) {
      f32x8 sums = {};
      for (size_t i = 0; i < SIDE * SIDE; i += 16) {
        const auto error = (i32x8)(load<i16x16>(target + i) - load<i16x16>(samples + i));
        sums += to_float(pair_products(error, error));
      }
      sum = lane_sum(sums);
    } else {
      for (int y = 0; y < height; y++)
        for (int i = y * SIDE; i < y * SIDE + width; i++)
          sum += float((target[i] - samples[i]) * (target[i] - samples[i]));
    }
    const float per_step = 16.f / step_size(step_);
    return sum * per_step * per_step;
  }

  template <int SIDE>
  NOINLINE Price search_patch(const Surroundings<SIDE>& around, const Context& context,
                              int16_t* samples) {
    const SizeModel& model = tile_.model.sizes[size_index(SIDE)];
    alignas(32) int16_t target[SIDE * SIDE];
    source_.get<SIDE>(around.place, target);
    PatchSearch<SIDE> search(model, analysis_.sizes[size_index(SIDE)], effort_, *trellis_, offsets_,
                             around, context, step_);
    const Patch& patch = search.run(target);
    visit(patch, [&](const int32_t* values, int count) {
      plan_.insert(plan_.end(), values, values + count);
    });
    commit(model, *plane_, around, search.edge(), patch, step_);
    plane_->get<SIDE>(around.place, samples);
    return {squared_error<SIDE>(around.place, target, samples) +
                effort_.lambda * (search.bits + effort_.patch_bits),
            search.bits};
  }

  // Leaves the best choice in the plane and at the end of the plan, and returns its cost.
  template <int SIDE>
  float search(Place place) {
    if (!plane_->holds(place)) return 0;
    const SizeModel& model = tile_.model.sizes[size_index(SIDE)];
    const Surroundings<SIDE> around(*plane_, place);
    const Context context(model, ContextInputs(*plane_, around, step_));
    alignas(32) int16_t samples[SIDE * SIDE];
    if constexpr (SIDE == UNIT) {
      return search_patch(around, context, samples).cost;
    } else {
      const Costs split_bits(context, model.split, offsets_);
      const size_t start = plan_.size();
      if (split_bits[0] - split_bits[1] > effort_.whole_bits)
        return search_quarters<SIDE>(place, split_bits[1], UNREACHABLE);
      plan_.push_back(0);
      const Price whole = search_patch(around, context, samples);
      const float whole_cost = whole.cost + effort_.lambda * split_bits[0];
      if (!worth_splitting(split_bits, whole)) return whole_cost;

      Unit unit = *plane_->unit(place.x, place.y);
      plane_->mark<SIDE>(place, {});
      const size_t quarters_start = plan_.size();
      const float cost = search_quarters<SIDE>(place, split_bits[1], whole_cost);
      if (cost < whole_cost) {
        plan_.erase(plan_.begin() + start, plan_.begin() + quarters_start);
        return cost;
      }
      plan_.resize(quarters_start);
      unit.edges = 0;
      plane_->put<SIDE>(place, samples), plane_->mark<SIDE>(place, unit);
      return whole_cost;
    }
  }

  // Stops once the cost reaches `limit`, which is the unsplit patch's cost or UNREACHABLE.
  template <int SIDE>
  float search_quarters(Place place, float bits, float limit) {
    plan_.push_back(1);
    float cost = effort_.lambda * bits;
    for (int i = 0; i < 4 && (cost < limit || limit == UNREACHABLE); i++)
      cost += search<SIDE / 2>(place.quarter(SIDE, i));
    return cost;
  }

  // A split is the likelier to win the more bits the whole patch took.
  bool worth_splitting(const Costs& split_bits, Price whole) const {
    const float extra_bits = std::log2(whole.bits / USUAL_BITS + 0.01f);
    return split_bits[1] - split_bits[0] < effort_.split_bits + extra_bits &&
           whole.cost > effort_.cheap_bits * effort_.lambda;
  }
};

}  // namespace tpd::patches::inline TPD_ISA
