// The patch encoder's entry in the table of kernels.
#pragma once
#include <vector>

#include "dictionary/dictionary.h"
#include "dsp/instruction_sets.h"
#include "methods/mixtures/references.h"

namespace tpd::patches {

// How a mixture's weights are fitted. The last two are controls, for benchmarks/controls.py.
enum class Solver { MRNSD, MATCHING_PURSUIT, EXACT };

// How hard the encoder looks; tcodec.methods.patches.effort explains each field.
struct Effort {
  float lambda, predictor_bits, margin, basis_margin, split_bits, whole_bits, cheap_bits,
      patch_bits, bank_bits, filter_gain, recipe_share, least_recipe_bits, mixed_bar, unmixed_bar,
      local_limit, local_weight;
  int ranked, tries, bank_tries, bank_limit, mrnsd_steps, tracks, columns, most_atoms;
  Solver solver;
};

// What the encoder wrote, for training. tcodec.training.trace names the columns.
struct Trace {
  std::array<std::vector<int16_t>, SIZES> choices;
  std::array<std::vector<int16_t>, 2 * SIZES> patches;  // without a mixture, then with one
  std::vector<int32_t> atoms;
  std::vector<int16_t> differences;
  int32_t levels[LEVEL_GROUPS][SCALE_COUNT][LEVEL_TOKEN_COUNT] = {};
};

struct TileSettings {
  std::span<const int> steps;             // for each plane
  std::span<const int8_t> step_offsets;   // for each block; empty if the step does not vary
  std::span<const int8_t> quarter_moves;  // for each quarter of a block, or empty
  int luma_tilt = 0, chroma_tilt = 0;
  bool copies = false;  // whether to look for windows of the tile itself
  References references;
  const Dictionary* exemplars = nullptr;  // the dictionary that holds those of `references`
  std::span<const uint8_t> excluded;      // exemplars that training keeps from this picture
  Effort effort;
};

struct EncoderKernels {
  // `decoded` gets what the decoder will give. `trace` may be null.
  std::vector<uint8_t> (*encode_tile)(const Dictionary& dictionary, Picture sources,
                                      const TileSettings& settings, Picture decoded, Trace* trace);
  // Dᵀ * patch for one bank: shifts × atoms.
  std::vector<float> (*correlate)(const Dictionary& dictionary, int size, int bank,
                                  const float* patch);
  void (*mrnsd)(const float (*gram)[MAX_SYMBOLS], float* x, float* gradient, int count, int steps);
  float (*repeating_share)(View<const int16_t> luma);
  // What the restoration filter sees, as rows × cells × channels with `halo` cells all round.
  std::vector<int16_t> (*filter_inputs)(Picture picture, int halo);
};

}  // namespace tpd::patches
