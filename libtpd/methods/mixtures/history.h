// The mixtures and the atoms that a tile has used so far, from which later patches start.
#pragma once
#include <deque>

#include "methods/mixtures/recipe.h"
#include "methods/mixtures/references.h"
#include "methods/patches/plane.h"

namespace tpd::patches::inline TPD_ISA {

// The candidates of one patch, by their numbers in the history. Number 0 is the empty mixture.
struct Candidates {
  int count = 0;
  uint32_t numbers[CANDIDATES] = {};

  void offer(uint32_t number) {
    if (number && count < CANDIDATES && !std::count(numbers, numbers + count, number))
      numbers[count++] = number;
  }
};

class MixtureHistory {
 public:
  MixtureHistory(const References& references, int planes, int width, int height)
      : recent_(references.previous_frame, references.exemplar_count()),
        mixtures_(1),
        columns_(round_up(width, BLOCK) / UNIT),
        units_(columns_ * (round_up(height, BLOCK) / UNIT)),
        numbers_(planes * units_) {}

  Candidates candidates(const Plane& plane, Place place, int side) const {
    Candidates found;
    const int x = std::min(place.x + side / 2, plane.width - 1),
              y = std::min(place.y + side / 2, plane.height - 1);
    for (int g = 0; g < plane.guide_count; g++) found.offer(number_at(*plane.guides[g], x, y));
    if (place.x) found.offer(number_at(plane, place.x - 1, place.y));
    if (place.y) found.offer(number_at(plane, place.x, place.y - 1));
    for (uint32_t number : latest_[plane.index]) found.offer(number);
    return found;
  }

  RecipeSources sources(const Candidates& candidates) const {
    RecipeSources sources{{}, &recent_};
    for (int i = 0; i < CANDIDATES; i++) sources.candidates[i] = &mixtures_[candidates.numbers[i]];
    return sources;
  }

  const Mixture& operator[](uint32_t number) const { return mixtures_[number]; }

  // The number of the recipe's mixture, which is new unless the recipe takes a candidate as it is.
  uint32_t add(const Recipe& recipe, const Candidates& candidates, int most_atoms) {
    if (recipe.base.origin >= FIRST_CANDIDATE && !recipe.changes)
      return candidates.numbers[recipe.base.origin - FIRST_CANDIDATE];
    mixtures_.push_back(sources(candidates).mixture_of(recipe, most_atoms));
    return uint32_t(mixtures_.size() - 1);
  }

  void mark(const Plane& plane, Place place, int side, uint32_t number) {
    for (int y = place.y; y < place.y + side; y += UNIT)
      std::fill_n(&numbers_[index_of(plane, place.x, y)], side / UNIT, number);
  }

  uint32_t number_at(const Plane& plane, int x, int y) const {
    return plane.unit(x, y)->mixing ? numbers_[index_of(plane, x, y)] : 0;
  }

  // The encoder's search adds mixtures on trial, and takes them back.
  size_t size() const { return mixtures_.size(); }
  void truncate(size_t size) { mixtures_.resize(size); }

  // The lists of recent atoms and of latest mixtures change only between blocks, so that the
  // search within a block need not undo anything in them.
  void note(const Recipe& recipe, const Candidates& candidates, uint32_t number) {
    const RecipeSources from = sources(candidates);
    const Mixture base = from.base_of(recipe);
    if (recipe.base.origin < FIRST_CANDIDATE) named_.push_back(base.atoms[0]);
    for (int i = 0; i < recipe.term_count(); i++)
      if (const Term& term = recipe.terms[i]; term.origin == RECENT || term.origin == FAR)
        named_.push_back(from.atom_of(term, base));
    last_in_block_ = number;
  }

  void end_block(const Plane& plane) {
    for (const Atom& atom : named_) recent_.promote(atom);
    uint32_t* latest = latest_[plane.index];
    if (last_in_block_ && last_in_block_ != latest[0])
      latest[1] = latest[0], latest[0] = last_in_block_;
    named_.clear(), last_in_block_ = 0;
  }

 private:
  RecentAtoms recent_;
  std::deque<Mixture> mixtures_;
  size_t columns_, units_;
  std::vector<uint32_t> numbers_;  // for each unit of each plane
  uint32_t latest_[MAX_PLANES][2] = {}, last_in_block_ = 0;
  std::vector<Atom> named_;  // in this block

  size_t index_of(const Plane& plane, int x, int y) const {
    return plane.index * units_ + y / UNIT * columns_ + x / UNIT;
  }
};

}  // namespace tpd::patches::inline TPD_ISA
