#include "methods/reduce.h"

#include "base/threads.h"
#include "methods/tiles.h"

namespace tpd {

Reducer::Reducer(const Layout& layout, Box region, int factor, Buffer out)
    : layout_(layout),
      width_(region.width()),
      height_(region.height()),
      factor_(factor),
      out_(out),
      sums_(checked_size(uint64_t(width_) * layout.channels)),
      weighted_sums_(layout.alpha ? sums_.size() : 0) {}

Buffer Reducer::next_rows(int count) {
  if (count > band_capacity_) {
    band_.reset();
    band_ = allocate(uint64_t(count) * width_ * layout_.pixel_bytes());
    band_capacity_ = count;
  }
  band_rows_ = count;
  return Buffer::packed(band_.get(), width_, layout_.pixel_bytes());
}

void Reducer::add_rows() {
  const Buffer band = Buffer::packed(band_.get(), width_, layout_.pixel_bytes());
  for (int y = 0; y < band_rows_; y++) {
    if (layout_.bits == 8)
      add_row(band.at(0, y));
    else
      add_row(reinterpret_cast<const uint16_t*>(band.at(0, y)));
  }
}

template <class Sample>
void Reducer::add_row(const Sample* row) {
  const size_t count = sums_.size(), channels = layout_.channels;
  uint32_t* __restrict sums = sums_.data();
  for (size_t i = 0; i < count; i++) sums[i] += row[i];
  for (size_t i = 0; i < weighted_sums_.size(); i += channels)
    for (size_t c = 0; c + 1 < channels; c++)
      weighted_sums_[i + c] += uint32_t(row[i + c]) * row[i + channels - 1];
  const int y = rows_done_++;
  if (rows_done_ % factor_ && rows_done_ < height_) return;
  write_row<Sample>(y / factor_, y % factor_ + 1);
  std::fill(sums_.begin(), sums_.end(), 0);
  std::fill(weighted_sums_.begin(), weighted_sums_.end(), 0);
}

template <class Sample>
void Reducer::write_row(int y, int rows) {
  const size_t channels = layout_.channels;
  for (int x = 0, count = reduced_length(width_, factor_); x < count; x++) {
    const uint32_t columns = std::min(factor_, width_ - x * factor_), area = columns * rows;
    auto total = [&](const auto& sums, size_t channel) {
      auto* sum = &sums[size_t(x) * factor_ * channels + channel];
      auto result = *sum;
      for (size_t i = 1; i < columns; i++) result += sum[i * channels];
      return result;
    };
    auto* pixel = reinterpret_cast<Sample*>(out_.at(x, y));
    const uint64_t opacity = layout_.alpha ? total(sums_, channels - 1) : 0;
    for (size_t c = 0; c < channels; c++)
      pixel[c] = opacity && c + 1 < channels
                     ? Sample((total(weighted_sums_, c) + opacity / 2) / opacity)
                     : Sample((total(sums_, c) + area / 2) / area);
  }
}

void reduce_in_bands(const Request& request, const Layout& layout, int factor, Buffer out,
                     const std::function<void(const Request&, Buffer)>& decode) {
  const Box region = request.region;
  const TileGrid grid(request.layout);
  const int columns = grid.touched_by(region).width();
  // Each band reads the whole table of tiles, so those of a narrow region must not be too many.
  constexpr int LEAST_PIXELS = TileGrid::TILE * TileGrid::TILE;
  const int64_t step =
      grid.side * std::max(divide_rounding_up(thread_count(request.threads), columns),
                           divide_rounding_up(LEAST_PIXELS, int64_t(grid.side) * region.width()));
  Reducer reducer(layout, region, factor, out);
  Request band = request;
  for (int top = region.top; top < region.bottom; top = band.region.bottom) {
    if (top > region.top && check_cancelled) check_cancelled();
    band.region.top = top;
    band.region.bottom = int(std::min<int64_t>((top / step + 1) * step, region.bottom));
    decode(band, reducer.next_rows(band.region.height()));
    reducer.add_rows();
  }
}

}  // namespace tpd
