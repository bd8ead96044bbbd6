// The kinds of tile of the predictive method, and their decoder.
#pragma once
#include "base/bytes.h"
#include "dictionary/dictionary.h"
#include "methods/predictive/format.h"

namespace tpd::predictive {

// Fills `tile.samples`. The dictionary may be null. Throws if the bytes are found to be damaged.
void decode_tile(Bytes bytes, const Tile& tile, const Dictionary* dictionary);

}  // namespace tpd::predictive
