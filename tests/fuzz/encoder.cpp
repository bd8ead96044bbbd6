// A libFuzzer target for the encoders of methods 0, 2, 4 and 5. The input is a layout and samples,
// after edits to a dictionary as in model.cpp. The decoder must give what the encoder meant it to.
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

constexpr int MAX_WIDTH = 40, MAX_HEIGHT = 40;

// The rest of the input again and again, so that a picture has parts to copy.
Data repeated(Input input, size_t size) {
  Data bytes(size);
  for (size_t i = 0; i < size && !input.rest.empty(); i++)
    bytes[i] = input.rest[i % input.rest.size()];
  return bytes;
}

void check_lossless(const Dictionary* dictionary, const Layout& layout, Input input) {
  const lossless::Shape shape{layout.width, layout.height, layout.channels, layout.bits};
  const int effort = 1 + input.byte() % 9, max_error = input.byte() % 4;
  const Data before = repeated(input, shape.bytes(shape.height));
  const bool with_reference = input.byte() % 2;
  const Data samples = repeated(input, before.size());
  Data decoded(samples.size());
  const Data tile = lossless::encode_tile(samples.data(), shape, effort);
  expect(lossless::decode_tile(tile, shape, shape.height, decoded.data()) && decoded == samples,
         "The samples do not come back");

  const auto view = [&](const Data& data) {
    return predictive::Samples::packed(data.data(), layout.width, layout.height, layout.channels,
                                       layout.bits);
  };
  predictive::Tile source{view(samples), {}};
  if (with_reference) source.references.push_back(view(before));
  const Data payload = predictive::encode_tile(source, {effort, max_error, dictionary});
  const uint8_t* const references[] = {before.data()};
  decode_payload(
      PREDICTIVE,
      {payload, layout, layout.box(), dictionary, max_error, {references, with_reference}},
      view(decoded).buffer());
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
  static constexpr int ROWS = round_up(MAX_HEIGHT, render::BLOCK),
                       STRIDE = round_up(MAX_WIDTH, render::BLOCK) + 16;
  std::vector<int16_t> samples_ = std::vector<int16_t>(render::MAX_PLANES * ROWS * STRIDE);
  std::vector<int32_t> units_ = std::vector<int32_t>(samples_.size());
  std::vector<render::View<int32_t>> unit_info_;
};

patches::Effort effort_of(int choices) {
  patches::Effort effort{};
  effort.lambda = 0.29f, effort.margin = 0.5f, effort.ranked = 64, effort.mrnsd_steps = 4;
  effort.predictor_bits = effort.split_bits = effort.whole_bits = effort.bank_bits = 6;
  effort.basis_margin = 3;
  effort.tries = effort.bank_tries = 2, effort.bank_limit = 150;
  effort.recipe_share = 0.85f, effort.mixed_bar = 0.9f, effort.unmixed_bar = 0.55f;
  effort.local_limit = 0.58f, effort.local_weight = choices & 1 ? 12 : 0;
  effort.tracks = choices & 2 ? 48 : 4, effort.columns = choices & 2 ? 28 : 4;
  effort.most_atoms = 1 + (choices >> 4);
  return effort;
}

void check_lossy(MethodCode method, const Dictionary& dictionary, const Layout& layout,
                 Input input) {
  using namespace patches;
  kernels<Kernels>().prepare(dictionary);
  const Data header(layout.channels > 1);  // the colour transform
  ByteReader reader(header);
  const Transform transform = read_transform(reader, layout, method == MIXTURES);
  const std::vector<int> steps(layout.channels, input.word() % STEP_COUNT);
  TileSettings settings{.steps = steps, .effort = effort_of(input.byte())};

  const int choices = method == MIXTURES ? input.byte() : 0, row = layout.width * layout.channels;
  const size_t blocks =
      divide_rounding_up(layout.width, BLOCK) * divide_rounding_up(layout.height, BLOCK);
  std::vector<int8_t> offsets(blocks), moves(4 * blocks);
  if (choices & 1) {
    for (int8_t& offset : offsets) offset = int8_t(input.byte());
    for (int8_t& move : moves) move = int8_t(input.byte() % 9 - 4);
    settings.step_offsets = offsets, settings.quarter_moves = moves;
    settings.luma_tilt = input.byte() % TILTS, settings.chroma_tilt = input.byte() % TILTS;
  }
  const Data before = repeated(input, row * layout.height);
  const Reference previous(before.data(), layout, transform);
  References& references = settings.references;
  settings.copies = choices & 2, references.form = transform.form();
  if (choices & 4) references.previous_frame = &previous;
  if (choices & 8)
    settings.exemplars = &dictionary, references.exemplars = &dictionary.prepared<Exemplars>();

  // The sources are noise on top of a reference picture, if there is one, so that mixtures pay.
  const Reference* like = references.find(choices & 16 ? PREVIOUS_FRAME : FIRST_EXEMPLAR);
  const Data noise = repeated(input, 2 * before.size());
  const uint8_t* next = noise.data();
  const Planes sources(layout), encoded(layout);
  for (int p = 0; p < layout.channels; p++) {
    const auto base =
        like ? like->view(SLOT_OF[ROLES[layout.channels - 1][p]]) : View<const int16_t>{};
    for (int y = 0; y < layout.height; y++)
      for (int x = 0; x < layout.width; x++, next += 2) {
        const int under = base.data ? base.row(y % base.height)[x % base.width] : 0;
        sources.planes[p].row(y)[x] = int16_t(std::clamp(
            under + (load<int16_t>(next) % 4096 >> (choices >> 5)), -MAX_SAMPLE, MAX_SAMPLE));
      }
  }
  Data payload = encoder_kernels<EncoderKernels>().encode_tile(dictionary, sources, settings,
                                                               encoded, nullptr);
  payload.insert(payload.begin(), header.begin(), header.end());

  Data meant(before.size()), decoded(meant.size());
  kernels<Kernels>().write_8_bits(
      dictionary, encoded, transform.colour, 0, 0,
      {meant.data(), layout.width, layout.height, row, layout.channels});
  const uint8_t* const frames[] = {before.data()};
  decode_payload(
      method,
      {payload, layout, layout.box(), &dictionary, 0, {frames, bool(references.previous_frame)}},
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
  const Data file = edited_dictionary(original, input);
  tpd_decoder decoder = shared_decoder();
  if (tpd_add_dictionary(&decoder, file.data(), file.size())) return 0;
  const Dictionary& dictionary = *decoder.dictionaries.at(id_at(&file[9]));
  const auto serves = [&](MethodCode code) { return find_method(code)->is_served_by(dictionary); };
  try {
    if (form & 8 && (serves(PATCHES) || serves(MIXTURES)))
      return check_lossy(serves(PATCHES) ? PATCHES : MIXTURES, dictionary, layout, input), 0;
    layout.bits = form & 4 ? 16 : 8;
    check_lossless(serves(PREDICTIVE) ? &dictionary : nullptr, layout, input);
  } catch (const ArrayError&) {  // an edit has made the dictionary unfit
  }
  return 0;
}
