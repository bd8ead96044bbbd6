#include "methods/predictive/payload.h"

#include "methods/predictive/tile.h"
#include "methods/tiles.h"

namespace tpd::predictive {
namespace {

void decode_part(Bytes part, const Request& request, Box box, Box wanted, Buffer out) {
  const Layout& layout = request.layout;
  const int pixel_bytes = layout.pixel_bytes();
  const auto samples_in = [&](Buffer buffer) {
    return Samples{buffer.data, box.width(),         box.height(),     layout.channels,
                   layout.bits, buffer.pixel_stride, buffer.row_stride};
  };
  // A tile that is wanted only in part is decoded whole, beside the output.
  std::unique_ptr<uint8_t[]> spare;
  if (!wanted.contains(box)) spare = allocate(uint64_t(box.width()) * box.height() * pixel_bytes);
  Tile tile{samples_in(spare ? Buffer::packed(spare.get(), box.width(), pixel_bytes) : out), {}};
  for (const uint8_t* reference : request.references)
    tile.references.push_back(
        samples_in(Buffer::packed(reference, layout.width, pixel_bytes).part(box, layout.box())));
  decode_tile(part, tile, request.dictionary);
  if (spare)
    copy_pixels(tile.samples.buffer().part(wanted, box), out, wanted.width(), wanted.height(),
                pixel_bytes);
}

void decode(const Request& request, Buffer out) {
  const Layout& layout = request.layout;
  if (request.payload.size() == size_t(layout.pixel_bytes()))
    return decode_payload(FLAT, {request.payload, layout, request.region}, out);
  require_intact(request.references.size() <= MAX_REFERENCES, "a frame has too many references");
  ByteReader reader(request.payload);
  int side = TileGrid::WHOLE_UP_TO;
  if (std::max(layout.width, layout.height) > side) {
    const int bits = reader.byte();
    require_intact(bits >= MIN_TILE_BITS && bits <= MAX_TILE_BITS, "its tiles have no valid size");
    side = 1 << bits;
  }
  for_each_tile(request, TileGrid(layout, side), reader.rest(),
                [&](Bytes part, Box box, Box wanted) {
                  decode_part(part, request, box, wanted, out.part(wanted, request.region));
                });
}

}  // namespace

const Method METHOD{.code = PREDICTIVE,
                    .dictionary_use = DictionaryUse::OPTIONAL,
                    .array_prefix = "lossless/",
                    .takes_max_error = true,
                    .decode = decode};

}  // namespace tpd::predictive
