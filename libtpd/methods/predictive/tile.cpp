#include "methods/predictive/tile.h"

#include "methods/predictive/kernels.h"

namespace tpd::predictive {
namespace {

void decode_without_insets(Bytes bytes, const Tile& tile, const Dictionary* dictionary) {
  const Samples& samples = tile.samples;
  const size_t pixel_bytes = samples.pixel_bytes();
  if (bytes.size() == pixel_bytes) return samples.fill(bytes.data());
  if (bytes.size() == samples.bytes())
    return copy_pixels(Buffer::packed(bytes.data(), samples.width, pixel_bytes), samples.buffer(),
                       samples.width, samples.height, pixel_bytes);
  require_intact(bytes.size() > pixel_bytes && bytes.size() < samples.bytes(),
                 "a lossless tile has an impossible length");
  ByteReader reader(bytes);
  const int kind = reader.byte();
  if (kind < PHOTO) {
    require_intact(fits_screen_coder(samples), "a screen tile has pixels of over 32 bits");
    return kernels<ScreenKernels>().decode(bytes, tile, dictionary);
  }
  const Bytes first = reader.take(reader.varint()), rest = reader.rest();
  if (kind < SPLIT)
    return kernels<PhotoKernels>().decode(first, rest, Depth(kind - PHOTO), tile, dictionary);
  const int channels = kind - SPLIT + 1;
  require_intact(channels < samples.channels, "a lossless tile is of no known kind");
  decode_without_insets(first, tile.select(0, channels), dictionary);
  decode_without_insets(rest, tile.select(channels, samples.channels - channels), dictionary);
}

}  // namespace

void decode_tile(Bytes bytes, const Tile& tile, const Dictionary* dictionary) {
  const Samples& samples = tile.samples;
  if (bytes.size() <= size_t(samples.pixel_bytes()) || bytes.size() >= samples.bytes() ||
      bytes[0] != INSETS)
    return decode_without_insets(bytes, tile, dictionary);
  ByteReader reader(bytes.subspan(1));
  decode_without_insets(reader.take(reader.varint()), tile, dictionary);
  for (int area_left = samples.pixels(); !reader.at_end();) {
    const auto number = [&] { return int(std::min<uint64_t>(reader.varint(), 1 << 14)); };
    const Box box{number(), number(), number(), number()};
    area_left -= box.width() * box.height();
    require_intact(!box.empty() && box.right <= samples.width && box.bottom <= samples.height &&
                       area_left >= 0,
                   "an inset does not fit its lossless tile");
    decode_without_insets(reader.take(reader.varint()), tile.crop(box), dictionary);
  }
}

}  // namespace tpd::predictive
