// The predictive decoder's entries in the table of kernels.
#pragma once
#include "base/bytes.h"
#include "dsp/instruction_sets.h"
#include "methods/predictive/model.h"

namespace tpd::predictive {

struct PhotoKernels {
  void (*decode)(Bytes header, Bytes tokens, Depth depth, const Tile& tile,
                 const Dictionary* dictionary);
};

struct ScreenKernels {
  void (*decode)(Bytes bytes, const Tile& tile, const Dictionary* dictionary);
  void (*memorise_sheet)(Sheet& sheet);
};

}  // namespace tpd::predictive
