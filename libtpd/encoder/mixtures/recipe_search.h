// Chooses one patch's recipe: a base, and the terms that improve it.
//
// Many atoms are compared with the patch in band-passed samples. The most promising are then
// transformed, and WeightFit picks among them by the cost of coding what they leave.
#pragma once
#include <utility>

#include "encoder/mixtures/atom_finder.h"
#include "encoder/mixtures/recipe_prices.h"
#include "encoder/mixtures/weight_fit.h"

namespace tpd::patches::inline TPD_ISA {

struct RecipeChoice {
  Recipe recipe{};
  float bits = 0;          // of the recipe, less the share that later patches are expected to repay
  float rough = INFINITY;  // of what it leaves, and of those bits
};

// What the searches of one block share.
struct RecipeSearchState {
  const Tile& tile;
  const Plane& plane;
  const Samples& source;
  const int32_t* offsets;
  const Effort& effort;
  AtomFinder& finder;
  float* columns;  // room for MOST_COLUMNS spectra
};

template <int SIDE>
class RecipeSearch {
 public:
  static constexpr int AREA = SIDE * SIDE;
  RecipeChoice best;
  float unmixed_bits, unmixed_rough;  // of saying that there is no mixture, and of the patch then

  NOINLINE RecipeSearch(const RecipeSearchState& state, const Node<SIDE>& node,
                        const SizeAnalysis& analysis, const int16_t* target)
      : state_(state),
        node_(node),
        analysis_(analysis),
        sources_(state.tile.mixtures->sources(node.candidates)),
        prices_(node.model, node.context, state.offsets, sources_),
        reader_(state.tile.references, state.plane, state.plane, node.around.place),
        per_step_(16.f / step_size(node.quantiser.step)),
        bit_price_(RoughCost::BIT_WEIGHT * state.effort.lambda) {
    target_level_ = transform(target, node.around.edge.mean, target_);
    unmixed_bits = prices_.costs(BASE_HEAD)[NO_MIXTURE];
    unmixed_rough = RoughCost::of(target_, AREA) + level_cost(target_level_);
    const int leader = try_candidates();
    if constexpr (SIDE > UNIT)
      if (std::min(best.rough, unmixed_rough) > state.effort.least_recipe_bits * bit_price_)
        try_new_recipes(leader);
  }

 private:
  using W = Window<SIDE>;
  static constexpr int MOST_PROPOSALS = 256;
  // The first use of a track names an exemplar in full, and makes every later use cheap.
  static constexpr float FIRST_USE_SHARE = 0.5f;

  // A base or a term: its window, and its spectrum without the constant.
  struct Picture {
    W window;
    Floats<AREA> spectrum;
    float level;  // the constant, in steps

    Rows rows() const { return {window.values, W::READ}; }
  };

  struct Proposal {
    Atom atom;
    float score;
  };

  const RecipeSearchState& state_;
  const Node<SIDE>& node_;
  const SizeAnalysis& analysis_;
  const RecipeSources sources_;
  RecipePrices prices_;
  const AtomReader<SIDE> reader_;
  const float per_step_, bit_price_;
  Floats<AREA> target_, residual_;
  float target_level_;
  Picture candidates_[CANDIDATES];
  Proposal proposals_[MOST_PROPOSALS];
  int proposed_ = 0;

  // The spectrum, in each frequency's own step. The constant is returned, and left out of it.
  float transform(const int16_t* samples, int mean, float* spectrum) const {
    Floats<AREA> floats;
    floats.set(samples, AREA, mean, per_step_);
    analysis_.template transform<SIDE>(floats, spectrum);
    if (const int tilt = node_.quantiser.tilt)
      for (int i = 0; i < AREA; i++) spectrum[i] *= analysis_.inverse_factors(tilt)[i];
    return std::exchange(spectrum[0], 0.f);
  }

  float transform(Rows window, float* spectrum) const {
    alignas(32) int16_t samples[AREA];
    for (int y = 0; y < SIDE; y++)
      std::memcpy(samples + y * SIDE, window.corner + (y + 2) * window.stride + 2, 2 * SIDE);
    return transform(samples, node_.around.edge.mean, spectrum);
  }

  static float level_cost(float level) {
    return RoughCost::KNEE * std::log2(1 + level * level / RoughCost::KNEE);
  }

  void draw(const Mixture& mixture, Picture& picture) const {
    reader_.mix(mixture, node_.around.edge.mean, picture.window);
    picture.level = transform(picture.rows(), picture.spectrum);
  }

  // Leaves the difference in `residual_`, and returns the cost of its constant. A patch may take
  // that from its edge, or take none.
  float subtract(const Picture& base) {
    for (int i = 0; i < AREA; i++) residual_[i] = target_[i] - base.spectrum[i];
    int sum = 0;
    for (int i = W::MARGIN; i < W::SPAN; i++)
      sum += base.window.values[W::READ + i] + base.window.values[i * W::READ + 1];
    const float level = target_level_ - base.level;
    const float at_edge = (sum / (2.f * SIDE) - node_.around.edge.mean) * SIDE * per_step_;
    return level_cost(std::min(std::fabs(level), std::fabs(level + at_edge)));
  }

