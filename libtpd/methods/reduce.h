// Making an image smaller while it is decoded, so that it never lies in memory at full size.
#pragma once
#include <functional>
#include <vector>

#include "methods/method.h"

namespace tpd {

constexpr int reduced_length(int length, int factor) {
  return int(divide_rounding_up(length, factor));
}

// Averages squares of `factor` pixels a side, counted from the region's corner, to the nearest
// value. Colours are weighted by alpha, so that those of clear pixels do not show.
class Reducer {
 public:
  Reducer(const Layout& layout, Box region, int factor, Buffer out);

  // Memory for the region's next `count` rows. It lasts until the next call.
  Buffer next_rows(int count);
  // Adds those rows, once they are filled.
  void add_rows();

 private:
  Layout layout_;
  int width_, height_, factor_, rows_done_ = 0, band_rows_ = 0, band_capacity_ = 0;
  Buffer out_;
  std::unique_ptr<uint8_t[]> band_;
  // For each sample of a row, the sum down the current squares: as it is, and times its alpha.
  std::vector<uint32_t> sums_;
  std::vector<uint64_t> weighted_sums_;

  template <class Sample>
  void add_row(const Sample* row);
  template <class Sample>
  void write_row(int y, int rows);
};

// Calls `decode` for one band of tiles after another, and reduces them. It writes pixels of
// `layout`.
void reduce_in_bands(const Request& request, const Layout& layout, int factor, Buffer out,
                     const std::function<void(const Request&, Buffer)>& decode);

}  // namespace tpd
