// A libFuzzer target for the encoders of the patch method and of both lossless methods. The
// input is a layout and samples, after edits to a dictionary as in model.cpp. The decoder must give
// what the encoder meant it to.
#include "encoder/lossless/encoder.h"

#include "edits.h"
#include "encoder/patches/kernels.h"
#include "encoder/predictive/encoder.h"
#include "methods/method.h"
#include "methods/patches/colour.h"
#include "methods/patches/kernels.h"

using namespace tpd;
using namespace tpd::fuzz;

namespace {

constexpr int MAX_WIDTH = 40, MAX_HEIGHT = 12;

void check_lossless(const Layout& layout, Input input) {
  const lossless::Shape shape{layout.width, layout.height, layout.channels, layout.bits};
  const int effort = 1 + input.byte() % 9;
  Data samples(shape.bytes(shape.height)), decoded(samples.size());
  for (uint8_t& byte : samples) byte = uint8_t(input.byte());
  const Data tile = lossless::encode_tile(samples.data(), shape, effort);
  expect(lossless::decode_tile(tile, shape, shape.height, decoded.data()) && decoded == samples,
         "The samples do not come back");

  const auto view = [&](const Data& data) {
    return predictive::Samples::packed(data.data(), layout.width, layout.height, layout.channels,
                                       layout.bits);
  };
  const int max_error = input.byte() % 4;
  const Data payload = predictive::encode_tile({view(samples), {}}, {effort, max_error, nullptr});
  decode_payload(PREDICTIVE, {payload, layout, layout.box()}, view(decoded).buffer());
  for (int y = 0; y < layout.height; y++)
    for (int x = 0; x < layout.width; x++)
      for (int channel = 0; channel < layout.channels; channel++)
        expect(std::abs(view(samples).get(x, y, channel) - view(decoded).get(x, y, channel)) <=
                   max_error,
               "A sample moves too far");
}

// Memory for planes of whole blocks, and room for vectors that reach past a row's end.
class Planes {
 public:
  explicit Planes(const Layout& layout) {
    constexpr int UNIT = render::UNIT;
    for (int p = 0; p < layout.channels; p++) {
      planes.push_back({&samples_[p * ROWS * STRIDE], layout.width, layout.height, STRIDE});
      unit_info_.push_back({&units_[p * ROWS * STRIDE], int(divide_rounding_up(layout.width, UNIT)),
                            int(divide_rounding_up(layout.height, UNIT)), STRIDE});
    }
  }

  std::vector<render::View<int16_t>> planes;
  operator render::Picture() const { return {planes, unit_info_}; }

 private:
  static constexpr int ROWS = render::BLOCK, STRIDE = round_up(MAX_WIDTH, render::BLOCK) + 16;
  std::vector<int16_t> samples_ = std::vector<int16_t>(render::MAX_PLANES * ROWS * STRIDE);
  std::vector<int32_t> units_ = std::vector<int32_t>(samples_.size());
  std::vector<render::View<int32_t>> unit_info_;
};

void check_patches(const Dictionary& dictionary, const Layout& layout, Input input) {
  using namespace patches;
  try {
    kernels<Kernels>().prepare(dictionary);
  } catch (const ArrayError&) {
    return;
  }
  const std::vector<int> steps(layout.channels, input.word() % STEP_COUNT);
  const Planes sources(layout), encoded(layout);
  for (const auto& plane : sources.planes)
    for (int y = 0; y < plane.height; y++)
      for (int x = 0; x < plane.width; x++) plane.row(y)[x] = int16_t(input.word()) % 4096;
  TileSettings settings{.steps = steps};
  Effort& effort = settings.effort;
  effort.lambda = 0.29f, effort.margin = 0.5f, effort.ranked = 64, effort.mrnsd_steps = 4;
  effort.predictor_bits = effort.split_bits = effort.whole_bits = effort.bank_bits = 6;
  effort.basis_margin = 3;
  effort.tries = effort.bank_tries = 2, effort.bank_limit = 150;
  Data payload = encoder_kernels<EncoderKernels>().encode_tile(dictionary, sources, settings,
                                                               encoded, nullptr);
  if (layout.channels > 1) payload.insert(payload.begin(), 0);  // the colour transform

  const int row = layout.width * layout.channels;
  Data meant(row * layout.height), decoded(meant.size());
  ByteReader reader(payload);
  kernels<Kernels>().write_8_bits(
      dictionary, encoded, read_transform(reader, layout, false).colour, 0, 0,
      {meant.data(), layout.width, layout.height, row, layout.channels});
  decode_payload(PATCHES, {payload, layout, layout.box(), &dictionary},
                 Buffer::packed(decoded.data(), layout.width, layout.channels));
  expect(decoded == meant, "The decoder does not rebuild what the encoder did");
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  Input input{{data, size}};
  const Dictionary& original = *pick_dictionary(input.byte());
  const int form = input.byte();
  Layout layout{1 + input.byte() % MAX_WIDTH, 1 + input.byte() % MAX_HEIGHT, 1 + form % 4, 8,
                false};
  if (!find_method(PATCHES)->is_served_by(original)) {
    layout.bits = form & 4 ? 16 : 8;
    return check_lossless(layout, input), 0;
  }
  const Data file = edited_dictionary(original, input);
  tpd_decoder decoder = shared_decoder();
  if (!tpd_add_dictionary(&decoder, file.data(), file.size()))
    check_patches(*decoder.dictionaries.at(id_at(&file[9])), layout, input);
  return 0;
}
