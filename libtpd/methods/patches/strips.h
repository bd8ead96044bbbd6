// Decoding the patch method's tiles, a strip at a time.
//
// Tiles decode alone, but the restoration filter looks across their borders, so that no seam shows.
// Two strips of planes are held: one is turned into pixels while the next decodes.
#pragma once
#include <functional>

#include "methods/patches/colour.h"
#include "methods/patches/kernels.h"
#include "methods/tiles.h"

namespace tpd::patches {

// Where the pixels go: bands of the region's whole width, from the top down.
struct Bands {
  std::function<Buffer(Box band)> memory_for;
  // Optional. It is called when a band is filled, before the next one's memory is asked for.
  std::function<void(Box band, Buffer pixels)> finish = nullptr;
};

struct CodedPlanes {
  Transform transform;
  TileGrid grid;
  std::vector<Bytes> tiles;  // the bytes of each
  References references;
};

void decode_strips(const Request& request, const CodedPlanes& planes, const Bands& bands);

}  // namespace tpd::patches
