// Encodes a screen tile.
#include "encoder/predictive/encoder.h"
#include "methods/predictive/screen.h"

namespace tpd::predictive {
namespace {

std::vector<uint8_t> encode(const Tile& tile, const EncoderSettings& settings, float busy,
                            size_t limit, lossless::Model& weights) {
  const Samples& samples = tile.samples;
  ScreenHeader header;
  header.uses_reference = !tile.references.empty();
  const int contexts =
      int(samples.pixels() * std::min(busy + 0.01f, 0.5f)) * (4 << header.uses_reference);
  header.table_bits = std::clamp(
      (bit_length(contexts) + 1) & ~1, ScreenHeader::MIN_TABLE_BITS,
      std::min(ScreenHeader::most_table_bits(samples.pixels()), settings.effort < 8 ? 20 : 22));
  read_pixels(samples.crop(0, 0, 1, 1), 0, &header.background);
  lossless::Writer writer;
  code_screen_header(writer, header, tile);
  ScreenCoder coder(writer, tile, header, Sheet::of(settings.dictionary, samples.bits), weights);
  for (int y = 0; y < samples.height; y++) {
    coder.code_row(y);
    if (writer.size() > limit) return {};
  }
  return writer.finish();
}

}  // namespace
}  // namespace tpd::predictive

using namespace tpd::predictive;
TPD_DEFINE_KERNELS(ScreenEncoder, encode)
