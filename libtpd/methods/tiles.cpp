#include "methods/tiles.h"

#include "base/threads.h"

namespace tpd {

TileGrid::TileGrid(const Layout& layout)
    : TileGrid(layout, std::max(layout.width, layout.height) <= WHOLE_UP_TO ? WHOLE_UP_TO : TILE) {}

TileGrid::TileGrid(const Layout& layout, int side)
    : width(layout.width),
      height(layout.height),
      side(side),
      columns(int(divide_rounding_up(width, side))),
      rows(int(divide_rounding_up(height, side))) {}

Box TileGrid::tile(int column, int row) const {
  const int left = column * side, top = row * side;
  return {left, top, left + std::min(side, width - left), top + std::min(side, height - top)};
}

Box TileGrid::touched_by(Box region, int margin) const {
  auto first = [&](int start) { return std::max(0, start - margin) / side; };
  auto end = [&](int64_t stop) { return int(divide_rounding_up(stop + margin, side)); };
  return {first(region.left), first(region.top), std::min(columns, end(region.right)),
          std::min(rows, end(region.bottom))};
}

std::vector<Bytes> split_parts(Bytes bytes, uint64_t count) {
  constexpr const char* CAUSE = "its tiles run past its end";
  require_intact(count - 1 <= bytes.size(), CAUSE);
  ByteReader lengths(bytes), contents(bytes);
  for (uint64_t i = 1; i < count; i++) contents.varint();
  std::vector<Bytes> parts(static_cast<size_t>(count));
  for (size_t i = 0; i + 1 < count; i++) {
    const uint64_t length = lengths.varint();
    require_intact(length <= contents.rest().size(), CAUSE);
    parts[i] = contents.take(length);
  }
  parts.back() = contents.rest();
  return parts;
}

void for_each_tile(const Request& request, const TileGrid& grid, Bytes tiles,
                   const std::function<void(Bytes, Box, Box)>& decode) {
  const std::vector<Bytes> parts = split_parts(tiles, grid.count());
  const Box touched = grid.touched_by(request.region);
  const size_t columns = touched.width();
  parallel_for(columns * touched.height(), request.threads, [&](size_t i) {
    const int column = touched.left + int(i % columns), row = touched.top + int(i / columns);
    const Box tile = grid.tile(column, row);
    decode(parts[grid.index(column, row)], tile, tile.intersect(request.region));
  });
}

}  // namespace tpd