  void offer(const Recipe& recipe, float bits, float rough) {
    if (rough < best.rough) best = {recipe, bits, rough};
  }

  // Each candidate as it is. Returns the best, or −1.
  int try_candidates() {
    int leader = -1;
    for (int k = 0; k < node_.candidates.count; k++) {
      draw(*sources_.candidates[k], candidates_[k]);
      const float level = subtract(candidates_[k]);
      const float bits =
          prices_.costs(BASE_HEAD)[FIRST_CANDIDATE + k] + prices_.costs(CHANGES_HEAD)[0];
      const float rough = RoughCost::of(residual_, AREA) + level + bit_price_ * bits;
      if (rough < best.rough) leader = k;
      Recipe recipe{};
      recipe.base.origin = FIRST_CANDIDATE + k;
      offer(recipe, bits, rough);
    }
    return leader;
  }

  void propose(Atom atom) {
    if (proposed_ == MOST_PROPOSALS || !state_.finder.allowed(atom.reference)) return;
    for (int i = 0; i < proposed_; i++)
      if (proposals_[i].atom.same_window(atom)) return;
    proposals_[proposed_++] = {atom, 0};
  }

  void propose_neighbours(Atom atom) {
    for (int i = 0; i < 9; i++) propose(atom.moved(i % 3 - 1, i / 3 - 1));
  }

  bool is_chroma() const {
    return state_.plane.role == FIRST_CHROMA || state_.plane.role == SECOND_CHROMA;
  }

  void propose_from_lists() {
    const bool chroma = is_chroma();
    for (int i = 0; i < (chroma ? 8 : std::min(SIDE, RECENT_ATOMS)); i++)
      propose(sources_.recent->atoms[i]);
    if (chroma) return;
    // A small patch can pay for few atoms, so it looks only at the likeliest.
    const auto& tracks = state_.finder.tracks();
    for (size_t i = 0; i < tracks.size() * SIDE / BLOCK || (i == 0 && !tracks.empty()); i++)
      propose(tracks[i].here);
    constexpr int PART = std::min(SIDE, 16);
    const Place place = node_.around.place;
    for (int y = place.y; y < place.y + SIDE; y += PART)
      for (int x = place.x; x < place.x + SIDE; x += PART) {
        const Matches& matches = state_.finder.template matches<PART>(x, y);
        for (int i = 0; i < matches.count; i++) propose(matches.atoms[i]);
      }
  }

  // Puts the `count` proposals of the highest scores first.
  int rank(int count) {
    count = std::min(count, proposed_);
    std::partial_sort(proposals_, proposals_ + count, proposals_ + proposed_,
                      [](auto& a, auto& b) { return a.score > b.score; });
    return count;
  }

  RecipePrices::Named name(Atom atom, const Mixture& base, RecipeHead head) {
    RecipePrices::Named named = prices_.name(atom, base, head);
    const auto& tracks = state_.finder.tracks();
    if (named.term.origin == FAR && std::any_of(tracks.begin(), tracks.end(), [&](auto& track) {
          return track.here.near(atom, NUDGE);
        }))
      named.bits *= FIRST_USE_SHARE;
    named.bits *= state_.effort.recipe_share;
    return named;
  }

  void try_new_recipes(int leader) {
    W spare;
    const Place place = node_.around.place;
    const BandPassed<SIDE> target(window_at(read_only(state_.source), place.x, place.y, spare));
    propose_from_lists();
    int scored = 0;
    auto score_distances = [&] {
      for (; scored < proposed_; scored++)
        proposals_[scored].score = -target.distance(reader_.read(proposals_[scored].atom, spare));
    };
    score_distances();
    for (int i = 0, count = rank(SIDE == BLOCK ? 3 : 1); i < count; i++)
      propose_neighbours(proposals_[i].atom);
    score_distances();

    // Of the nearest atoms, the best base is the one that is also cheap to name.
    const float inherited =
        leader < 0 ? target.NO_MATCH : target.distance(candidates_[leader].rows());
    const float floor = AREA * 0.02f / (per_step_ * per_step_);
    Atom single{};
    RecipePrices::Named single_name{};
    float least = INFINITY, distance = 0;
    for (int i = 0, count = rank(8); i < count && -proposals_[i].score < inherited; i++) {
      const auto named = name(proposals_[i].atom, {}, BASE_HEAD);
      const float estimate = AREA / 8 * std::log2(floor - proposals_[i].score) + named.bits;
      if (estimate < least)
        least = estimate, single = proposals_[i].atom, single_name = named,
        distance = -proposals_[i].score;
    }
    const int listed = proposed_;
    if (least < INFINITY && distance < target.energy) {
      Picture picture;
      draw(Mixture::of(single), picture);
      improve(target, Mixture::of(single), picture, single_name, NEW_CHANGES_HEAD);
    }
    proposed_ = listed;
    if (leader >= 0 && (least == INFINITY || inherited < 2 * distance)) {
      const int origin = FIRST_CANDIDATE + leader;
      improve(target, *sources_.candidates[leader], candidates_[leader],
              {{origin, 0, 0, 0, 0}, prices_.costs(BASE_HEAD)[origin]}, CHANGES_HEAD);
    }
  }

