// Chooses how to cut a block into patches, and then tells the writer.
#pragma once
#include "encoder/mixtures/recipe_search.h"
#include "encoder/patches/local_error.h"
#include "encoder/patches/patch_search.h"

namespace tpd::patches::inline TPD_ISA {

class TreeSearch {
 public:
  TreeSearch(Tile& tile, const Analysis& analysis, std::span<const View<int16_t>> sources,
             const TileSettings& settings)
      : tile_(tile),
        analysis_(analysis),
        sources_(sources),
        settings_(settings),
        effort_(settings.effort) {
    const float symbol_bits = effort_.patch_bits / SYMBOLS_PER_PATCH;
    for (size_t p = 0; p < sources.size(); p++) {
      trellises_.emplace_back(effort_.lambda, symbol_bits);
      if (effort_.local_weight) careful_trellises_.emplace_back(effort_.lambda / 4, symbol_bits);
    }
    if (tile.header.most_atoms) {
      finder_.emplace(tile, settings, sources);
      columns_.resize(MOST_COLUMNS * MAX_AREA);
    }
  }

  void plan(int plane, Place root) {
    plane_ = &tile_.planes[plane], source_ = {sources_[plane]};
    const Statistics& statistics = tile_.statistics[plane];
    offsets_ = statistics.offsets.data();
    if (blocks_[plane]++ % REFRESH_BLOCKS == 0) {
      trellises_[plane].refresh(statistics);
      if (effort_.local_weight) careful_trellises_[plane].refresh(statistics);
    }
    const Slot slot = SLOT_OF[plane_->role];
    if (finder_ && (slot == LUMA_SLOT || slot == EXTRA_SLOT))
      finder_->begin_block(*plane_, source_, root);
    plan_.clear(), next_ = 0;
    const size_t mixtures = finder_ ? tile_.mixtures->size() : 0;
    search<BLOCK>(root, tile_.quantiser(plane, root.x, root.y));
    plane_->mark<BLOCK>(root, {});
    if (finder_) tile_.mixtures->truncate(mixtures);
  }

  const Samples& source() const { return source_; }
  int split() { return plan_[next_++]; }

  int quarter_move(Place quarter) const {
    const int index = quarter.y / (BLOCK / 2) * 2 * tile_.columns + quarter.x / (BLOCK / 2);
    return std::clamp<int>(settings_.quarter_moves[index], -MAX_STEP_OFFSET, MAX_STEP_OFFSET);
  }

  void recipe(Recipe& recipe) {
    std::memcpy(&recipe, plan_.data() + next_, sizeof recipe), next_ += RECIPE_WORDS;
  }

  void patch(Patch& patch) {
    visit(patch, [&](int32_t* values, int count) {
      std::copy_n(plan_.data() + next_, count, values), next_ += count;
    });
  }

 private:
  static constexpr int REFRESH_BLOCKS = 8, RECIPE_WORDS = sizeof(Recipe) / sizeof(int32_t);
  static constexpr float SYMBOLS_PER_PATCH = 80;  // that decode in a patch's time
  static constexpr float USUAL_BITS = 30;
  // With a mixture, an error of this many samples of a plane is no longer blur but other content.
  static constexpr float FALSE_DETAIL[2] = {290, 500};  // for grey and for colour
  static constexpr float FALSE_DETAIL_WEIGHT = 24;

  Tile& tile_;
  const Analysis& analysis_;
  std::span<const View<int16_t>> sources_;
  const TileSettings& settings_;
  const Effort& effort_;
  std::deque<Trellis> trellises_, careful_trellises_;  // for each plane; the latter at a lower λ
  std::optional<AtomFinder> finder_;
  std::vector<float> columns_;
  const int32_t* offsets_ = nullptr;
  Plane* plane_ = nullptr;
  Samples source_{};
  int blocks_[MAX_PLANES] = {};
  std::vector<int32_t> plan_;  // the choices, in the order in which they are written
  size_t next_ = 0;

