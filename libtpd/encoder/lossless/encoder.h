// The encoder of the first lossless method's modelled tiles.
#pragma once
#include "methods/lossless/tile.h"

namespace tpd::lossless {

std::vector<uint8_t> encode_tile(const uint8_t* samples, const Shape& shape, int effort);

}  // namespace tpd::lossless
