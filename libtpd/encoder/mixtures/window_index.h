// An index that finds windows like a given one anywhere in some pictures, such as the same letter.
//
// A window is described by the means of its 4×4 cells, less their mean. The signs of those are its
// key. Only windows at even positions are indexed, and a query tries the four nearest alignments.
#pragma once
#include <vector>

#include "methods/mixtures/windows.h"

namespace tpd::patches::inline TPD_ISA {

// The nearest windows found so far, the nearest first.
struct Matches {
  static constexpr int MOST = 8;
  int count = 0;
  int distances[MOST];
  Atom atoms[MOST];

  int bar() const { return count < MOST ? INT32_MAX : distances[MOST - 1]; }

  void add(int distance, Atom atom) {
    int at = count < MOST ? count++ : MOST - 1;
    for (; at && distances[at - 1] > distance; at--)
      distances[at] = distances[at - 1], atoms[at] = atoms[at - 1];
    distances[at] = distance, atoms[at] = atom;
  }
};

template <int SIDE>
class WindowIndex {
 public:
  // Pictures are added in the order of their worth, since a full index takes no more.
  void add(int reference, View<const int16_t> picture) {
    const int columns = std::min(picture.width, MAX_SHIFT) / 2 - CELL / 2 + 1,
              rows = std::min(picture.height, MAX_SHIFT) / 2 - CELL / 2 + 1;
    if (columns <= 3 * APART || rows <= 3 * APART || added_.size() >= MOST_ENTRIES) return;
    std::vector<int16_t> means(size_t(columns) * rows);
    for (int y = 0; y < rows; y++)
      for (int x = 0; x < columns; x++)
        means[size_t(y) * columns + x] = cell_mean(picture.row(2 * y) + 2 * x, picture.stride);
    for (int y = 0; y + 3 * APART < rows && added_.size() < MOST_ENTRIES; y++)
      for (int x = 0; x + 3 * APART < columns; x++) {
        const int16_t* corner = &means[size_t(y) * columns + x];
        Cells cells;
        UNROLL for (int i = 0; i < 16; i++) cells.values[i] =
            corner[(i / 4 * columns + i % 4) * APART];
        if (!cells.centre()) continue;
        added_.push_back(
            {cells.descriptor(), {int16_t(reference), int16_t(2 * x), int16_t(2 * y)}});
        keys_.push_back(uint16_t(cells.key()));
      }
  }

  // Sorts the entries by key. Those of one key stay in the order in which they were added.
  void finish() {
    if (added_.empty()) return;
    starts_.assign(KEYS + 2, 0);
    for (uint16_t key : keys_) starts_[key + 2]++;
    for (int key = 0; key < KEYS; key++) starts_[key + 2] += starts_[key + 1];
    descriptors_.resize(added_.size()), positions_.resize(added_.size());
    for (size_t i = 0; i < added_.size(); i++) {
      const uint32_t at = starts_[keys_[i] + 1]++;
      descriptors_[at] = added_[i].descriptor, positions_[at] = added_[i].position;
    }
    added_ = std::vector<Entry>(), keys_ = std::vector<uint16_t>();
  }

  // Adds the windows most like that of the patch at (x, y). `allowed(reference, x, y)` filters
  // them. An index of the patch's own picture is searched upwards from the row `last_row`.
  template <class Allowed>
  void find(Rows window, int x, int y, int last_row, Allowed allowed, Matches& matches) const {
    if (starts_.empty()) return;
    for (int phase = 0; phase < 4; phase++) {
      const int left = phase % 2, up = phase / 2;
      Cells cells;
      for (int i = 0; i < 16; i++)
        cells.values[i] = cell_mean(
            window.corner + (2 - up + i / 4 * CELL) * window.stride + 2 - left + i % 4 * CELL,
            window.stride);
      if (!cells.centre()) continue;
      const Descriptor wanted = cells.descriptor();
      for (unsigned key : cells.likely_keys()) {
        auto [begin, end] = range(key, last_row);
        for (uint32_t i = end; i-- > begin;) {
          const int distance = wanted.distance(descriptors_[i]);
          if (distance >= matches.bar()) continue;
          const Position at = positions_[i];
          const int dx = at.x + left - x, dy = at.y + up - y;
          if (std::max(std::abs(dx), std::abs(dy)) <= MAX_SHIFT &&
              allowed(at.reference, at.x + left, at.y + up))
            matches.add(distance, {at.reference, int16_t(dx), int16_t(dy), 0});
        }
      }
    }
  }

