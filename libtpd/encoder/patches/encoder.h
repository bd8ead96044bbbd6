// Encodes one tile.
#pragma once
#include <memory>

#include "encoder/patches/trace.h"
#include "encoder/patches/tree_search.h"
#include "render/restoration.h"

namespace tpd::patches::inline TPD_ISA {

// The encoder's `Choices` for Syntax: it runs the search, and fills the trace if there is one.
class SearchChoices {
 public:
  SearchChoices(Tile& tile, const Analysis& analysis, std::span<const View<int16_t>> planes,
                const TileSettings& settings, Trace* trace)
      : tile_(tile), search_(tile, analysis, planes, settings), trace_(trace) {
    for (const View<int16_t>& plane : planes)
      for (int top = 0; top < plane.height; top += BLOCK) Samples{plane}.extend(top);
  }

  void plan(int plane, Place root) { search_.plan(plane_ = plane, root); }
  int split() { return search_.split(); }
  int quarter_move(Place quarter) { return search_.quarter_move(quarter); }
  void recipe(Recipe& recipe) { search_.recipe(recipe); }
  void patch(Patch& patch) { search_.patch(patch); }

  void record_split(int side, const ContextInputs& inputs, int split) {
    if (trace_) TraceWriter{trace_}.add_choice(side, inputs, 0, split);
  }

  void record_recipe_symbol(int side, const ContextInputs& inputs, RecipeHead head, int symbol) {
    if (trace_) TraceWriter{trace_}.add_choice(side, inputs, 1 + head, symbol);
  }

  void record_level(int group, int scale, int level) {
    if (trace_) trace_->levels[group][scale][LEVEL_TOKENS.token_of(level)]++;
  }

  template <int SIDE>
  void record_patch(const PatchView<SIDE>& view, const int16_t* edge, const Patch& patch) {
    if (!trace_) return;
    TraceWriter{trace_}.add_patch(search_.source(), view, edge, patch);
    if (view.mixing)
      TraceWriter{trace_}.add_mixture(plane_, search_.source(), view.around.place, SIDE,
                                      (*tile_.mixtures)[view.mixture_number], view.mixture);
  }

 private:
  const Tile& tile_;
  int plane_ = 0;
  TreeSearch search_;
  Trace* trace_;
};

// Fits the filter's strength on each plane by least squares, so that it never adds error. A few
// bands of rows are a large enough sample. Unless it removes the share `least_gain` of the squared
// error, all strengths are zero, which spares the decoder the filter.
inline void fit_strengths(Tile& tile, std::span<const View<int16_t>> sources, Picture decoded,
                          double least_gain) {
  constexpr int BAND_ROWS = 24, BANDS = 6;
  double cross[MAX_PLANES] = {}, energy[MAX_PLANES] = {}, squared_error = 0;
  const int period = std::max(BAND_ROWS, tile.height / BANDS & ~1);
  for (int top = 0; top < tile.height; top += period) {
    Corrections corrections(tile.model.filters, decoded, 0, (tile.width + 1) / 2, top / 2);
    for (int y = top; y < std::min(tile.height, top + BAND_ROWS); y++) {
      if (y % 2 == 0) corrections.advance();
      for (int p = 0; p < decoded.count(); p++) {
        const int16_t* line = corrections.line(p, y % 2);
        for (int left = 0; line && left < tile.width; left += BLOCK) {
          int64_t block_cross = 0, block_energy = 0, block_error = 0;
          for (int x = left; x < std::min(tile.width, left + BLOCK); x++) {
            const int correction = load<int16_t>(line + x);
            const int error = sources[p].row(y)[x] - decoded.planes[p].row(y)[x];
            block_cross += correction * error;
            block_error += error * error;
            block_energy += correction * correction;
          }
          const double scale = 8192. / step_size(tile.step(p, left, y));
          cross[p] += block_cross * scale;
          squared_error += block_error * scale * scale;
          energy[p] += double(block_energy);
        }
      }
    }
  }
  double gain = 0;
  for (int p = 0; p < decoded.count(); p++) {
    tile.strengths[p] =
        int(std::clamp(4 * cross[p] / (energy[p] + 1) + 0.5, 0., (1 << STRENGTH_BITS) - 1.));
    const double weight = tile.strengths[p] / 4.;
    gain += weight * (2 * cross[p] - weight * energy[p]);
  }
  if (gain < least_gain * squared_error) std::fill_n(tile.strengths, MAX_PLANES, 0);
}

// `decoded` views the tile's planes, and gets their UnitInfo. The sources' memory must go
// on to whole blocks.
inline std::vector<uint8_t> encode_tile(Tile& tile, const Analysis& analysis,
                                        std::span<const View<int16_t>> sources,
                                        const TileSettings& settings, Picture decoded,
                                        Trace* trace) {
  AnsWriter writer;
  auto choices = std::make_unique<SearchChoices>(tile, analysis, sources, settings, trace);
  Syntax syntax(tile, writer, *choices);
  syntax.code_planes();
  tile.write_unit_info(decoded.unit_info);
  fit_strengths(tile, sources, decoded, settings.effort.filter_gain);
  syntax.code_strengths();
  tile.write_unit_info(decoded.unit_info);
  return writer.finish();
}

}  // namespace tpd::patches::inline TPD_ISA
