// Proposes the few atoms, of all shifts of all reference pictures, that are worth comparing with a
// patch: each like exemplar at the shift that fits the block, and what the indexes find.
#pragma once
#include <optional>

#include "encoder/mixtures/alignment.h"
#include "encoder/mixtures/band_pass.h"
#include "encoder/mixtures/window_index.h"
#include "encoder/patches/kernels.h"
#include "methods/patches/tile.h"

namespace tpd::patches::inline TPD_ISA {

// What the encoder prepares from a dictionary's exemplars, once for each PlaneForm.
struct ExemplarSearchData {
  WindowIndexes indexes;
  std::vector<CoarseDetail> details;

  ExemplarSearchData(const Dictionary& dictionary, int form) {
    const Exemplars& exemplars = dictionary.prepared<Exemplars>();
    for (int i = 0; i < exemplars.count(); i++) {
      const auto luma = exemplars.get(i, form).view(LUMA_SLOT);
      indexes.add(FIRST_EXEMPLAR + i, luma);
      details.emplace_back(luma);
    }
    indexes.finish();
  }
};

template <int FORM>
struct PreparedFor {
  ExemplarSearchData data;
  explicit PreparedFor(const Dictionary& dictionary) : data(dictionary, FORM) {}
};

class AtomFinder {
 public:
  // An exemplar that is like the tile, or the previous frame, and its shift in the present block.
  struct Track {
    Atom overall, here;
    std::vector<Atom> above;  // for each column of blocks
  };

  AtomFinder(const Tile& tile, const TileSettings& settings, std::span<const View<int16_t>> sources)
      : tile_(tile),
        excluded_(settings.excluded),
        luma_(read_only(sources[1 - sources.size() % 2])) {
    if (settings.copies) own_.add(THIS_TILE, luma_), own_.finish();
    if (tile.references.previous_frame) add_track({PREVIOUS_FRAME, 0, 0, 0});
    if (!tile.references.exemplar_count()) return;
    const Dictionary& holder = *settings.exemplars;
    const int most = settings.effort.tracks;
    const int form = tile.references.form;
    align(form == 0   ? holder.prepared<PreparedFor<0>>().data
          : form == 1 ? holder.prepared<PreparedFor<1>>().data
          : form == 2 ? holder.prepared<PreparedFor<2>>().data
                      : holder.prepared<PreparedFor<3>>().data,
          most);
  }

  const std::vector<Track>& tracks() const { return tracks_; }

  bool allowed(int reference) const {
    const size_t index = reference - FIRST_EXEMPLAR;
    return index >= excluded_.size() || !excluded_[index];
  }

  // Moves each track to the shift that fits this block best.
  void begin_block(const Plane& plane, const Samples& source, Place root) {
    root_ = root;
    for (auto& found : small_) found.reset();
    for (auto& found : large_) found.reset();
    if (tracks_.empty()) return;
    Window<BLOCK> spare;
    const BandPassed<BLOCK> target(window_at(read_only(source), root.x, root.y, spare));
    const AtomReader<BLOCK> reader(tile_.references, plane, plane, root);
    for (Track& track : tracks_) {
      Atom& above = track.above[root.x / BLOCK];
      Atom best = track.overall;
      float least = target.distance(reader.read(best, spare));
      // A shift must fit clearly better, or it would wander wherever the picture is flat.
      auto offer = [&](Atom atom, float margin) {
        if (atom.same_window(best)) return;
        const float distance = target.distance(reader.read(atom, spare));
        if (distance * margin < least) least = distance, best = atom;
      };
      offer(above, 1);
      if (root.x) offer(track.here, 1);
      for (int stride = best.reference == PREVIOUS_FRAME ? 8 : 2; stride; stride /= 2) {
        const Atom centre = best;
        for (int i = 0; i < 9; i++)
          if (i != 4) offer(centre.moved((i % 3 - 1) * stride, (i / 3 - 1) * stride), 1.04f);
      }
      track.here = above = best;
    }
  }

