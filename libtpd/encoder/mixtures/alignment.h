// Finds which exemplars look like a tile as a whole, and at what shift.
#pragma once
#include <cmath>
#include <vector>

#include "methods/mixtures/windows.h"

namespace tpd::patches::inline TPD_ISA {

// A picture at a quarter of its size, with only its detail left. Large values are compressed, so
// that a few strong edges do not decide an alignment.
class CoarseDetail {
 public:
  static constexpr int FACTOR = 4;
  const int width, height;

  explicit CoarseDetail(View<const int16_t> picture)
      : width(picture.width / FACTOR), height(picture.height / FACTOR), values_(width * height) {
    std::vector<int> sums(values_.size());
    for (int y = 0; y < height * FACTOR; y++)
      for (int x = 0; x < width * FACTOR; x++)
        sums[y / FACTOR * width + x / FACTOR] += picture.row(y)[x];
    auto at = [&](int x, int y) {
      return sums[std::clamp(y, 0, height - 1) * width + std::clamp(x, 0, width - 1)];
    };
    for (int y = 0; y < height; y++)
      for (int x = 0; x < width; x++) {
        const float detail =
            (4 * at(x, y) - at(x - 2, y) - at(x + 2, y) - at(x, y - 2) - at(x, y + 2)) / 64.f;
        values_[y * width + x] = int16_t(4 * detail / std::sqrt(std::fabs(detail) + 32));
      }
  }

  // A part of it in rows of `stride` values, with zeros wherever that lies outside the picture.
  std::vector<int16_t> part(int left, int top, int stride, int rows) const {
    std::vector<int16_t> out(stride * rows);
    const int begin = std::max(left, 0), end = std::min(left + stride, width);
    for (int y = std::max(top, 0); begin < end && y < std::min(top + rows, height); y++)
      std::copy_n(&values_[y * width + begin], end - begin,
                  &out[(y - top) * stride + begin - left]);
    return out;
  }

 private:
  std::vector<int16_t> values_;
};

class TileAligner {
 public:
  struct Alignment {
    float likeness;
    int dx, dy;
  };

  // The tile's corner is (left, top). The more exemplars there are, the less far each may shift.
  TileAligner(View<const int16_t> tile, int left, int top, int exemplars)
      : left_(left / CoarseDetail::FACTOR), top_(top / CoarseDetail::FACTOR) {
    const CoarseDetail detail(tile);
    width_ = round_up(detail.width, 16), height_ = detail.height;
    own_ = detail.part(0, 0, width_, height_);
    reach_ = std::clamp(int(std::sqrt(SHIFTS_IN_ALL / exemplars) / 2), 2, MOST_REACH);
    reach_ = std::min(reach_, std::max(detail.width, detail.height) / 5);
  }

  Alignment align(const CoarseDetail& exemplar) const {
    const int stride = width_ + 2 * reach_;
    const auto other = exemplar.part(left_ - reach_, top_ - reach_, stride, height_ + 2 * reach_);
    Alignment best{0, 0, 0};
    if (own_.empty()) return best;
    const int16_t* unshifted = &other[reach_ * stride + reach_];
    for (int dy = -reach_; dy <= reach_; dy++)
      for (int dx = -reach_; dx <= reach_; dx++) {
        // Of a repeating pattern's many fits, the least shifted is the likeliest to be right.
        const float likeness = dot(own_.data(), width_, unshifted + dy * stride + dx, stride) *
                               (1 - 0.004f * (std::abs(dx) + std::abs(dy)));
        if (likeness > best.likeness) best = {likeness, dx, dy};
      }
    const int16_t* aligned = unshifted + best.dy * stride + best.dx;
    return {best.likeness / std::sqrt(dot(aligned, stride, aligned, stride) + 1),
            best.dx * CoarseDetail::FACTOR, best.dy * CoarseDetail::FACTOR};
  }

 private:
  static constexpr float SHIFTS_IN_ALL = 16000;
  static constexpr int MOST_REACH = 14;

  int left_, top_, width_, height_, reach_;
  std::vector<int16_t> own_;

  float dot(const int16_t* a, int a_stride, const int16_t* b, int b_stride) const {
    f32x8 total = {};
    for (int y = 0; y < height_; y++, a += a_stride, b += b_stride) {
      i32x8 sums = {};
      for (int x = 0; x < width_; x += 16)
        sums += pair_products(load<i32x8>(a + x), load<i32x8>(b + x));
      total += to_float(sums);
    }
    return lane_sum(total);
  }
};

}  // namespace tpd::patches::inline TPD_ISA
