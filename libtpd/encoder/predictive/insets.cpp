#include "encoder/predictive/insets.h"

#include <bitset>

#include "methods/predictive/memory.h"

namespace tpd::predictive {
namespace {

constexpr int CELL = 16;
// Anything smaller may be an icon that comes again, and hardly pays for its weights.
constexpr int LEAST_CELLS = 30;

bool differ(const Samples& samples, int x, int y, int other_x, int other_y) {
  const uint8_t* pixel = samples.at(x, y);
  return !std::equal(pixel, pixel + samples.pixel_bytes(), samples.at(other_x, other_y));
}

// Text has few colours and much background.
bool is_continuous_tone(const Samples& samples, int left, int top) {
  constexpr int MOST_REPEATS = CELL * CELL * 55 / 100, LEAST_COLOURS = 32;
  std::bitset<1024> colours;
  int repeats = 0;
  Pixel rows[2][CELL] = {};
  const Samples cell = samples.crop(left, top, CELL, CELL);
  for (int y = 0; y < CELL && repeats <= MOST_REPEATS; y++) {
    Pixel* row = rows[y % 2];
    read_pixels(cell, y, row);
    for (int x = 0; x < CELL; x++) {
      if (row[x] == rows[1 - y % 2][x] || (x && row[x] == row[x - 1]))
        repeats++;
      else
        colours.set(mix(0, row[x]) >> 54);
    }
  }
  return repeats <= MOST_REPEATS && colours.count() >= LEAST_COLOURS;
}

// Moves each side outwards, by less than a cell, while the pixels along it vary.
Box grown(const Samples& samples, Box box) {
  const auto varies = [&](int x, int y, int right, int down, int length) {
    int changes = 0;
    for (int i = 1; i < length; i++, x += right, y += down)
      changes += differ(samples, x, y, x + right, y + down);
    return 3 * changes > length;
  };
  for (int step = 1; step < CELL; step++) {
    box.left -= box.left > 0 && varies(box.left - 1, box.top, 0, 1, box.height());
    box.right += box.right < samples.width && varies(box.right, box.top, 0, 1, box.height());
    box.top -= box.top > 0 && varies(box.left, box.top - 1, 1, 0, box.width());
    box.bottom += box.bottom < samples.height && varies(box.left, box.bottom, 1, 0, box.width());
  }
  return box;
}

}  // namespace

std::vector<Box> find_insets(const Samples& samples) {
  const int columns = samples.width / CELL, rows = samples.height / CELL;
  std::vector<uint8_t> unvisited(columns * rows);
  for (int i = 0; i < columns * rows; i++)
    unvisited[i] = is_continuous_tone(samples, i % columns * CELL, i / columns * CELL);
  std::vector<Box> insets;
  for (int start = 0; start < columns * rows; start++) {
    if (!unvisited[start]) continue;
    // The box round the cells that touch this one, directly or through others.
    Box cells{columns, rows, 0, 0};
    std::vector<int> members = {start};
    unvisited[start] = false;
    for (size_t i = 0; i < members.size(); i++) {
      const int x = members[i] % columns, y = members[i] / columns;
      cells = {std::min(cells.left, x), std::min(cells.top, y), std::max(cells.right, x + 1),
               std::max(cells.bottom, y + 1)};
      for (int near_y = std::max(y - 1, 0); near_y <= std::min(y + 1, rows - 1); near_y++)
        for (int near_x = std::max(x - 1, 0); near_x <= std::min(x + 1, columns - 1); near_x++)
          if (const int near = near_y * columns + near_x; unvisited[near])
            unvisited[near] = false, members.push_back(near);
    }
    const int count = int(members.size());
    if (count < LEAST_CELLS || 10 * count < 6 * cells.width() * cells.height()) continue;
    const Box box = grown(
        samples, {cells.left * CELL, cells.top * CELL, cells.right * CELL, cells.bottom * CELL});
    if (std::all_of(insets.begin(), insets.end(),
                    [&](Box other) { return box.intersect(other).empty(); }))
      insets.push_back(box);
  }
  return insets;
}

}  // namespace tpd::predictive
