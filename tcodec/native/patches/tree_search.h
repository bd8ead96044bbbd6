// Chooses how to cut a block into patches, and then tells the writer.
#pragma once
#include "patch_search.h"

namespace tcodec {

class TreeSearch {
 public:
  TreeSearch(Tile& tile, const Analysis& analysis, const std::deque<Samples>& sources, const Effort& effort)
      : tile_(tile), analysis_(analysis), sources_(sources), effort_(effort), trellis_(effort.lambda) {}

  void plan(int plane, Place root) {
    plane_ = &tile_.planes[plane], source_ = &sources_[plane];
    step_ = tile_.step(plane, root.x, root.y);
    if (blocks_++ % REFRESH_BLOCKS == 0) trellis_.refresh(tile_.statistics);
    plan_.clear(), next_ = 0;
    search(root);
    plane_->mark(root, {});
  }

  int split() { return plan_[next_++]; }

  void patch(Patch& patch) {
    visit(patch, [&](int32_t* values, int count) { std::copy_n(&plan_[next_], count, values), next_ += count; });
  }

 private:
  static constexpr int REFRESH_BLOCKS = 8;
  static inline float SPLIT_A = knob("SA", 12.f), SPLIT_B = knob("SB", 24.f), SPLIT_C = knob("SC", 0.f);

  Tile& tile_;
  const Analysis& analysis_;
  const std::deque<Samples>& sources_;
  const Effort& effort_;
  Trellis trellis_;
  Plane* plane_ = nullptr;
  const Samples* source_ = nullptr;
  int step_ = 0, blocks_ = 0;
  std::vector<int32_t> plan_;  // the choices, in the order in which they are written
  size_t next_ = 0;

  struct Price {
    float cost, bits;
  };

  // The state of a square under the best split so far.
  struct Snapshot {
    int16_t samples[MAX_AREA];
    Unit units[MAX_AREA / (UNIT * UNIT)];

    void take(const Plane& plane, Place place) {
      plane.get(place, samples);
      const int side = SHAPES[place.shape].width / UNIT;
      for (int y = 0; y < side; y++)
        for (int x = 0; x < side; x++) units[y * side + x] = plane.unit(place.x, place.y)[y * plane.unit_stride + x];
    }

    void restore(Plane& plane, Place place) const {
      plane.put(place, samples);
      const int side = SHAPES[place.shape].width / UNIT;
      for (int y = 0; y < side; y++)
        for (int x = 0; x < side; x++) plane.unit(place.x, place.y)[y * plane.unit_stride + x] = units[y * side + x];
    }
  };

  template <class SomePatch, class Visitor>
  static void visit(SomePatch& patch, Visitor visitor) {
    visitor(patch.gain_symbols, GUIDES);
    visitor(&patch.predictor, 1), visitor(&patch.kind, 1), visitor(&patch.count, 1);
    if (patch.kind >= FIRST_BANK) visitor(patch.entries, patch.count);
    if (patch.count) visitor(patch.values, patch.count);
  }

  float squared_error(Place place, const int16_t* target, const int16_t* samples) const {
    const Shape shape = SHAPES[place.shape], part = plane_->inside(place);
    float sum = 0;
    if (part.area() == shape.area()) {
      f32x8 sums = {};
      for (int i = 0; i < shape.area(); i += 16) {
        const auto error = (i32x8)(load<i16x16>(target + i) - load<i16x16>(samples + i));
        sums += to_float(pair_products(error, error));
      }
      sum = lane_sum(sums);
    } else {
      for (int y = 0; y < part.height; y++)
        for (int i = y * shape.width; i < y * shape.width + part.width; i++)
          sum += float((target[i] - samples[i]) * (target[i] - samples[i]));
    }
    const float per_step = 16.f / step_size(step_);
    return sum * per_step * per_step;
  }

  __attribute__((noinline)) Price search_patch(const Surroundings& around, const Context& context) {
    const Place place = around.place;
    const ShapeModel& model = tile_.model.shapes[place.shape];
    int16_t target[MAX_AREA], samples[MAX_AREA];
    source_->get(place, target);
    PatchSearch search(model, analysis_.shapes[place.shape], effort_, trellis_, tile_.statistics.offsets.data(), around, context, step_);
    const Patch& patch = search.run(target);
    visit(patch, [&](const int32_t* values, int count) { plan_.insert(plan_.end(), values, values + count); });
    commit(model, *plane_, around, search.edge(), patch, step_, samples);
    return {squared_error(place, target, samples) + effort_.lambda * search.bits, search.bits};
  }

  // Leaves the best choice in the plane and at the end of the plan, and returns its cost.
  float search(Place place) {
    if (!plane_->holds(place)) return 0;
    const ShapeModel& model = tile_.model.shapes[place.shape];
    const Surroundings around(*plane_, place);
    const Context context(model, Evidence(*plane_, around, step_));
    if (!can_split(place)) return search_patch(around, context).cost;

    const Costs split_bits(context.distribution(model.split, tile_.statistics.offsets.data()));
    const float lambda = effort_.lambda;
    const size_t start = plan_.size();
    plan_.push_back(WHOLE);
    const Price whole = search_patch(around, context);
    float least = whole.cost + lambda * split_bits[WHOLE];
    float costs[SPLIT_COUNT] = {least, UNREACHABLE, UNREACHABLE, UNREACHABLE};
    Snapshot best;
    bool plane_is_best = true;
    for (int split : {QUARTERS, WIDE_HALVES, TALL_HALVES}) {
      if (!worth_trying(place, split, split_bits, whole, costs)) continue;
      if (plane_is_best) best.take(*plane_, place);
      plane_->mark(place, {});
      const size_t rival = plan_.size();
      plan_.push_back(split);
      float& cost = costs[split] = lambda * split_bits[split];
      int part = 0;
      for (; part < part_count(split) && cost < least; part++) cost += search(part_of(place, split, part));
      plane_is_best = cost < least;
      if (plane_is_best) {
        least = cost;
        plan_.erase(plan_.begin() + start, plan_.begin() + rival);
      } else {
        plan_.resize(rival);
        if (part) cost *= float(part_count(split)) / part;
      }
    }
    if (!plane_is_best) best.restore(*plane_, place);
    return least;
  }

  bool worth_trying(Place place, int split, const Costs& split_bits, Price whole, const float* costs) const {
    const float area = float(SHAPES[place.shape].area());
    if (whole.cost < effort_.lambda * (SPLIT_A + area / SPLIT_B) && whole.bits < 20) return false;
    const float evidence = SPLIT_C * std::log2(whole.bits / 30);
    if (split == QUARTERS) return split_bits[split] < effort_.split_bits + evidence;
    return split_bits[split] < effort_.halves_bits + evidence &&
           (costs[QUARTERS] == UNREACHABLE || std::fabs(costs[QUARTERS] - costs[WHOLE]) < effort_.halves_margin * costs[WHOLE]);
  }
};

}  // namespace tcodec
