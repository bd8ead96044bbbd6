// A libFuzzer target for the patch method's tiles, filter and pixels. One byte picks a dictionary.
#include "decoding.h"

using namespace tcodec;
using namespace tcodec::fuzz;

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const auto models = [] {
    std::vector<Model> all;
    for (const OwnedArrays& arrays : dictionaries()) all.push_back(load_model(arrays));
    return all;
  }();
  Input input{{data, size}};
  const Model& model = models[input.byte() % models.size()];
  check_decoding(model, input);
  return 0;
}
