// What the targets for the patch method share.
#pragma once
#include <map>
#include <span>
#include <string>
#include <vector>

#include "tcodec/native/patches/model.h"
#include "tcodec/native/patches/plane.h"

namespace tcodec::fuzz {

// Hands out the fuzzer's bytes, and zeros after them.
struct Input {
  std::span<const uint8_t> rest;

  int byte() {
    if (rest.empty()) return 0;
    const int value = rest[0];
    rest = rest.subspan(1);
    return value;
  }

  int word() {
    const int low = byte();
    return low | byte() << 8;
  }
};

// An array in an allocation of exactly its size, so that the sanitizer sees any overrun.
struct OwnedArray {
  int item_bytes;
  std::vector<int> shape;
  std::vector<std::int8_t> bytes;
};

using OwnedArrays = std::map<std::string, OwnedArray>;

// Those in the file that TCODEC_FUZZ_DICTIONARIES names; run.py writes it.
const std::vector<OwnedArrays>& dictionaries();

Model load_model(const OwnedArrays& arrays);

// Planes of whole blocks and no more, filled with `filler`.
class Canvas {
 public:
  std::vector<View<int16_t>> planes;
  std::vector<View<int32_t>> sides;

  Canvas(int count, int width, int height, int filler);
  operator Picture() const { return {planes, sides}; }

 private:
  std::vector<std::vector<int16_t>> samples_;
  std::vector<std::vector<int32_t>> units_;
};

void decode(const Model& model, std::span<const uint8_t> bytes, const Canvas& canvas);

// Seven bytes choose a layout and a region, and the rest is a tile. Aborts unless the region's
// pixels are those of the whole, whatever the memory held before.
void check_decoding(const Model& model, Input input);

}  // namespace tcodec::fuzz