  // The best way found to code a square as one patch, and what it leaves in the plane.
  template <int SIDE>
  struct Whole {
    float cost = UNREACHABLE, bits = 0;
    size_t start;  // in the plan
    Unit unit;
    uint32_t mixture;
    bool in_plane = false;
    alignas(32) int16_t samples[SIDE * SIDE];
  };

  template <class SomePatch, class Visitor>
  static void visit(SomePatch& patch, Visitor visitor) {
    visitor(patch.gain_symbols, GUIDES), visitor(patch.gains, GUIDES);
    visitor(&patch.predictor, 1), visitor(&patch.kind, 1), visitor(&patch.count, 1);
    visitor(patch.entries, std::min(patch.count, MAX_SYMBOLS)), visitor(patch.values, patch.count);
  }

  // In squared samples, over the part inside the tile.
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
    return sum;
  }

  // What is added to a patch's cost for errors that gather in a few samples. Where a mixture shows
  // what the source does not, the encoder must correct it or else do without the mixture.
  template <int SIDE>
  float local_penalty(Place place, bool mixed, float per_step, const int16_t* target,
                      const int16_t* samples) const {
    if (!effort_.local_weight) return 0;
    const float limit = effort_.local_limit,
                detail = mixed ? FALSE_DETAIL[tile_.planes.size() > 2] * per_step : 1e6f;
    float penalty = 0;
    visit_local_errors<SIDE>(target, samples, std::min(SIDE, tile_.width - place.x),
                             std::min(SIDE, tile_.height - place.y), per_step,
                             std::min(limit, detail * detail), [&](float mean) {
                               penalty +=
                                   effort_.local_weight * std::max(0.f, mean - limit) +
                                   FALSE_DETAIL_WEIGHT * std::max(0.f, mean - detail * detail);
                             });
    return penalty;
  }

  // Codes the square with one view, and keeps the result if it is the best so far. The first always
  // is, even if a forged dictionary has made its cost meaningless.
  template <int SIDE>
  NOINLINE void try_view(const PatchView<SIDE>& view, const RecipeChoice& recipe,
                         const int16_t* target, Whole<SIDE>& best) {
    const Place place = view.around.place;
    const float per_step = 16.f / step_size(view.quantiser.step);
    alignas(32) int16_t difference[SIDE * SIDE], samples[SIDE * SIDE];
    for (int i = 0; view.mixing && i < SIDE * SIDE; i++)
      difference[i] = target[i] - view.mixture[i];
    for (auto* trellises : {&trellises_, &careful_trellises_}) {
      PatchSearch<SIDE> search(view, analysis_.of(SIDE, view.mixing), effort_,
                               (*trellises)[plane_->index], offsets_, finder_.has_value());
      const Patch& patch = search.run(view.mixing ? difference : target);
      commit(tile_, *plane_, view, search.edge(), patch);
      plane_->get<SIDE>(place, samples);
      const float error = view.quantiser.tilt
                              ? search.error
                              : squared_error<SIDE>(place, target, samples) * per_step * per_step;
      const float penalty = local_penalty<SIDE>(place, view.mixing, per_step, target, samples);
      const float bits = search.bits + recipe.bits;
      const float cost = error + penalty + effort_.lambda * (bits + effort_.patch_bits);
      if ((best.in_plane = cost < best.cost || best.cost == UNREACHABLE)) {
        best.cost = cost, best.bits = bits;
        best.unit = *plane_->unit(place.x, place.y), best.unit.edges = 0;
        best.mixture = view.mixture_number;
        std::copy_n(samples, SIDE * SIDE, best.samples);
        plan_.resize(best.start + (finder_ ? RECIPE_WORDS : 0));
        if (finder_) std::memcpy(&plan_[best.start], &recipe.recipe, sizeof(Recipe));
        visit(patch, [&](const int32_t* values, int count) {
          plan_.insert(plan_.end(), values, values + count);
        });
      }
      if (!(penalty > 6 * effort_.lambda && cost - penalty < best.cost)) break;
    }
  }

