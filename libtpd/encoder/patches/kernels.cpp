#include "encoder/patches/kernels.h"

#include "encoder/patches/encoder.h"

namespace tpd::patches {
namespace {

std::vector<uint8_t> encode(const Dictionary& dictionary, Picture sources,
                            const TileSettings& settings, Picture decoded, Trace* trace) {
  Tile tile(dictionary.prepared<Model>(), decoded.planes, settings.references);
  for (int p = 0; p < decoded.count(); p++)
    tile.header.steps[p] = std::clamp(settings.steps[p], 0, STEP_COUNT - 1);
  tile.header.varied = !settings.step_offsets.empty();
  for (size_t i = 0; i < settings.step_offsets.size(); i++)
    tile.step_offsets[i] =
        std::clamp<int>(settings.step_offsets[i], -MAX_STEP_OFFSET, MAX_STEP_OFFSET);
  if (tile.model.method_4) {
    tile.header.quarters_vary = tile.header.varied && !settings.quarter_moves.empty();
    tile.header.luma_tilt = std::clamp(settings.luma_tilt, 0, TILTS - 1);
    if (decoded.count() > 2)
      tile.header.chroma_tilt = std::clamp(settings.chroma_tilt, 0, TILTS - 1);
    const References& references = settings.references;
    if (settings.copies || references.previous_frame || references.exemplar_count())
      tile.header.most_atoms = std::clamp(settings.effort.most_atoms, 0, MAX_ATOMS);
  }
  return encode_tile(tile, dictionary.prepared<Analysis>(), sources.planes, settings, decoded,
                     trace);
}

std::vector<float> correlate(const Dictionary& dictionary, int size, int bank, const float* patch) {
  const BankAnalysis& chosen = dictionary.prepared<Analysis>().sizes[size].banks.at(bank);
  std::vector<float> correlations(chosen.shift_bits.size());
  chosen.correlate(patch, correlations.data());
  return correlations;
}

std::vector<int16_t> gather_filter_inputs(Picture picture, int halo) {
  const size_t rows = (picture.planes[0].height + 1) / 2 + 2 * halo;
  const size_t cells = (picture.planes[0].width + 1) / 2 + 2 * halo;
  const size_t channels = filter_inputs(picture.count());
  std::vector<int16_t> values(rows * cells * channels);
  FilterInputs inputs(picture, ~0u, -halo, int(cells));
  CellRow row(static_cast<int>(channels), static_cast<int>(cells));
  for (size_t y = 0; y < rows; y++) {
    inputs.fill(int(y) - halo, row);
    for (size_t x = 0; x < cells; x++)
      for (size_t c = 0; c < channels; c += 2)
        store(&values[(y * cells + x) * channels + c], row.pair(int(c / 2))[x]);
  }
  return values;
}

}  // namespace
}  // namespace tpd::patches

using namespace tpd::patches;
TPD_DEFINE_KERNELS(EncoderKernels, encode, correlate, mrnsd, repeating_share, gather_filter_inputs)