  // Tries one base as it is, and with the terms that pay.
  void improve(const BandPassed<SIDE>& target, const Mixture& base, const Picture& picture,
               RecipePrices::Named named, RecipeHead changes_head) {
    Recipe recipe{};
    recipe.base = named.term;
    const Costs& changes = prices_.costs(changes_head);
    const float fixed = subtract(picture) + bit_price_ * named.bits;
    const float left = RoughCost::of(residual_, AREA);
    offer(recipe, named.bits + changes[0], fixed + left + bit_price_ * changes[0]);
    if (left < state_.effort.least_recipe_bits * bit_price_ || left > 1.15f * unmixed_rough) return;

    FitPrices prices;
    Term terms[MOST_COLUMNS];
    const int count = gather_columns(target, base, picture, terms, prices.columns);
    const float price = bit_price_ * state_.effort.recipe_share;
    for (int i = 0; i < WEIGHT_SYMBOLS; i++) {
      prices.weights[i] = price * prices_.costs(WEIGHT_HEAD)[i];
      prices.gains[i] = price * prices_.costs(GAIN_HEAD)[i];
    }
    for (int i = 0; i <= MAX_TERMS; i++) prices.counts[i] = price * changes[i + 1];
    const FittedWeights fitted =
        WeightFit(residual_, state_.columns, AREA, count, prices, state_.effort).solve();
    float paid = prices.counts[fitted.count] + prices.gains[fitted.gain];
    recipe.changes = fitted.count + 1, recipe.gain = fitted.gain;
    for (int k = 0; k < fitted.count; k++) {
      recipe.terms[k] = terms[fitted.columns[k]], recipe.terms[k].weight = fitted.weights[k];
      paid += prices.columns[fitted.columns[k]] + prices.weights[fitted.weights[k]];
    }
    if (!(fixed + fitted.cost < best.rough)) return;
    // The mixture may have lost its smallest atoms, so its cost is taken again.
    Picture mixed;
    draw(sources_.mixture_of(recipe, state_.tile.header.most_atoms), mixed);
    const float level = subtract(mixed);
    offer(recipe, named.bits + paid / bit_price_,
          level + RoughCost::of(residual_, AREA) + bit_price_ * named.bits + paid);
  }

  // Fills the columns for WeightFit, with each one's term and price, and returns their number.
  int gather_columns(const BandPassed<SIDE>& target, const Mixture& base, const Picture& picture,
                     Term* terms, float* prices) {
    std::copy_n(picture.spectrum.values, AREA, state_.columns);
    int count = 1;
    if (state_.effort.most_atoms == 1) return count;
    auto add = [&](const float* spectrum, float scale, RecipePrices::Named named) {
      float* column = state_.columns + count * AREA;
      for (int i = 0; i < AREA; i++) column[i] = scale * spectrum[i] - picture.spectrum[i];
      terms[count] = named.term, prices[count++] = bit_price_ * named.bits;
    };
    for (int k = 0; k < node_.candidates.count; k++)
      if (const int origin = FIRST_CANDIDATE + k; &candidates_[k] != &picture)
        add(candidates_[k].spectrum, 1,
            {{origin, 0, 0, 0, 0},
             state_.effort.recipe_share * prices_.costs(ORIGIN_HEAD)[origin]});

    for (int i = 0; i < base.count; i++) propose(base.atoms[i]);
    for (int i = 0; i < std::min(base.count, SIDE == 8 ? 1 : 2); i++)
      propose_neighbours(base.atoms[i]);
    const BandPassed<SIDE> passed(picture.rows()), rest(target, passed);
    W spare;
    for (int i = 0; i < proposed_; i++) {
      const Rows rows = reader_.read(proposals_[i].atom, spare);
      proposals_[i].score = 0;
      if (!rows.corner) continue;
      const auto [cross, energy] = passed.compare(rows, rest);
      proposals_[i].score = cross * cross / (energy + 1) * (cross < 0 ? 0.5f : 1);
    }
    const int columns = state_.effort.columns * (SIDE + 16) / (is_chroma() ? 96 : 48);
    const int wanted = std::min(MOST_COLUMNS - count, columns);
    Floats<AREA> spectrum;
    for (int i = 0, ranked = rank(wanted); i < ranked && proposals_[i].score > 0; i++) {
      const auto named = name(proposals_[i].atom, base, ORIGIN_HEAD);
      if (named.bits == INFINITY) continue;
      transform(reader_.read(proposals_[i].atom, spare), spectrum);
      add(spectrum, float(base.total_weight()) / WEIGHT_ONE, named);
    }
    return count;
  }
};

}  // namespace tpd::patches::inline TPD_ISA