  template <int SIDE>
  NOINLINE void try_with_mixture(const Node<SIDE>& node, const int16_t* target, Whole<SIDE>& best) {
    const RecipeSearchState state{tile_,   *plane_,  source_,        offsets_,
                                  effort_, *finder_, columns_.data()};
    const RecipeSearch<SIDE> search(state, node, analysis_.of(SIDE, true), target);
    const float unmixed = search.unmixed_rough + effort_.lambda * (search.unmixed_bits + 6);
    // The mixture comes first: once a patch is in the plane, its own samples look decoded.
    if (search.best.rough < effort_.mixed_bar * unmixed) {
      const MixedNode<SIDE> mixed(tile_, *plane_, node, search.best.recipe);
      try_view(mixed.view(), search.best, target, best);
    }
    if (best.cost == UNREACHABLE || search.best.rough > effort_.unmixed_bar * unmixed ||
        best.cost > 1.6f * effort_.unmixed_bar * unmixed)
      try_view(node.view(), {{}, search.unmixed_bits}, target, best);
  }

  template <int SIDE>
  void restore(Place place, const Whole<SIDE>& whole) {
    plane_->put<SIDE>(place, whole.samples), plane_->mark<SIDE>(place, whole.unit);
    if (whole.unit.mixing) tile_.mixtures->mark(*plane_, place, SIDE, whole.mixture);
  }

  template <int SIDE>
  void search_patch(const Node<SIDE>& node, Whole<SIDE>& best) {
    alignas(32) int16_t target[SIDE * SIDE];
    source_.get<SIDE>(node.around.place, target);
    best.start = plan_.size();
    if (finder_)
      try_with_mixture(node, target, best);
    else
      try_view(node.view(), {}, target, best);
    if (!best.in_plane) restore(node.around.place, best);
  }

  // Leaves the best choice in the plane and at the end of the plan, and returns its cost.
  template <int SIDE>
  float search(Place place, Quantiser quantiser) {
    if (!plane_->holds(place)) return 0;
    const Node<SIDE> node(tile_, *plane_, place, quantiser);
    Whole<SIDE> whole;
    if constexpr (SIDE == UNIT) {
      return search_patch(node, whole), whole.cost;
    } else {
      const Costs split_bits(node.context, node.model.split, offsets_);
      const size_t start = plan_.size();
      // The network cannot see that a busy square has a match, so it must be surer to rule that
      // out.
      if (split_bits[0] - split_bits[1] > effort_.whole_bits + (finder_ ? 2 : 0))
        return search_quarters(node, split_bits[1], UNREACHABLE);
      plan_.push_back(0);
      search_patch(node, whole);
      const float whole_cost = whole.cost + effort_.lambda * split_bits[0];
      if (!worth_splitting(split_bits, whole)) return whole_cost;

      plane_->mark<SIDE>(place, {});
      const size_t rival = plan_.size();
      const float cost = search_quarters(node, split_bits[1], whole_cost);
      if (cost < whole_cost) {
        plan_.erase(plan_.begin() + start, plan_.begin() + rival);
        return cost;
      }
      plan_.resize(rival);
      restore(place, whole);
      return whole_cost;
    }
  }

  // It gives up at `limit`, unless there is no rival to fall back on.
  template <int SIDE>
  float search_quarters(const Node<SIDE>& node, float bits, float limit) {
    plan_.push_back(1);
    float cost = effort_.lambda * bits;
    for (int i = 0; i < 4 && (cost < limit || limit == UNREACHABLE); i++) {
      const Place quarter = node.around.place.quarter(SIDE, i);
      Quantiser quantiser = node.quantiser;
      if (SIDE == BLOCK && tile_.moves_quarter(*plane_, quarter))
        quantiser = tile_.moved(quantiser, quarter_move(quarter)), cost += effort_.lambda;
      cost += search<SIDE / 2>(quarter, quantiser);
    }
    return cost;
  }

  // A split is the likelier to win the more bits the whole patch took.
  template <int SIDE>
  bool worth_splitting(const Costs& split_bits, const Whole<SIDE>& whole) const {
    const float busyness = std::log2(whole.bits / USUAL_BITS + 0.01f);
    return split_bits[1] - split_bits[0] < effort_.split_bits + busyness &&
           whole.cost > effort_.cheap_bits * effort_.lambda;
  }
};

}  // namespace tpd::patches::inline TPD_ISA
