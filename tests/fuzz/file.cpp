// A libFuzzer target for the C functions that read a .tpd file. The input is a file of any version
// and method. Its checksums are recomputed, so its last four bytes are free to pick the options.
#include "harness.h"

using namespace tpd::fuzz;

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  Data file(data, data + size);
  const uint32_t choices = size < 4 ? 0 : tpd::load<uint32_t>(data + size - 4);
  repair_checksums(file);
  check_decoding(shared_decoder(), file, choices);
  return 0;
}
