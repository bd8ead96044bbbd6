// The patch encoder's entry in the table of kernels.
#pragma once
#include <vector>

#include "dictionary/dictionary.h"
#include "dsp/instruction_sets.h"
#include "methods/patches/format.h"

namespace tpd::patches {

// How hard the encoder looks; tcodec.methods.patches.effort explains each field.
struct Effort {
  float lambda, predictor_bits, margin, split_bits, whole_bits, cheap_bits, patch_bits, bank_bits,
      tensor_bonus, filter_gain;
  int ranked, tries, bank_tries, bank_limit, mrnsd_steps;
};

// What the encoder wrote, for training. tcodec.training.trace names the columns.
struct Trace {
  std::array<std::vector<int16_t>, SIZES> splits, patches;
  int32_t levels[LEVEL_GROUPS][SCALE_COUNT][LEVEL_TOKEN_COUNT] = {};
};

struct TileSettings {
  std::span<const int> steps;            // for each plane
  std::span<const int8_t> step_offsets;  // for each block; empty if the step does not vary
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
  // What the restoration filter sees, as rows × cells × channels with `halo` cells all round.
  std::vector<int16_t> (*filter_inputs)(Picture picture, int halo);
};

}  // namespace tpd::patches
