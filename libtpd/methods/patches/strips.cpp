#include "methods/patches/strips.h"

#include "base/threads.h"

namespace tpd::patches {
namespace {

constexpr int MARGIN = 16;            // the furthest that any filter may look
constexpr int TILES_PER_THREAD = 12;  // in a strip, so that few threads idle at its end

// The planes of a box of the image, and their UnitInfo, in memory that goes on to whole blocks.
class Strip {
 public:
  struct Views {
    View<int16_t> planes[MAX_PLANES];
    View<int32_t> unit_info[MAX_PLANES];
    size_t count;

    operator Picture() const { return {{planes, count}, {unit_info, count}}; }
  };

  Box box() const { return box_; }

  // Starts with the last rows of `above`, if there is one, which the filter needs.
  void reset(Box tiles, int count, const Strip* above) {
    const int kept = above ? 2 * MARGIN : 0;
    box_ = tiles, box_.top -= kept, count_ = count;
    const uint64_t columns = BLOCK * divide_rounding_up(box_.width(), BLOCK);
    const uint64_t rows = BLOCK * divide_rounding_up(box_.height(), BLOCK);
    const uint64_t samples = rows * (columns + SLACK), units = rows / UNIT * (columns / UNIT);
    const uint64_t bytes = count * (2 * samples + 4 * units) + CACHE_LINE;
    if (bytes > capacity_) memory_ = allocate(bytes), capacity_ = bytes;
    stride_ = columns + SLACK, unit_stride_ = columns / UNIT;
    plane_samples_ = samples, plane_units_ = units;
    samples_ = reinterpret_cast<int16_t*>(memory_.get() + -uintptr_t(memory_.get()) % CACHE_LINE);
    units_ = reinterpret_cast<int32_t*>(samples_ + count * plane_samples_);
    if (!above) return;
    const Views from = above->views({box_.left, box_.top, box_.right, tiles.top}), to = views(box_);
    for (int p = 0; p < count; p++) {
      std::copy_n(from.planes[p].data, kept * stride_, to.planes[p].data);
      std::copy_n(from.unit_info[p].data, kept / UNIT * unit_stride_, to.unit_info[p].data);
    }
  }

  // Of a part that starts at a block's corner.
  Views views(Box part) const {
    const int x = part.left - box_.left, y = part.top - box_.top;
    Views views{.count = size_t(count_)};
    for (int p = 0; p < count_; p++) {
      views.planes[p] = {samples_ + p * plane_samples_ + y * stride_ + x, part.width(),
                         part.height(), stride_};
      views.unit_info[p] = {units_ + p * plane_units_ + y / UNIT * unit_stride_ + x / UNIT,
                            int(divide_rounding_up(part.width(), UNIT)),
                            int(divide_rounding_up(part.height(), UNIT)), unit_stride_};
    }
    return views;
  }

 private:
  static constexpr int CACHE_LINE = 64;
  // Keeps the stride off powers of two, at which rows would evict each other from the cache.
  static constexpr int SLACK = 16;

  Box box_{};
  int count_ = 0;
  uint64_t capacity_ = 0;
  std::unique_ptr<uint8_t[]> memory_;
  int16_t* samples_ = nullptr;
  int32_t* units_ = nullptr;
  ptrdiff_t stride_ = 0, unit_stride_ = 0, plane_samples_ = 0, plane_units_ = 0;
};

class StripDecoder {
 public:
  StripDecoder(const Request& request, const CodedPlanes& planes, const Bands& bands)
      : kernels_(kernels<Kernels>()),
        request_(request),
        transform_(planes.transform),
        tiles_(planes.tiles),
        references_(planes.references),
        bands_(bands),
        grid_(planes.grid),
        threads_(tiles_.size() == 1 ? 1 : thread_count(request.threads)) {}

