// The encoder's kernels for methods 0 and 4; patches.pyi describes them.
#include <nanobind/stl/vector.h>

#include "bindings.h"
#include "encoder/patches/kernels.h"
#include "methods/patches/kernels.h"

namespace tpd::python {
namespace {

using namespace nb::literals;
using namespace patches;

template <class T>
std::vector<View<T>> views_of(const Strided<T, 3>& array) {
  require(array.shape(0) <= MAX_PLANES && array.size() > 0 &&
              (array.stride(2) == 1 || array.shape(2) == 1),
          "one to four planes with contiguous rows are needed");
  std::vector<View<T>> views;
  for (size_t p = 0; p < array.shape(0); p++)
    views.push_back({array.data() + p * array.stride(0), int(array.shape(2)), int(array.shape(1)),
                     array.stride(1)});
  return views;
}

struct PictureViews {
  std::vector<View<int16_t>> planes;
  std::vector<View<int32_t>> unit_info;
  int width, height, count;

  // The arrays hold whole blocks, of which the picture is the top left part.
  PictureViews(const Strided<int16_t, 3>& plane_array, const Strided<int32_t, 3>& info_array,
               int width, int height)
      : planes(views_of(plane_array)),
        unit_info(views_of(info_array)),
        width(width),
        height(height),
        count(int(planes.size())) {
    require(0 < width && width <= planes[0].width && 0 < height && height <= planes[0].height &&
                unit_info.size() == planes.size() && planes[0].width % BLOCK == 0 &&
                planes[0].height % BLOCK == 0 && unit_info[0].width * UNIT == planes[0].width &&
                unit_info[0].height * UNIT == planes[0].height,
            "the planes and their UnitInfo must hold the picture in whole blocks");
    for (auto& plane : planes) plane.width = width, plane.height = height;
    for (auto& info : unit_info)
      info.width = (width + UNIT - 1) / UNIT, info.height = (height + UNIT - 1) / UNIT;
  }

  explicit PictureViews(nb::handle picture)
      : PictureViews(nb::cast<Strided<int16_t, 3>>(picture.attr("padded"), false),
                     nb::cast<Strided<int32_t, 3>>(picture.attr("unit_info"), false),
                     nb::cast<int>(picture.attr("width")), nb::cast<int>(picture.attr("height"))) {}

