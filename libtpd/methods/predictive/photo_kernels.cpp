// Decodes a photo tile.
#include "methods/predictive/kernels.h"
#include "methods/predictive/photo.h"

namespace tpd::predictive {
namespace {

void decode(Bytes header_bytes, Bytes tokens, Depth depth, const Tile& tile,
            const Dictionary* dictionary) {
  lossless::Reader header_reader(header_bytes);
  PhotoHeader header;
  code_photo_header(header_reader, header, tile);
  require_intact(!header_reader.overrun(), "the header of a lossless tile is cut short");
  for (int channel = 0; channel < tile.samples.channels; channel++)
    if (header.levels[channel].size() == 1)
      tile.samples.select(channel, 1)
          .fill(reinterpret_cast<const uint8_t*>(header.levels[channel].data()));
  TokenReader reader(tokens);
  PhotoCoder(reader, tile, header, Model::of(dictionary), depth).run();
  reader.finish();
}

}  // namespace
}  // namespace tpd::predictive

using namespace tpd::predictive;
TPD_DEFINE_KERNELS(PhotoKernels, decode)
