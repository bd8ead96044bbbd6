// A libFuzzer target for each method's checks on a dictionary's arrays, and for decoding with what
// they accept. The input picks a dictionary, edits it, and then changes a file that uses it.
#include "edits.h"

using namespace tpd::fuzz;

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  Input input{{data, size}};
  const tpd::Dictionary& original = *pick_dictionary(input.byte());
  const Data dictionary = edited_dictionary(original, input);
  check_dictionary(dictionary, original, input);
  return 0;
}