  operator Picture() const { return {planes, unit_info}; }
};

template <class T>
T field(nb::handle source, const char* name) {
  return nb::cast<T>(source.attr(name));
}

Effort effort_of(nb::handle source) {
  auto real = [&](const char* name) { return field<float>(source, name); };
  auto whole = [&](const char* name) { return nb::cast<int>(nb::int_(source.attr(name))); };
  const Effort effort{.lambda = real("rate_weight"),
                      .predictor_bits = real("predictor_bits"),
                      .margin = real("margin"),
                      .basis_margin = real("basis_margin"),
                      .split_bits = real("split_bits"),
                      .whole_bits = real("whole_bits"),
                      .cheap_bits = real("cheap_bits"),
                      .patch_bits = real("patch_bits"),
                      .bank_bits = real("bank_bits"),
                      .filter_gain = real("filter_gain"),
                      .recipe_share = real("recipe_share"),
                      .least_recipe_bits = real("least_recipe_bits"),
                      .mixed_bar = real("mixed_bar"),
                      .unmixed_bar = real("unmixed_bar"),
                      .local_limit = real("local_limit"),
                      .local_weight = real("local_weight"),
                      .ranked = whole("ranked"),
                      .tries = whole("tries"),

                      .bank_tries = whole("bank_tries"),
                      .bank_limit = whole("bank_limit"),
                      .mrnsd_steps = whole("mrnsd_steps"),
                      .tracks = whole("tracks"),
                      .columns = whole("columns"),
                      .most_atoms = whole("most_atoms"),
                      .solver = Solver(whole("solver"))};
  require(effort.lambda > 0 && effort.predictor_bits >= 0 && effort.tries > 0 &&
              effort.ranked > 0 && effort.ranked % 16 == 0 && effort.basis_margin >= 0 &&
              effort.recipe_share > 0 && effort.tracks >= 0 && effort.columns >= 0,
          "the effort is out of range");
  return effort;
}

// A map with `per_block` values for each block, or None.
std::vector<int8_t> block_map(nb::handle map, const PictureViews& picture, size_t per_block) {
  if (map.is_none()) return {};
  const auto values = nb::cast<Packed<const int8_t, 2>>(map);
  const size_t blocks =
      divide_rounding_up(picture.width, BLOCK) * divide_rounding_up(picture.height, BLOCK);
  require(values.size() == blocks * per_block, "the map of steps does not match the planes");
  return {values.data(), values.data() + values.size()};
}

void read_references(nb::handle source, TileSettings& settings) {
  settings.copies = field<bool>(source, "copies");
  References& references = settings.references;
  references.form = field<int>(source, "form") & (PLANE_FORMS - 1);
  references.left = field<int>(source, "left"), references.top = field<int>(source, "top");
  if (!source.attr("previous_frame").is_none())
    references.previous_frame = field<const Reference*>(source, "previous_frame");
  if (!source.attr("exemplars").is_none()) {
    settings.exemplars = field<const Dictionary*>(source.attr("exemplars"), "native");
    references.exemplars = &settings.exemplars->prepared<Exemplars>();
  }
}

nb::bytes encode_tile(const Dictionary& dictionary, nb::handle source_planes,
                      nb::handle quantisation, nb::handle effort, nb::handle references,
                      nb::handle decoded_planes, Trace* trace) {
  const PictureViews decoded(decoded_planes), sources(source_planes);
  const auto steps = field<std::vector<int>>(quantisation, "steps");
  require(sources.width == decoded.width && sources.height == decoded.height &&
              sources.count == decoded.count && int(steps.size()) == decoded.count,
          "the sources do not match the planes");
  const auto offsets = block_map(quantisation.attr("offsets"), decoded, 1),
             moves = block_map(quantisation.attr("quarter_moves"), decoded, 4);
  const HeldBytes excluded(references.attr("excluded"));
  TileSettings settings{.steps = steps,
                        .step_offsets = offsets,
                        .quarter_moves = moves,
                        .luma_tilt = field<int>(quantisation, "luma_tilt"),
                        .chroma_tilt = field<int>(quantisation, "chroma_tilt"),
                        .excluded = excluded.bytes(),
                        .effort = effort_of(effort)};
  read_references(references, settings);
  std::vector<uint8_t> bytes;
  {
    nb::gil_scoped_release release;
    bytes = encoder_kernels<EncoderKernels>().encode_tile(dictionary, sources, settings, decoded,
                                                          trace);
  }
  return nb::bytes(bytes.data(), bytes.size());
}

void prepare(const Dictionary& dictionary) {
  nb::gil_scoped_release release;
  kernels<Kernels>().prepare(dictionary);
  if (dictionary.kind() == "mixtures") dictionary.prepared<Exemplars>();
}

void make_reference(Reference* self, nb::handle pixels, nb::handle form, nb::handle header) {
  const Layout layout{field<int>(form, "width"), field<int>(form, "height"),
                      field<int>(form, "channels"), field<int>(form, "bits"),
                      nb::cast<bool>(nb::bool_(form.attr("alpha")))};
  const HeldBytes samples(pixels), transform(header);
  require(layout.width > 0 && layout.height > 0 && 0 < layout.channels &&
              layout.channels <= MAX_PLANES && (layout.bits == 8 || layout.bits == 16) &&
              samples.bytes().size() == size_t(layout.width) * layout.height * layout.pixel_bytes(),
          "the pixels do not match the layout");
  ByteReader reader(transform.bytes());
  new (self) Reference(samples.data(), layout, read_transform(reader, layout, true));
}

float repeating_share(Packed<const int16_t, 2> luma) {
  nb::gil_scoped_release release;
  const int width = int(luma.shape(1)), height = int(luma.shape(0));
  return encoder_kernels<EncoderKernels>().repeating_share({luma.data(), width, height, width});
}

auto correlate(const Dictionary& dictionary, int size, int bank, Packed<const float, 1> patch) {
  require(0 <= size && size < SIZES && patch.size() == size_t{UNIT * UNIT} << 2 * size,
          "the patch has the wrong size");
  const auto correlations =
      encoder_kernels<EncoderKernels>().correlate(dictionary, size, bank, patch.data());
  return to_numpy(correlations.data(), correlations.size());
}

template <class T>
auto copy_of(const std::vector<T>& values) {
  return to_numpy(values.data(), values.size());
}

auto gather_filter_inputs(nb::handle planes, int halo) {
  const PictureViews picture(planes);
  require(0 <= halo && halo <= MAX_FILTER_HALO, "the halo is out of range");
  const size_t rows = (picture.height + 1) / 2 + 2 * halo,
               cells = (picture.width + 1) / 2 + 2 * halo;
  const size_t channels = filter_inputs(picture.count);
  return to_numpy(encoder_kernels<EncoderKernels>().filter_inputs(picture, halo),
                  {rows, cells, channels});
}

auto run_mrnsd(Packed<const float, 2> matrix, Packed<const float, 1> start,
               Packed<const float, 1> slope, int steps) {
  const size_t count = start.size();
  require(count <= MAX_SYMBOLS && slope.size() == count && matrix.shape(0) == count &&
              matrix.shape(1) == count,
          "the sizes do not match");
  float gram[MAX_SYMBOLS][MAX_SYMBOLS] = {}, x[MAX_SYMBOLS] = {}, gradient[MAX_SYMBOLS] = {};
  for (size_t i = 0; i < count; i++)
    std::copy_n(&matrix(i, 0), count, gram[i]), x[i] = start(i), gradient[i] = slope(i);
  encoder_kernels<EncoderKernels>().mrnsd(gram, x, gradient, int(count), steps);
  return to_numpy(x, count);
}

const Module PATCHES("patches", [](nb::module_& m) {
  nb::class_<Trace>(m, "Trace")
      .def(nb::init<>())
      .def("choices", [](Trace& t, int folder) { return copy_of(t.choices.at(folder)); })
      .def("patches", [](Trace& t, int folder) { return copy_of(t.patches.at(folder)); })
      .def("atoms", [](Trace& t) { return copy_of(t.atoms); })
      .def("differences", [](Trace& t) { return copy_of(t.differences); })
      .def("levels", [](Trace& t) {
        return to_numpy(&t.levels[0][0][0], sizeof t.levels / sizeof(int32_t));
      });
  nb::class_<Reference>(m, "Reference").def("__init__", make_reference);
  m.def("prepare", &prepare);
  m.def("encode_tile", &encode_tile, "dictionary"_a, "sources"_a, "quantisation"_a, "effort"_a,
        "references"_a, "decoded"_a, "trace"_a.none());
  m.def("repeating_share", &repeating_share);
  m.def("correlate", &correlate);
  m.def("filter_inputs", &gather_filter_inputs, "planes"_a, "halo"_a);
  m.def("mrnsd", &run_mrnsd);
});

}  // namespace
}  // namespace tpd::python
