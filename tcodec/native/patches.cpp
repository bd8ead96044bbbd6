// The patch method's kernels; patches.pyi describes them.
#include <nanobind/stl/optional.h>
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

Effort effort_of(nb::handle source) {
  auto real = [&](const char* name) { return nb::cast<float>(source.attr(name)); };
  auto whole = [&](const char* name) { return nb::cast<int>(source.attr(name)); };
  Effort effort{real("rate_weight"), real("predictor_bits"), real("margin"),
                real("split_bits"),  real("whole_bits"),     real("cheap_bits"),
                real("patch_bits"),  real("bank_bits"),      real("tensor_bonus"),
                real("filter_gain"), whole("ranked"),        whole("tries"),
                whole("bank_tries"), whole("bank_limit"),    whole("mrnsd_steps")};
  require(effort.lambda > 0 && effort.predictor_bits >= 0 && effort.tries > 0 &&
              effort.ranked > 0 && effort.ranked % 16 == 0,
          "the effort is out of range");
  return effort;
}

class Model {
 public:
  explicit Model(nb::handle arrays) : dictionary_(view_arrays(arrays)) {
    kernels<Kernels>().prepare(*dictionary_);
  }

  nb::bytes encode(nb::handle source_planes, std::vector<int> steps,
                   std::optional<Packed<const int8_t, 2>> step_offsets, nb::handle effort_object,
                   nb::handle planes, Trace* trace) {
    const PictureViews decoded(planes), sources(source_planes);
    const Effort effort = effort_of(effort_object);
    require(sources.width == decoded.width && sources.height == decoded.height &&
                sources.count == decoded.count && int(steps.size()) == decoded.count,
            "the sources do not match the planes");
    TileSettings settings{steps, {}, effort};
    if (step_offsets) {
      const size_t blocks =
          divide_rounding_up(decoded.width, BLOCK) * divide_rounding_up(decoded.height, BLOCK);
      require(step_offsets->size() == blocks, "each block needs a step offset");
      settings.step_offsets = {step_offsets->data(), blocks};
    }
    std::vector<uint8_t> bytes;
    {
      nb::gil_scoped_release release;
      bytes = encoder_kernels<EncoderKernels>().encode_tile(*dictionary_, sources, settings,
                                                            decoded, trace);
    }
    return nb::bytes(bytes.data(), bytes.size());
  }

  void decode(Packed<const uint8_t, 1> bytes, nb::handle planes) const {
    const PictureViews out(planes);
    nb::gil_scoped_release release;
    kernels<Kernels>().decode_tile(*dictionary_, {bytes.data(), bytes.size()}, out);
  }

  template <class Sample>
  void write(nb::handle planes, Packed<const int32_t, 2> rows, bool premultiplied, int left,
             int top, Strided<Sample, 3> out) const {
    const PictureViews picture(planes);
    const int count = picture.count, width = int(out.shape(1)), height = int(out.shape(0));
    require(int(rows.shape(0)) == count && int(rows.shape(1)) == count + 3,
            "the colour transform does not match the planes");
    require(int(out.shape(2)) == count && (out.stride(2) == 1 || count == 1) && width > 0 &&
                left >= 0 && top >= 0 && left <= picture.width - width &&
                top <= picture.height - height,
            "the pixels do not lie within the planes");
    Colour colour{};
    colour.premultiplied = premultiplied;
    for (int c = 0; c < count; c++) {
      std::copy_n(&rows(c, 0), count, colour.matrix[c]);
      colour.centre[c] = rows(c, count), colour.low[c] = rows(c, count + 1),
      colour.high[c] = rows(c, count + 2);
    }
    nb::gil_scoped_release release;
    const Pixels<Sample> pixels{out.data(), width, height, out.stride(0), out.stride(1)};
    if constexpr (sizeof(Sample) == 1)
      kernels<Kernels>().write_8_bits(*dictionary_, picture, colour, left, top, pixels);
    else
      kernels<Kernels>().write_16_bits(*dictionary_, picture, colour, left, top, pixels);
  }

  auto correlate(int size, int bank, Packed<const float, 1> patch) {
    require(0 <= size && size < SIZES && patch.size() == size_t{UNIT * UNIT} << 2 * size,
            "the patch has the wrong size");
    const auto correlations =
        encoder_kernels<EncoderKernels>().correlate(*dictionary_, size, bank, patch.data());
    return to_numpy(correlations.data(), correlations.size());
  }

 private:
  std::unique_ptr<Dictionary> dictionary_;
};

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
      .def("splits",
           [](Trace& t, int size) {
             return to_numpy(t.splits.at(size).data(), t.splits.at(size).size());
           })
      .def("patches",
           [](Trace& t, int size) {
             return to_numpy(t.patches.at(size).data(), t.patches.at(size).size());
           })
      .def("levels", [](Trace& t) {
        return to_numpy(&t.levels[0][0][0], sizeof t.levels / sizeof(int32_t));
      });
  nb::class_<Model>(m, "Model")
      .def(nb::init<nb::handle>())
      .def("encode", &Model::encode, "sources"_a, "steps"_a, "step_offsets"_a.none(), "effort"_a,
           "planes"_a, "trace"_a.none())
      .def("decode", &Model::decode, "payload"_a, "planes"_a)
      .def("write", &Model::write<uint8_t>, "planes"_a, "colour"_a, "premultiplied"_a, "left"_a,
           "top"_a, "out"_a.noconvert())
      .def("write", &Model::write<uint16_t>, "planes"_a, "colour"_a, "premultiplied"_a, "left"_a,
           "top"_a, "out"_a.noconvert())
      .def("correlate", &Model::correlate);
  m.def("filter_inputs", &gather_filter_inputs, "planes"_a, "halo"_a);
  m.def("mrnsd", &run_mrnsd);
});

}  // namespace
}  // namespace tpd::python
