// Encodes a photo tile.
#include <map>

#include "encoder/predictive/linear_fit.h"
#include "encoder/predictive/token_writer.h"

namespace tpd::predictive {
namespace {

constexpr Depth depth_for(int effort) {
  return effort == 1   ? LINEAR
         : effort <= 3 ? ADAPTIVE
         : effort <= 6 ? SMALL_NETWORK
                       : LARGE_NETWORK;
}

constexpr FitEffort fit_effort(int effort) {
  if (effort == 1) return {4, {3, 2, 2, 2}, 768};
  if (effort <= 4) return {9, {5, 5, 3, 3}, 2048};
  if (effort <= 6) return {16, {7, 5, 5, 5}, 4096};
  return {16, {10, 10, 7, 7}, effort <= 8 ? 8192 : 32768};
}

// The planes and channels of references that may guide a plane, the most promising first.
std::vector<Guide> candidate_guides(const Tile& tile, std::span<const PlaneHeader> earlier,
                                    int channel) {
  const int count = int(earlier.size()), references = int(tile.references.size());
  std::vector<Guide> guides;
  if (count >= 1) guides.push_back({count - 1});
  if (references >= 1) guides.push_back({MAX_CHANNELS + channel});
  if (count >= 2) guides.push_back({count - 2});
  if (references >= 1 && count >= 1) guides.push_back({MAX_CHANNELS + earlier.back().channel});
  for (int reference = 2; reference <= references; reference++)
    guides.push_back({MAX_CHANNELS * reference + channel});
  if (count >= 3) guides.push_back({count - 3});
  guides.resize(std::min(guides.size(), size_t(MAX_GUIDES)));
  return guides;
}

std::vector<uint8_t> encode(const Tile& tile, const EncoderSettings& settings, PhotoTrace* trace) {
  const Samples& samples = tile.samples;
  PhotoHeader header;
  std::vector<Raster> planes;
  planes.reserve(MAX_CHANNELS);
  std::map<int, Raster> references;
  for (int index = 0; index < samples.channels; index++) {
    const int channel = channel_in_order(index, samples.channels);
    Raster raster(samples, channel);
    const LevelChoice choice = choose_levels(raster, samples.bits, settings.max_error);
    header.levels[channel] = choice.levels;
    if (choice.levels.size() == 1) continue;
    to_positions(raster, choice.levels);
    PlaneHeader plane{.channel = channel,
                      .top = int(choice.levels.size()) - 1,
                      .max_error = choice.max_error,
                      .guides = candidate_guides(tile, header.planes, channel)};
    std::vector<const Raster*> sources = {&planes.emplace_back(std::move(raster))};
    for (Guide& guide : plane.guides) {
      const int picture = guide.source / MAX_CHANNELS, part = guide.source % MAX_CHANNELS;
      sources.push_back(
          picture ? &references.try_emplace(guide.source, tile.references[picture - 1], part)
                         .first->second
                  : &planes[part]);
      if (picture) guide.error_shift = error_shift_for(mean_difference(*sources.back()) * 0.7, 0);
    }
    fit_plane(plane, sources, fit_effort(settings.effort));
    header.planes.push_back(std::move(plane));
  }
  if (planes.empty()) return {};
  lossless::Writer header_writer;
  code_photo_header(header_writer, header, tile);

  Depth depth = depth_for(settings.effort);
  const Model& model = Model::of(settings.dictionary);
  if (!trace && model.has_own_networks && depth == SMALL_NETWORK) depth = LARGE_NETWORK;
  TokenWriter writer(header, planes, trace);
  PhotoCoder(writer, tile, header, model, depth).run();
  return two_parts({uint8_t(PHOTO + depth)}, header_writer.finish(), writer.finish());
}

}  // namespace
}  // namespace tpd::predictive

using namespace tpd::predictive;
TPD_DEFINE_KERNELS(PhotoEncoder, encode)
