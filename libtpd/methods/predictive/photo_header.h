// The header of a photo tile: each channel's levels, and each plane's linear predictor.
#pragma once
#include "base/error.h"
#include "methods/lossless/levels.h"
#include "methods/predictive/format.h"

namespace tpd::predictive {

using lossless::Levels;

// An earlier plane of the tile, or a channel of a reference picture, that a plane is predicted
// from.
struct Guide {
  // Below MAX_CHANNELS a plane; otherwise MAX_CHANNELS * (reference + 1) + channel.
  int source = 0;
  int taps = 1;
  int error_shift = 0;  // only for a reference
};

struct PlaneHeader {
  int channel = 0, top = 0;  // these follow from the levels
  int max_error = 0;         // in levels
  int error_shift = 0;       // errors are kept in units of 2^error_shift / 128 levels
  int own_taps = 2;
  std::vector<Guide> guides;
  bool phased = false;  // whether each parity of x and y has its own weights and statistics
  int weight_shift = 0;
  // For each phase, two for each tap, but none for the first of the plane and of each guide.
  std::vector<int> weights;

  int phases() const { return phased ? PHASES : 1; }
  int weights_per_phase() const {
    int count = 2 * own_taps - 1;
    for (const Guide& guide : guides) count += 2 * guide.taps - 1;
    return count;
  }
};

struct PhotoHeader {
  std::array<Levels, MAX_CHANNELS> levels;  // by channel
  std::vector<PlaneHeader> planes;
};

// Green goes first: it says most about red and blue.
constexpr int channel_in_order(int index, int channels) {
  return channels >= 3 && index < 2 ? 1 - index : index;
}

// The writer hands over a whole header, and the reader an empty one to be filled.
template <class Coder>
void code_photo_header(Coder& coder, PhotoHeader& header, const Tile& tile) {
  const Samples& samples = tile.samples;
  const auto plain = [&](int value, int bits) { return lossless::code_plain(coder, value, bits); };
  lossless::Model model(std::array<int8_t, 48>{}, 2);
  const auto number = [&](int value) { return lossless::code_gap(coder, model, value + 1) - 1; };

  size_t count = 0;
  for (int index = 0; index < samples.channels; index++) {
    const int channel = channel_in_order(index, samples.channels);
    Levels& levels = header.levels[channel];
    levels = lossless::code_levels(coder, levels, samples.bits);
    require_intact(!levels.empty(), "a lossless tile lists its levels out of order");
    if (levels.size() == 1) continue;
    if (header.planes.size() == count) header.planes.emplace_back();
    PlaneHeader& plane = header.planes[count];
    plane.channel = channel, plane.top = int(levels.size()) - 1;
    plane.max_error = plain(plane.max_error > 0, 1) ? plain(plane.max_error, 14) : 0;
    plane.error_shift = plain(plane.error_shift, 3);
    plane.own_taps = plain(plane.own_taps - 1, 4) + 1;
    for (size_t i = 0; i < MAX_GUIDES && plain(i < plane.guides.size(), 1); i++) {
      if (plane.guides.size() == i) plane.guides.emplace_back();
      Guide& guide = plane.guides[i];
      guide.source = plain(guide.source, 4);
      guide.taps = plain(guide.taps - 1, 4) + 1;
      const size_t picture = guide.source / MAX_CHANNELS, part = guide.source % MAX_CHANNELS;
      if (picture) guide.error_shift = plain(guide.error_shift, 3);
      require_intact(guide.taps <= MAX_GUIDE_TAPS && picture <= tile.references.size() &&
                         part < (picture ? size_t(samples.channels) : count),
                     "a lossless tile is predicted from a plane that it does not have");
    }
    plane.phased = plain(plane.phased, 1);
    plane.weight_shift = plain(plane.weight_shift, 3);
    plane.weights.resize(plane.phases() * plane.weights_per_phase());
    for (int& weight : plane.weights) {
      const int size = number(std::abs(weight));
      weight = size && plain(weight < 0, 1) ? -size : size;
    }
    count++;
  }
}

}  // namespace tpd::predictive