  // Windows whose luma is like that of a square of 8 or 16 samples in the present block.
  template <int SIDE>
  const Matches& matches(int x, int y) {
    const int index = (y - root_.y) / SIDE * (BLOCK / SIDE) + (x - root_.x) / SIDE;
    std::optional<Matches>& found = SIDE == 8 ? small_[index] : large_[index];
    if (found) return *found;
    found.emplace();
    Window<SIDE> spare;
    const Rows window = window_at(luma_, x, y, spare);
    own_.of<SIDE>().find(
        window, x, y, root_.y + BLOCK - SIDE,
        [&](int, int left, int top) {
          const int right = left + SIDE, bottom = top + SIDE;
          return bottom <= root_.y || (bottom <= root_.y + BLOCK && right <= root_.x) ||
                 (left <= x && top <= y && (right <= x || bottom <= y));
        },
        *found);
    if (exemplars_)
      exemplars_->of<SIDE>().find(
          window, tile_.references.left + x, tile_.references.top + y, WindowIndex<SIDE>::ANY_ROW,
          [&](int reference, int, int) { return allowed(reference); }, *found);
    return *found;
  }

 private:
  const Tile& tile_;
  std::span<const uint8_t> excluded_;
  View<const int16_t> luma_;
  WindowIndexes own_;
  const WindowIndexes* exemplars_ = nullptr;
  std::vector<Track> tracks_;
  Place root_{};
  std::optional<Matches> small_[16], large_[4];

  void add_track(Atom atom) {
    tracks_.push_back({atom, atom, std::vector<Atom>(tile_.columns, atom)});
  }

  void align(const ExemplarSearchData& data, size_t most) {
    exemplars_ = &data.indexes;
    const std::vector<CoarseDetail>& details = data.details;
    const TileAligner aligner(luma_, tile_.references.left, tile_.references.top,
                              int(details.size()));
    std::vector<std::pair<float, Atom>> ranking;
    for (int i = 0; i < int(details.size()); i++) {
      if (!allowed(FIRST_EXEMPLAR + i)) continue;
      const auto [likeness, dx, dy] = aligner.align(details[i]);
      ranking.push_back({likeness, {int16_t(FIRST_EXEMPLAR + i), int16_t(dx), int16_t(dy), 0}});
    }
    std::stable_sort(ranking.begin(), ranking.end(),
                     [](auto& a, auto& b) { return a.first > b.first; });
    for (size_t i = 0; i < std::min(most, ranking.size()); i++) add_track(ranking[i].second);
  }
};

// Of a picture's squares with detail in every direction, the share that nearly repeat an earlier
// window. It is high for text and drawings, and close to zero for most photographs.
inline float repeating_share(View<const int16_t> luma) {
  constexpr int SIDE = 8;
  WindowIndex<SIDE> index;
  index.add(THIS_TILE, luma), index.finish();
  int detailed = 0, repeating = 0;
  Window<SIDE> spare;
  for (int y = 0; y + SIDE <= luma.height; y += SIDE)
    for (int x = y / SIDE % 4 * SIDE; x + SIDE <= luma.width; x += 4 * SIDE) {
      const Rows window = window_at(luma, x, y, spare);
      const BandPassed<SIDE> target(window);
      Matches matches;
      auto earlier = [&](int, int left, int top) { return top + SIDE <= y || left + SIDE <= x; };
      index.find(window, x, y, y, earlier, matches);
      auto distance = [&](int dx, int dy) {
        return target.compare(window_at(luma, x + dx, y + dy, spare), target).energy;
      };
      // A straight edge repeats along itself, but the predictors already follow it.
      const float nearby =
          std::min({distance(2, 0), distance(0, 2), distance(2, 2), distance(2, -2)});
      if (nearby < 0.4f * target.energy || target.energy < SIDE * SIDE * 1000) continue;
      detailed++;
      repeating += std::any_of(matches.atoms, matches.atoms + matches.count, [&](Atom atom) {
        return distance(atom.dx, atom.dy) < 0.04f * target.energy;
      });
    }
  return repeating / (detailed + 12.f);
}

}  // namespace tpd::patches::inline TPD_ISA
