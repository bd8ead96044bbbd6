// The bits that the parts of a recipe take at one node, and the cheapest way to name an atom.
#pragma once
#include <optional>

#include "encoder/patches/analysis.h"
#include "methods/mixtures/recipe.h"

namespace tpd::patches::inline TPD_ISA {

class RecipePrices {
 public:
  struct Named {
    Term term;
    float bits;
  };

  RecipePrices(const SizeModel& model, const Context& context, const int32_t* offsets,
               const RecipeSources& sources)
      : model_(model), context_(context), offsets_(offsets), sources_(sources) {}

  const Costs& costs(RecipeHead head) {
    if (!costs_[head]) costs_[head].emplace(context_, model_.recipe[head], offsets_);
    return *costs_[head];
  }

  // `head` is BASE_HEAD, with an empty `base`, or ORIGIN_HEAD.
  Named name(Atom atom, const Mixture& base, RecipeHead head) {
    Named best{{}, INFINITY};
    auto offer = [&](int origin, int index, Atom start) {
      Term term{origin, index, atom.dx - start.dx, atom.dy - start.dy, 0};
      if (std::max(std::abs(term.dx), std::abs(term.dy)) > MAX_SHIFT) return;
      total_ = costs(head)[origin];
      RecipeSyntax(*this).code_atom(term);
      if (total_ < best.bits) best = {term, total_};
    };
    for (int i = 0; i < base.count; i++)
      if (base.atoms[i].near(atom, NUDGE)) offer(OWN, i, base.atoms[i]);
    for (int i = 0; i < RECENT_ATOMS; i++)
      if (sources_.recent->atoms[i].near(atom, NUDGE)) offer(RECENT, i, sources_.recent->atoms[i]);
    offer(FAR, atom.reference, RecipeSources::far_start(atom.reference, base));
    return best;
  }

  // For RecipeSyntax.
  int choice(RecipeHead head, int value) { return total_ += costs(head)[value], value; }
  int bits(int count, int value) { return total_ += count, value; }

 private:
  const SizeModel& model_;
  const Context& context_;
  const int32_t* offsets_;
  const RecipeSources& sources_;
  std::optional<Costs> costs_[RECIPE_HEADS];
  float total_ = 0;
};

}  // namespace tpd::patches::inline TPD_ISA