  static constexpr int ANY_ROW = -1;

 private:
  static constexpr int CELL = SIDE / 4, APART = CELL / 2, KEYS = 1 << 16;
  static constexpr size_t MOST_ENTRIES = 2'000'000;  // 22 bytes each
  static constexpr uint32_t MOST_COMPARED = 200;     // for each key that a query tries
  static constexpr int LEAST_CONTRAST = 56;          // a cell's mean distance from the mean

  struct Descriptor {
    uint8_t values[16];

    INLINE int distance(const Descriptor& other) const {
      int sum = 0;
#pragma GCC unroll 1  // so that the compiler finds the one instruction that does this
      for (int i = 0; i < 16; i++) sum += std::abs(values[i] - other.values[i]);
      return sum;
    }
  };

  struct Cells {
    int32_t values[16];

    // Takes the mean off, and tells whether there is contrast enough to index.
    INLINE bool centre() {
      i32x8 low = load<i32x8>(values), high = load<i32x8>(values + 8);
      const int mean = lane_sum(low + high) >> 4;
      store(values, low -= mean), store(values + 8, high -= mean);
      return lane_sum(vmax(low, -low) + vmax(high, -high)) >= 16 * LEAST_CONTRAST;
    }

    INLINE unsigned key() const {
      return lane_bits(load<i32x8>(values) > 0) | lane_bits(load<i32x8>(values + 8) > 0) << 8;
    }

    INLINE Descriptor descriptor() const {
      const i16x16 scaled = narrow(vclamp(load<i32x8>(values) >> 5, -128, 127) + 128,
                                   vclamp(load<i32x8>(values + 8) >> 5, -128, 127) + 128);
      const auto bytes = __builtin_convertvector(scaled, i8x16);
      return load<Descriptor>(&bytes);
    }

    // The key, and the two that noise would most easily turn it into.
    std::array<unsigned, 3> likely_keys() const {
      int order[16];
      for (int i = 0; i < 16; i++) order[i] = std::abs(values[i]) << 4 | i;
      std::partial_sort(order, order + 2, order + 16);
      return {key(), key() ^ 1u << order[0] % 16, key() ^ 1u << order[1] % 16};
    }
  };

  struct Position {
    int16_t reference, x, y;
  };
  struct Entry {
    Descriptor descriptor;
    Position position;
  };

  std::vector<Entry> added_;
  std::vector<uint16_t> keys_;
  std::vector<uint32_t> starts_;
  std::vector<Descriptor> descriptors_;
  std::vector<Position> positions_;

  static INLINE int16_t cell_mean(const int16_t* corner, std::ptrdiff_t stride) {
    int sum = 0;
    UNROLL for (int i = 0; i < CELL * CELL; i++) sum += corner[i / CELL * stride + i % CELL];
    return int16_t(sum >> std::countr_zero(unsigned(CELL * CELL)));
  }

  std::pair<uint32_t, uint32_t> range(unsigned key, int last_row) const {
    const uint32_t begin = starts_[key], end = starts_[key + 1];
    if (last_row == ANY_ROW) return {begin, std::min(end, begin + MOST_COMPARED)};
    const Position* all = positions_.data();
    const auto last = uint32_t(
        std::partition_point(all + begin, all + end, [&](Position p) { return p.y <= last_row; }) -
        all);
    return {last - std::min(last - begin, MOST_COMPARED), last};
  }
};

// Windows of 8 and of 16 samples a side.
struct WindowIndexes {
  WindowIndex<8> small;
  WindowIndex<16> large;

  void add(int reference, View<const int16_t> picture) {
    small.add(reference, picture), large.add(reference, picture);
  }
  void finish() { small.finish(), large.finish(); }

  template <int SIDE>
  const WindowIndex<SIDE>& of() const {
    if constexpr (SIDE == 8)
      return small;
    else
      return large;
  }
};

}  // namespace tpd::patches::inline TPD_ISA
