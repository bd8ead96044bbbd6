// The grid of independent tiles, and the table of their lengths: formats/lossless.md, "Payload".
#pragma once
#include <functional>
#include <vector>

#include "methods/method.h"

namespace tpd {

struct TileGrid {
  static constexpr int TILE = 512;
  static constexpr int WHOLE_UP_TO = 1024;  // an image with no longer side is one tile

  int width, height, side, columns, rows;

  explicit TileGrid(const Layout& layout);
  TileGrid(const Layout& layout, int side);

  uint64_t count() const { return uint64_t(columns) * rows; }
  size_t index(int column, int row) const { return size_t(row) * columns + column; }
  Box tile(int column, int row) const;
  // The columns and rows of the tiles that lie within `margin` pixels of a region.
  Box touched_by(Box region, int margin = 0) const;
};

// Reads the lengths of all parts but the last, and cuts the rest into those parts.
std::vector<Bytes> split_parts(Bytes bytes, uint64_t count);

// Splits `tiles` into its parts, and calls decode(part, tile, wanted) in threads for each tile that
// the request's region touches. `wanted` is the box that the two share.
void for_each_tile(const Request& request, const TileGrid& grid, Bytes tiles,
                   const std::function<void(Bytes, Box, Box)>& decode);

inline void for_each_tile(const Request& request, Bytes tiles,
                          const std::function<void(Bytes, Box, Box)>& decode) {
  for_each_tile(request, TileGrid(request.layout), tiles, decode);
}

}  // namespace tpd
