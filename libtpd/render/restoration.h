// The restoration filter: a small integer network on cells of 2×2 samples, run row by row.
#pragma once
#include "render/filter.h"

namespace tpd::render::inline TPD_ISA {

// A row of cells: for each pair of channels, one int32 per cell.
class CellRow {
 public:
  CellRow(int channels, int cells)
      : stride_(round_up(cells, 16) + 24), pairs_(channels / 2 * stride_ / 8) {}

  int stride() const { return stride_; }
  int32_t* pair(int index) { return reinterpret_cast<int32_t*>(pairs_.data()) + index * stride_; }
  const int32_t* pair(int index) const { return const_cast<CellRow*>(this)->pair(index); }

 private:
  int stride_;
  std::vector<i32x8> pairs_;
};

// Makes the network's inputs for a span of cells: the pairs that have a bit in `wanted`.
class FilterInputs {
 public:
  FilterInputs(Picture picture, unsigned wanted, int first_cell, int cells)
      : picture_(picture),
        wanted_(wanted),
        first_(first_cell),
        cells_(cells),
        lines_(6, cells + 2),
        units_(4 * picture.count(), cells + 2) {}

  void fill(int cell_y, CellRow& row) {
    const int count = picture_.count();
    const int unit_y = std::clamp(cell_y >> 1, 0, picture_.unit_info[0].height - 1);
    if (unit_y != unit_y_) spread_units(unit_y_ = unit_y);
    for (int p = 0; p < count; p++) {
      if (!needs(p)) continue;
      sum_rows(picture_.planes[p], cell_y);
      const int32_t *sums = lines_.pair(2), *lines[2] = {lines_.pair(0) + 1, lines_.pair(1) + 1};
      const int32_t *unit_info = units_.pair(2 * p) + (first_ & 1),
                    *inverses = units_.pair(2 * p + 1) + (first_ & 1);
      int32_t *out = row.pair(3 * p), *shared = p ? nullptr : row.pair(3 * count);
      const size_t stride = row.stride();
      // A unit's left edge touches its even cells, and its top edge its even rows.
      const i32x8 left_edges = ~(LANES + first_) & 1, top_edges = splat(cell_y & 1 ? 0 : 2);
      for (size_t x = 0, cells = cells_; x < cells; x += 8) {
        // The 6×6 blur, 64 times over, is taken off: the network sees detail, in 128ths of a step.
        const i32x8 blur = pair_products(load<i32x8>(sums + x), splat(0x10001)) +
                           pair_products(load<i32x8>(sums + x + 1), splat(0x20002)) +
                           pair_products(load<i32x8>(sums + x + 2), splat(0x10001));
        const auto inverse = load<i32x8>(inverses + x);
        const auto mean = (i16x16)((blur >> 4 & 0xffff) | blur >> 4 << 16);
        UNROLL for (int line = 0; line < 2; line++) {
          const auto details = (i32x8)((load<i16x16>(lines[line] + x) << 2) - mean);
          const auto scaled = (i16x16)make_pairs(pair_products(details, inverse) >> 10,
                                                 pair_products(details, inverse << 16) >> 10);
          store(out + line * stride + x, vmin(vmax(scaled, -LIMIT), LIMIT));
        }
        const auto info = load<i32x8>(unit_info + x);
        store(out + 2 * stride + x,
              (((info & left_edges) << 8) + ((info & top_edges) << 7)) | (info >> 5 & 255) << 18);
        if (shared) store(shared + x, make_pairs(((info >> 13 & 511) - 224) * 4, blur >> 9));
      }
    }
  }

 private:
  static constexpr i16x16 LIMIT = i16x16{} + 4095;
  Picture picture_;
  unsigned wanted_;
  int first_, cells_, unit_y_ = -1;
  CellRow lines_;  // a cell's two rows of samples, and the weighted sum of six rows
  CellRow units_;  // for each plane, the UnitInfo and the inverse step

  // The last pair, too, comes from the first plane.
  bool needs(int plane) const { return plane == 0 || wanted_ >> 3 * plane & 7; }

  void sum_rows(View<int16_t> plane, int cell_y) {
    const int16_t* rows[6];
    for (int i = 0; i < 6; i++)
      rows[i] = plane.row(std::clamp(2 * cell_y - 2 + i, 0, plane.height - 1));
    const int left = 2 * first_ - 2, length = 2 * cells_ + 4;
    const int begin = std::max(0, -left), end = std::min(length, plane.width - left);
    char* const lines[3] = {(char*)lines_.pair(0), (char*)lines_.pair(1), (char*)lines_.pair(2)};
    auto put = [&]<class V>(size_t i, size_t x) INLINE_LAMBDA {
      auto at = [&](int row) INLINE_LAMBDA { return load<V>(rows[row] + x); };
      const V values[3] = {at(2), at(3),
                           V(at(0) + at(1) + (at(2) + at(3)) * int16_t{2} + at(4) + at(5))};
      for (int line = 0; line < 3; line++) store(lines[line] + 2 * i, values[line]);
    };
    int i = 0;
    for (; i < begin; i++) put.operator()<int16_t>(i, 0);
    for (; i + 16 <= end; i += 16) put.operator()<i16x16>(i, left + i);
    if (i < end && end - begin >= 16) put.operator()<i16x16>(end - 16, left + end - 16), i = end;
    for (; i < length; i++) put.operator()<int16_t>(i, std::min(left + i, plane.width - 1));
  }