  void run() {
    const Box region = request_.region, needed = grid_.touched_by(region, MARGIN);
    const int64_t rows_per_strip =
        threads_ > 1 ? divide_rounding_up(int64_t(TILES_PER_THREAD) * threads_, needed.width()) : 1;
    Strip strips[2], *strip = strips, *above = nullptr;
    Box band{region.left, region.top, region.right, region.top};
    for (Box places = needed; places.top < needed.bottom; places.top = places.bottom) {
      places.bottom = int(std::min<int64_t>(places.top + rows_per_strip, needed.bottom));
      const Box first = grid_.tile(places.left, places.top);
      const Box last = grid_.tile(places.right - 1, places.bottom - 1);
      strip->reset({first.left, first.top, last.right, last.bottom}, transform_.planes, above);
      decode_and_write(places, strip, band, above);
      band.top = band.bottom;
      band.bottom = places.bottom == needed.bottom
                        ? region.bottom
                        : std::clamp(last.bottom - MARGIN, band.top, region.bottom);
      above = strip, strip = strips + (strip == strips);
    }
    decode_and_write({}, nullptr, band, above);
  }

 private:
  const Kernels& kernels_;
  const Request& request_;
  const Transform& transform_;
  std::span<const Bytes> tiles_;
  const References references_;
  const Bands& bands_;
  const TileGrid grid_;
  const int threads_;

  // Decodes the tiles at `places` into one strip, and makes the pixels of `band` from another. The
  // writes are short and come last, so they fill the time in which a thread would wait.
  void decode_and_write(Box places, const Strip* strip, Box band, const Strip* finished) const {
    const size_t columns = places.width(), decodes = columns * places.height();
    const std::vector<Box> pieces = pieces_of(band);
    const Buffer out = band.empty() ? Buffer{} : bands_.memory_for(band);
    parallel_for(decodes + pieces.size(), threads_, [&](size_t i) {
      if (i >= decodes)
        return write(*finished, pieces[i - decodes], out.part(pieces[i - decodes], band));
      const int column = places.left + int(i % columns), row = places.top + int(i / columns);
      const Box tile = grid_.tile(column, row);
      References references = references_;
      references.left = tile.left, references.top = tile.top;
      kernels_.decode_tile(*request_.dictionary, tiles_[grid_.index(column, row)], references,
                           strip->views(tile));
    });
    if (!band.empty() && bands_.finish) bands_.finish(band, out);
  }

  // The band cut along the tiles' borders. The rows left over from the strip above join the next.
  std::vector<Box> pieces_of(Box band) const {
    std::vector<Box> pieces;
    if (band.empty()) return pieces;
    const Box places = grid_.touched_by(band);
    for (int row = places.top, top = band.top; row < places.bottom; row++) {
      const int bottom = std::min(grid_.tile(0, row).bottom, band.bottom);
      if (bottom - top <= MARGIN && bottom < band.bottom) continue;
      for (int column = places.left; column < places.right; column++) {
        const Box tile = grid_.tile(column, row).intersect(band);
        pieces.push_back({tile.left, top, tile.right, bottom});
      }
      top = bottom;
    }
    return pieces;
  }

  void write(const Strip& strip, Box piece, Buffer out) const {
    const int left = piece.left - strip.box().left, top = piece.top - strip.box().top;
    const Strip::Views views = strip.views(strip.box());
    if (request_.layout.bits == 8)
      kernels_.write_8_bits(
          *request_.dictionary, views, transform_.colour, left, top,
          {out.data, piece.width(), piece.height(), out.row_stride, out.pixel_stride});
    else
      kernels_.write_16_bits(*request_.dictionary, views, transform_.colour, left, top,
                             {reinterpret_cast<uint16_t*>(out.data), piece.width(), piece.height(),
                              out.row_stride / 2, out.pixel_stride / 2});
  }
};

}  // namespace

void decode_strips(const Request& request, const CodedPlanes& planes, const Bands& bands) {
  StripDecoder(request, planes, bands).run();
}

}  // namespace tpd::patches
