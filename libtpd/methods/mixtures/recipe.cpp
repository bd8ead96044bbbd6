#include "methods/mixtures/recipe.h"

namespace tpd::patches {
namespace {

// A sum of weighted atoms, in which each window stands once. Weights are in 64ths of an atom's.
class AtomSum {
 public:
  void add(const Atom& atom, int64_t weight) {
    int at = 0;
    while (at < count_ && !entries_[at].atom.same_window(atom)) at++;
    if (at == count_) entries_[count_++] = {atom, 0};
    entries_[at].weight += weight;
  }

  void add(const Mixture& mixture, int share) {
    for (int i = 0; i < mixture.count; i++) add(mixture.atoms[i], mixture.atoms[i].weight * share);
  }

  // The weight of the atoms that are left out is shared equally among those that stay.
  Mixture largest(int most_atoms, int gain) {
    for (int i = 1; i < count_; i++)
      for (int j = i; j && std::abs(entries_[j].weight) > std::abs(entries_[j - 1].weight); j--)
        std::swap(entries_[j], entries_[j - 1]);
    Mixture mixture;
    while (mixture.count < std::min(count_, most_atoms) && entries_[mixture.count].weight)
      mixture.count++;
    int64_t dropped = 0;
    for (int i = mixture.count; i < count_; i++) dropped += entries_[i].weight;
    for (int i = 0; i < mixture.count; i++) {
      const int64_t weight = round_shift((entries_[i].weight + dropped / mixture.count) * gain, 12);
      mixture.atoms[i] = entries_[i].atom;
      mixture.atoms[i].weight = int16_t(std::clamp<int64_t>(weight, -32767, 32767));
    }
    return mixture;
  }

 private:
  struct Entry {
    Atom atom;
    int64_t weight;
  };
  Entry entries_[(MAX_TERMS + 1) * MAX_ATOMS];
  int count_ = 0;
};

}  // namespace

RecentAtoms::RecentAtoms(bool previous_frame, int exemplars) {
  const int first = previous_frame ? PREVIOUS_FRAME : FIRST_EXEMPLAR;
  for (int i = 0; i < RECENT_ATOMS && first + i < FIRST_EXEMPLAR + exemplars; i++)
    atoms[i].reference = int16_t(first + i);
}

void RecentAtoms::promote(Atom atom) {
  int at = 0;
  while (at < RECENT_ATOMS - 1 && !atoms[at].near(atom, 2 * NUDGE)) at++;
  std::copy_backward(atoms, atoms + at, atoms + at + 1);
  atoms[0] = atom;
}

Atom RecipeSources::far_start(int reference, const Mixture& base) {
  const Atom& leading = base.atoms[0];
  if (reference == THIS_TILE || leading.reference == THIS_TILE)
    return {int16_t(reference), 0, 0, 0};
  return {int16_t(reference), leading.dx, leading.dy, 0};
}

Atom RecipeSources::atom_of(const Term& term, const Mixture& base) const {
  const Atom start = term.origin == FAR   ? far_start(term.index, base)
                     : term.origin == OWN ? base.atoms[term.index]
                                          : recent->atoms[term.index];
  return start.moved(term.dx, term.dy);
}

Mixture RecipeSources::base_of(const Recipe& recipe) const {
  if (recipe.base.origin >= FIRST_CANDIDATE)
    return *candidates[recipe.base.origin - FIRST_CANDIDATE];
  return Mixture::of(atom_of(recipe.base, {}));
}

Mixture RecipeSources::mixture_of(const Recipe& recipe, int most_atoms) const {
  const Mixture base = base_of(recipe);
  if (!recipe.changes) return base;
  int base_share = 64;
  for (int i = 0; i < recipe.term_count(); i++) base_share -= TERM_WEIGHTS[recipe.terms[i].weight];
  AtomSum sum;
  sum.add(base, base_share);
  for (int i = 0; i < recipe.term_count(); i++) {
    const Term& term = recipe.terms[i];
    const int share = TERM_WEIGHTS[term.weight];
    if (term.origin >= FIRST_CANDIDATE)
      sum.add(*candidates[term.origin - FIRST_CANDIDATE], share);
    else
      sum.add(atom_of(term, base), base.total_weight() * share);
  }
  return sum.largest(most_atoms, MIXTURE_GAINS[recipe.gain]);
}

}  // namespace tpd::patches
