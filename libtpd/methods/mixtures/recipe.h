// From a recipe to the mixture that it stands for, and the recipe's syntax.
#pragma once
#include "methods/mixtures/format.h"

namespace tpd::patches {

// Atoms that were named lately, the latest first.
struct RecentAtoms {
  Atom atoms[RECENT_ATOMS] = {};

  // It starts with the previous frame and the first exemplars, unshifted.
  RecentAtoms(bool previous_frame, int exemplars);
  // Puts the atom first, in place of one near it or else of the last.
  void promote(Atom atom);
};

// What the terms of one patch's recipe refer to.
struct RecipeSources {
  const Mixture* candidates[CANDIDATES];
  const RecentAtoms* recent;

  // What the shift of a FAR term counts from. Exemplars of one scene lie at similar shifts.
  static Atom far_start(int reference, const Mixture& base);
  // The atom of a term that is not a candidate. A base's term has an empty `base`.
  Atom atom_of(const Term& term, const Mixture& base) const;
  Mixture base_of(const Recipe& recipe) const;
  // It keeps the `most_atoms` largest weights.
  Mixture mixture_of(const Recipe& recipe, int most_atoms) const;
};

// The syntax of a recipe, for writing, reading and counting bits. `Symbols` has choice(head, value)
// and bits(count, value), each of which returns the value that was coded.
template <class Symbols>
class RecipeSyntax {
 public:
  explicit RecipeSyntax(Symbols& symbols) : symbols_(symbols) {}

  void code(Recipe& recipe) {
    recipe.base.origin = symbols_.choice(BASE_HEAD, recipe.base.origin);
    if (!recipe.used()) return;
    code_atom(recipe.base);
    const bool inherited = recipe.base.origin >= FIRST_CANDIDATE;
    recipe.changes = symbols_.choice(inherited ? CHANGES_HEAD : NEW_CHANGES_HEAD, recipe.changes);
    for (int i = 0; i < recipe.term_count(); i++) {
      Term& term = recipe.terms[i];
      code_source(term);
      term.weight = symbols_.choice(WEIGHT_HEAD, term.weight);
    }
    if (recipe.changes) recipe.gain = symbols_.choice(GAIN_HEAD, recipe.gain);
  }

  // All of a term but its weight.
  void code_source(Term& term) {
    term.origin = symbols_.choice(ORIGIN_HEAD, term.origin);
    code_atom(term);
  }

  void code_atom(Term& term) {
    if (term.origin == FAR) {
      const int token = symbols_.choice(REFERENCE_HEAD, REFERENCE_TOKENS.token_of(term.index));
      const int first = REFERENCE_TOKENS.base[token];
      term.index = first + symbols_.bits(REFERENCE_TOKENS.bits[token], term.index - first);
      const bool copy = term.index == THIS_TILE;
      term.dx = code_shift(copy ? COPY_ACROSS_HEAD : ACROSS_HEAD, term.dx);
      term.dy = code_shift(copy ? COPY_DOWN_HEAD : DOWN_HEAD, term.dy);
    } else if (term.origin < FAR) {
      const bool own = term.origin == OWN;
      term.index = symbols_.choice(own ? OWN_HEAD : RECENT_HEAD, term.index);
      const int nudge = symbols_.choice(own ? OWN_NUDGE_HEAD : RECENT_NUDGE_HEAD,
                                        (term.dy + NUDGE) * NUDGE_SIDE + term.dx + NUDGE);
      term.dx = nudge % NUDGE_SIDE - NUDGE, term.dy = nudge / NUDGE_SIDE - NUDGE;
    }
  }

 private:
  Symbols& symbols_;

  int code_shift(RecipeHead head, int shift) {
    const int token = symbols_.choice(head, shift_token(shift));
    if (!token) return 0;
    const int count = shift_raw_bits(token), least = 1 << count;
    const int magnitude = least + symbols_.bits(count, std::abs(shift) - least);
    return token % 2 ? magnitude : -magnitude;
  }
};

}  // namespace tpd::patches