  void spread_units(int unit_y) {
    for (int p = 0; p < picture_.count(); p++) {
      if (!needs(p)) continue;
      const int32_t* row = picture_.unit_info[p].row(unit_y);
      int32_t *unit_info = units_.pair(2 * p), *inverses = units_.pair(2 * p + 1);
      const int first = first_ >> 1, last = picture_.unit_info[p].width - 1;
      for (size_t i = 0, count = cells_ / 2 + 1; i < count; i++) {
        const UnitInfo info{row[std::clamp(first + int(i), 0, last)]};
        store(unit_info + 2 * i, uint32_t(info.bits) * uint64_t{0x100000001});
        store(inverses + 2 * i, INVERSE_STEPS[info.step()] * uint64_t{0x100000001});
      }
    }
  }
};

// Gives the network's outputs for successive rows of cells, in 512ths of a step.
class FilterRows {
 public:
  FilterRows(const Filter& filter, Picture picture, int first_cell, int cells, int first_row)
      : filter_(filter),
        inputs_(picture, filter.read, first_cell - filter.halo, cells + 2 * filter.halo),
        cells_(cells + 2 * filter.halo),
        next_(first_row - filter.halo),
        made_(filter.layers.size() + 1) {
    for (const Layer& layer : filter.layers)
      rings_.emplace_back(layer.side, CellRow(layer.inputs, cells_));
    rings_.emplace_back(1, CellRow(4 * picture.count(), cells_));
  }

  // Pair 2·plane + line holds that line of the plane's cells.
  const CellRow& next() {
    make(int(filter_.layers.size()));
    return rings_.back()[0];
  }

 private:
  const Filter& filter_;
  FilterInputs inputs_;
  int cells_, next_;
  std::vector<std::vector<CellRow>> rings_;  // the latest rows that each layer reads
  std::vector<int> made_;

  // Makes one more input row of layer `depth`.
  void make(int depth) {
    const int index = made_[depth]++;
    CellRow& out = rings_[depth][index % rings_[depth].size()];
    if (depth == 0) return inputs_.fill(next_++, out);
    const Layer& layer = filter_.layers[depth - 1];
    while (made_[depth - 1] < index + layer.side) make(depth - 1);
    const int32_t* sources[9 * MAX_FILTER_CHANNELS / 2];
    const CellRow* rows[3];
    for (int y = 0; y < layer.side; y++) rows[y] = &rings_[depth - 1][(index + y) % layer.side];
    std::transform(layer.taps.begin(), layer.taps.end(), sources,
                   [&](Layer::Tap tap) { return rows[tap.row]->pair(tap.pair) + tap.column; });
    int cells = cells_;
    for (int i = 0; i < depth; i++) cells -= filter_.layers[i].side - 1;
    const int16_t floor = depth == int(filter_.layers.size()) ? INT16_MIN : 0;
    constexpr auto& GROUPS = Layer::GROUPS;
    (layer.group == GROUPS[0]   ? convolve<GROUPS[0]>
     : layer.group == GROUPS[1] ? convolve<GROUPS[1]>
                                : convolve<GROUPS[2]>)(layer, sources, cells, floor, out);
  }

  // It rounds the cells up to a multiple of LayerSums::COUNT.
  template <int GROUP>
  static void convolve(const Layer& layer, const int32_t* const* sources, size_t cells,
                       int16_t floor, CellRow& out) {
    const size_t stride = out.stride(), count = layer.taps.size();
    for (size_t output = 0; output < size_t(layer.outputs); output += GROUP) {
      const int32_t *first = layer.weights.data() + output * count, *starts = &layer.starts[output];
      int32_t* to = out.pair(output / 2);
      for (size_t x = 0; x < cells; x += LayerSums::COUNT) {
        LayerSums sums[GROUP];
        UNROLL for (int o = 0; o < GROUP; o++) sums[o] = LayerSums::of(starts[o]);
        const int32_t* weights = first;
        for (size_t i = 0; i < count; i++, weights += GROUP) {
          const auto in = LayerSums::of(reinterpret_cast<const int16_t*>(sources[i] + x));
          UNROLL for (int o = 0; o < GROUP; o++) sums[o].add_products(in, weights[o]);
        }
        UNROLL for (size_t o = 0; o < GROUP; o += 2)
            store_pairs<Layer::WEIGHT_BITS>(to + o / 2 * stride + x, sums[o], sums[o + 1], floor);
      }
    }
  }
};

// The corrections of all planes. Without a filter for them all, a leading alpha or key plane is
// filtered by itself.
class Corrections {
 public:
  Corrections(const Filters& filters, Picture picture, int first_cell, int cells, int first_row) {
    const int count = picture.count();
    const int apart = count % 2 == 0 && filters[count - 1].layers.empty();
    for (auto [first, size] : {std::pair{0, apart}, std::pair{apart, count - apart}})
      if (size && !filters[size - 1].layers.empty())
        groups_.push_back({first, size,
                           FilterRows(filters[size - 1], picture.part(first, size), first_cell,
                                      cells, first_row)});
  }

  void advance() {
    for (Group& group : groups_) {
      const CellRow& row = group.rows.next();
      for (int i = 0; i < 2 * group.size; i++) lines_[2 * group.first + i] = row.pair(i);
    }
  }

  // One int16 for each sample of a line of the current row of cells; null if there is no filter.
  const int16_t* line(int plane, int line) const {
    return reinterpret_cast<const int16_t*>(lines_[2 * plane + line]);
  }

 private:
  struct Group {
    int first, size;
    FilterRows rows;
  };
  std::vector<Group> groups_;
  const int32_t* lines_[2 * MAX_PLANES] = {};
};

}  // namespace tpd::render::inline TPD_ISA
