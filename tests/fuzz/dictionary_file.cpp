// A libFuzzer target for the C functions that read a .tpdict file.
//
// An input that starts as such a file does is one, whose CRC is recomputed. Any other is a byte
// that picks a dictionary, a byte that says whether it is the base, and the decompressed content of
// a file. That gets the right digest too.
#include "base/checksums.h"
#include "harness.h"

using namespace tpd;
using namespace tpd::fuzz;

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  constexpr size_t VERSION_AT = 8, DESCRIPTION_LENGTH_AT = 41, FIXED_BYTES = 51;
  Input input{{data, size}};
  const Dictionary& original = *pick_dictionary(input.byte());
  const bool based = input.byte() % 2;
  if (size < FIXED_BYTES || data[0] != 0x89) {
    check_dictionary(dictionary_file(input.rest, based ? &original : nullptr), original, {});
    return 0;
  }
  Data file(data, data + size);
  const size_t crc_at = FIXED_BYTES + (data[VERSION_AT] == 2) * sizeof(Digest) +
                        load<uint16_t>(data + DESCRIPTION_LENGTH_AT);
  if (crc_at + 4 <= size) store(&file[crc_at], crc32({data, crc_at}));
  check_dictionary(file, original, {});
  return 0;
}
