// The patch decoder's entry in the table of kernels.
#pragma once
#include "dictionary/dictionary.h"
#include "dsp/instruction_sets.h"
#include "methods/mixtures/references.h"

namespace tpd::patches {

struct Kernels {
  // Checks the dictionary's arrays and lays them out, if that is not done yet.
  void (*prepare)(const Dictionary& dictionary);
  // One tile, before the restoration filter. The memory of `out` must go on to whole blocks.
  void (*decode_tile)(const Dictionary& dictionary, std::span<const uint8_t> bytes,
                      const References& references, Picture out);
  // Filters the part of `picture` at (left, top) that is as large as `out`, and makes its pixels.
  void (*write_8_bits)(const Dictionary& dictionary, Picture picture, const Colour& colour,
                       int left, int top, Pixels<uint8_t> out);
  void (*write_16_bits)(const Dictionary& dictionary, Picture picture, const Colour& colour,
                        int left, int top, Pixels<uint16_t> out);
};

}  // namespace tpd::patches
