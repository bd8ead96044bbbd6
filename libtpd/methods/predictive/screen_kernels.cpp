// Decodes a screen tile.
#include "methods/predictive/kernels.h"
#include "methods/predictive/screen.h"

namespace tpd::predictive {
namespace {

void decode(Bytes bytes, const Tile& tile, const Dictionary* dictionary) {
  lossless::Reader reader(bytes);
  const ScreenHeader header = code_screen_header(reader, {}, tile);
  // Or a small file could ask for far more memory than its pixels take.
  require_intact(header.table_bits <= ScreenHeader::most_table_bits(tile.samples.pixels()),
                 "a lossless tile asks for too large a table");
  lossless::Model weights = Model::of(dictionary).screen_weights;
  ScreenCoder coder(reader, tile, header, Sheet::of(dictionary, tile.samples.bits), weights);
  for (int y = 0; y < tile.samples.height; y++) {
    coder.code_row(y);
    require_intact(!reader.overrun(), "a lossless tile is cut short");
  }
}

void memorise_sheet(Sheet& sheet) {
  memorise(sheet.canvas, sheet.height, IN_SHEET, PixelFormat(32 / sheet.bits, sheet.bits),
           sheet.memory);
}

}  // namespace
}  // namespace tpd::predictive

using namespace tpd::predictive;
TPD_DEFINE_KERNELS(ScreenKernels, decode, memorise_sheet)
