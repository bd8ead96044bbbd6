// The predictive method's encoder; predictive.pyi describes it.
#include <nanobind/stl/vector.h>

#include "bindings.h"
#include "dsp/instruction_sets.h"
#include "encoder/predictive/encoder.h"
#include "methods/predictive/screen_contexts.h"

namespace tpd::python {
namespace {

using namespace predictive;
using Pixels = nb::ndarray<nb::ro, nb::ndim<3>, nb::device::cpu>;

Samples samples_of(const Pixels& pixels) {
  const int bytes = int(pixels.itemsize());
  require(pixels.dtype() == nb::dtype<uint8_t>() || pixels.dtype() == nb::dtype<uint16_t>(),
          "Samples must be uint8 or uint16.");
  require(pixels.size() > 0 && pixels.shape(0) < 1u << 31 && pixels.shape(1) < 1u << 31 &&
              pixels.shape(2) <= MAX_CHANNELS && (pixels.shape(2) == 1 || pixels.stride(2) == 1) &&
              (pixels.shape(1) == 1 || pixels.stride(1) >= int64_t(pixels.shape(2))),
          "The samples of a pixel must be 1 to 4, side by side, and pixels must go from left to "
          "right.");
  const int channels = int(pixels.shape(2));
  return {static_cast<uint8_t*>(const_cast<void*>(pixels.data())),
          int(pixels.shape(1)),
          int(pixels.shape(0)),
          channels,
          8 * bytes,
          ptrdiff_t(pixels.shape(1) == 1 ? channels : pixels.stride(1)) * bytes,
          ptrdiff_t(pixels.stride(0)) * bytes};
}

Tile tile_of(const Pixels& pixels, const std::vector<Pixels>& references = {}) {
  Tile tile{samples_of(pixels), {}};
  const Samples& samples = tile.samples;
  require(std::max(samples.width, samples.height) <= 1 << MAX_TILE_BITS, "The tile is too large.");
  require(references.size() <= MAX_REFERENCES, "There are too many references.");
  for (const Pixels& pixels : references) {
    const Samples& added = tile.references.emplace_back(samples_of(pixels));
    require(added.width == samples.width && added.height == samples.height &&
                added.channels == samples.channels && added.bits == samples.bits,
            "A reference must have the shape and the type of the picture.");
  }
  return tile;
}

EncoderSettings settings_of(int effort, int max_error, const Dictionary* dictionary) {
  require(effort >= 1 && effort <= 9 && max_error >= 0 && max_error <= 65535,
          "A setting is out of range.");
  return {effort, max_error, dictionary};
}

nb::bytes encode(Pixels pixels, std::vector<Pixels> references, int effort, int max_error,
                 const Dictionary* dictionary) {
  const Tile tile = tile_of(pixels, references);
  const EncoderSettings settings = settings_of(effort, max_error, dictionary);
  std::vector<uint8_t> bytes;
  {
    nb::gil_scoped_release released;
    bytes = encode_tile(tile, settings);
  }
  return nb::bytes(bytes.data(), bytes.size());
}

nb::tuple trace_photo(Pixels pixels, std::vector<Pixels> references, int effort, int max_error,
                      int interval, const Dictionary* dictionary) {
  require(interval >= 1, "The interval must be positive.");
  const Tile tile = tile_of(pixels, references);
  const EncoderSettings settings = settings_of(effort, max_error, dictionary);
  PhotoTrace trace{interval};
  {
    nb::gil_scoped_release released;
    encoder_kernels<PhotoEncoder>().encode(tile, settings, &trace);
  }
  const size_t count = trace.targets.size(), fields = sizeof(PhotoTrace::Target) / sizeof(float);
  const float* targets = reinterpret_cast<const float*>(trace.targets.data());
  return nb::make_tuple(
      to_numpy(std::move(trace.inputs), {count, 2 * INPUT_PAIRS}),
      to_numpy(std::vector<float>(targets, targets + count * fields), {count, fields}),
      to_numpy(std::move(trace.counts), {CONTEXTS, TOKENS}));
}

size_t adapt_screen_weights(Pixels pixels, Packed<int32_t, 2> state, const Dictionary* dictionary) {
  const Tile tile = tile_of(pixels);
  require(fits_screen_coder(tile.samples), "The pixels have more than 32 bits.");
  require(state.shape(0) == SCREEN_WEIGHTS && state.shape(1) == 2,
          "The state has the wrong shape.");
  nb::gil_scoped_release released;
  lossless::Model weights = Model::of(dictionary).screen_weights;
  for (int i = 0; i < SCREEN_WEIGHTS; i++)
    weights.weights[i] = {std::clamp(state(i, 0), -(1 << 24), 1 << 24),
                          std::clamp(state(i, 1), 0, 1023 << 16)};
  const size_t size =
      encoder_kernels<ScreenEncoder>()
          .encode(tile, {5, 0, dictionary}, survey(tile.samples).busy, SIZE_MAX, weights)
          .size();
  std::memcpy(state.data(), weights.weights.data(), state.nbytes());
  return size;
}

nb::dict built_in() {
  nb::dict arrays;
  const BuiltInArrays format_arrays;
  for (const auto& [name, array] : format_arrays.named) {
    const int16_t* values = array.values<int16_t>();
    arrays[name.c_str()] = to_numpy(std::vector(values, values + array.size()),
                                    {size_t(array.shape[0]), size_t(array.shape[1])});
  }
  return arrays;
}

const Module MODULE("predictive", [](nb::module_& m) {
  using namespace nb::literals;
  m.attr("CONTEXTS") = CONTEXTS;
  m.attr("TOKENS") = TOKENS;
  m.attr("SCREEN_WEIGHTS") = SCREEN_WEIGHTS;
  m.def("encode_tile", encode, "pixels"_a, "references"_a, "effort"_a, "max_error"_a,
        "dictionary"_a.none());
  m.def("looks_drawn", [](Pixels pixels) { return survey(samples_of(pixels)).looks_drawn(); });
  m.def("trace_photo", trace_photo, "pixels"_a, "references"_a, "effort"_a, "max_error"_a,
        "interval"_a, "dictionary"_a.none());
  m.def("adapt_screen_weights", adapt_screen_weights, "pixels"_a, "state"_a.noconvert(),
        "dictionary"_a.none());
  m.def("built_in_arrays", built_in);
});

}  // namespace
}  // namespace tpd::python
