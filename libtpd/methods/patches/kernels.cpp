#include "methods/patches/kernels.h"

#include "methods/patches/syntax.h"
#include "render/output.h"

namespace tpd::patches {
namespace {

void prepare(const Dictionary& dictionary) { dictionary.prepared<Model>(); }

void decode(const Dictionary& dictionary, std::span<const uint8_t> bytes,
            const References& references, Picture out) {
  Tile tile(dictionary.prepared<Model>(), out.planes, references);
  decode_tile(tile, bytes);
  tile.write_unit_info(out.unit_info);
}

template <class Sample>
void write(const Dictionary& dictionary, Picture picture, const Colour& colour, int left, int top,
           Pixels<Sample> out) {
  write_pixels(dictionary.prepared<Model>().filters, picture, colour, left, top, out);
}

}  // namespace
}  // namespace tpd::patches

using namespace tpd::patches;
TPD_DEFINE_KERNELS(Kernels, prepare, decode, write<uint8_t>, write<uint16_t>)
