// The Python face of the patch codec's kernels; _patches.pyi describes it.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <mutex>

#include "encoder.h"
#include "output.h"

namespace nb = nanobind;
using namespace nb::literals;
using namespace tcodec;

namespace {

template <class T, int AXES>
using Strided = nb::ndarray<T, nb::ndim<AXES>, nb::device::cpu>;
template <class T, int AXES>
using Packed = nb::ndarray<T, nb::ndim<AXES>, nb::c_contig, nb::device::cpu>;
using NamedArrays = std::map<std::string, nb::ndarray<const int16_t, nb::c_contig, nb::device::cpu>>;

void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

template <class T>
std::vector<View<T>> views_of(const Strided<T, 3>& array) {
  require(array.shape(0) <= MAX_PLANES && array.size() > 0 && (array.stride(2) == 1 || array.shape(2) == 1),
          "one to four planes with contiguous rows are needed");
  std::vector<View<T>> views;
  for (size_t p = 0; p < array.shape(0); p++)
    views.push_back({array.data() + p * array.stride(0), int(array.shape(2)), int(array.shape(1)), array.stride(1)});
  return views;
}

struct PictureViews {
  std::vector<View<int16_t>> planes;
  std::vector<View<int32_t>> sides;
  int width, height, count;

  PictureViews(const Strided<int16_t, 3>& plane_array, const Strided<int32_t, 3>& side_array)
      : planes(views_of(plane_array)), sides(views_of(side_array)), width(planes[0].width), height(planes[0].height), count(int(planes.size())) {
    require(sides.size() == planes.size() && sides[0].width == (width + UNIT - 1) / UNIT && sides[0].height == (height + UNIT - 1) / UNIT,
            "the side information does not match the planes");
  }

  operator Picture() const { return {planes, sides}; }
};

template <class T>
auto to_numpy(std::vector<T> values, std::initializer_list<size_t> shape) {
  auto* kept = new std::vector<T>(std::move(values));
  nb::capsule owner(kept, [](void* data) noexcept { delete static_cast<std::vector<T>*>(data); });
  return nb::ndarray<nb::numpy, T>(kept->data(), shape, owner);
}

template <class T>
auto to_numpy(const T* values, size_t count) {
  return to_numpy(std::vector<T>(values, values + count), {count});
}

Effort effort_of(nb::handle source) {
  auto real = [&](const char* name) { return nb::cast<float>(source.attr(name)); };
  auto whole = [&](const char* name) { return nb::cast<int>(source.attr(name)); };
  Effort effort{real("rate_weight"), real("predictor_bits"), real("margin"), real("split_bits"), real("halves_bits"), real("halves_margin"), real("tensor_bonus"),
                whole("ranked"), whole("tries"), whole("bank_tries"), whole("bank_limit"), whole("mrnsd_steps")};
  require(effort.lambda > 0 && effort.predictor_bits >= 0 && effort.tries > 0 && effort.ranked > 0 && effort.ranked % 16 == 0, "the effort is out of range");
  return effort;
}

class Machine {
 public:
  explicit Machine(const NamedArrays& named) : model_(Arrays(unwrap(named))) {}

  nb::bytes encode(Strided<int16_t, 3> source_array, std::vector<int> steps, std::optional<Packed<const int8_t, 2>> step_offsets, nb::handle effort_object,
                   Strided<int16_t, 3> planes, Strided<int32_t, 3> sides, Trace* trace) {
    const PictureViews decoded(planes, sides), sources(source_array, sides);
    const Effort effort = effort_of(effort_object);
    require(sources.width == decoded.width && sources.height == decoded.height && int(steps.size()) == decoded.count, "the sources do not match the planes");
    Tile tile(model_, decoded.width, decoded.height, decoded.count);
    for (int p = 0; p < decoded.count; p++) tile.header.steps[p] = std::clamp(steps[p], 0, STEP_COUNT - 1);
    if ((tile.header.varied = step_offsets.has_value())) {
      require(step_offsets->size() == tile.step_offsets.size(), "each block needs a step offset");
      for (size_t i = 0; i < step_offsets->size(); i++)
        tile.step_offsets[i] = std::clamp<int>(step_offsets->data()[i], -MAX_STEP_OFFSET, MAX_STEP_OFFSET);
    }
    std::vector<uint8_t> bytes;
    {
      nb::gil_scoped_release release;
      bytes = encode_tile(tile, analysis(), sources.planes, effort, decoded, trace);
    }
    return nb::bytes(bytes.data(), bytes.size());
  }

  void decode(Packed<const uint8_t, 1> bytes, Strided<int16_t, 3> planes, Strided<int32_t, 3> sides) const {
    const PictureViews out(planes, sides);
    nb::gil_scoped_release release;
    Tile tile(model_, out.width, out.height, out.count);
    decode_tile(tile, {bytes.data(), bytes.size()});
    tile.deliver(out);
  }

  template <class Sample>
  void write(Strided<int16_t, 3> planes, Strided<int32_t, 3> sides, Packed<const int32_t, 2> rows, bool premultiplied, int left, int top, Strided<Sample, 3> out) const {
    const PictureViews picture(planes, sides);
    const int count = picture.count, width = int(out.shape(1)), height = int(out.shape(0));
    require(int(rows.shape(0)) == count && int(rows.shape(1)) == count + 3, "the colour transform does not match the planes");
    require(int(out.shape(2)) == count && (out.stride(2) == 1 || count == 1) && width > 0 && left >= 0 && top >= 0 && left <= picture.width - width && top <= picture.height - height,
            "the pixels do not lie within the planes");
    Colour colour{};
    colour.premultiplied = premultiplied;
    for (int c = 0; c < count; c++) {
      std::copy_n(&rows(c, 0), count, colour.matrix[c]);
      colour.centre[c] = rows(c, count), colour.low[c] = rows(c, count + 1), colour.high[c] = rows(c, count + 2);
    }
    nb::gil_scoped_release release;
    write_pixels<Sample>(model_, picture, colour, left, top, {out.data(), width, height, out.stride(0), out.stride(1)});
  }

  auto correlate(int shape, int bank, Packed<const float, 1> patch) {
    const BankAnalysis& chosen = analysis().shapes.at(shape).banks.at(bank);
    require(int(patch.size()) == SHAPES[shape].area(), "the patch has the wrong size");
    std::vector<float> correlations(chosen.shift_bits.size());
    chosen.correlate(patch.data(), correlations.data());
    return to_numpy(correlations.data(), correlations.size());
  }

 private:
  Model model_;
  std::optional<Analysis> analysis_;  // made on first use, since a decoder needs none
  std::once_flag analysed_;

  const Analysis& analysis() {
    std::call_once(analysed_, [&] { analysis_.emplace(model_); });
    return *analysis_;
  }

  static std::map<std::string, Array> unwrap(const NamedArrays& named) {
    std::map<std::string, Array> arrays;
    for (const auto& [name, array] : named) {
      arrays[name].data = array.data();
      for (size_t axis = 0; axis < array.ndim(); axis++) arrays[name].shape.push_back(int(std::min<size_t>(array.shape(axis), 1 << 20)));
    }
    return arrays;
  }
};

auto gather_filter_inputs(Strided<int16_t, 3> planes, Strided<int32_t, 3> sides, int halo) {
  const PictureViews picture(planes, sides);
  require(0 <= halo && halo <= MAX_FILTER_HALO, "the halo is out of range");
  const size_t rows = (picture.height + 1) / 2 + 2 * halo, cells = (picture.width + 1) / 2 + 2 * halo;
  const size_t channels = filter_inputs(picture.count);
  std::vector<int16_t> values(rows * cells * channels);
  FilterInputs inputs(picture, -halo, int(cells));
  CellRow row(static_cast<int>(channels), static_cast<int>(cells));
  for (size_t y = 0; y < rows; y++) {
    inputs.fill(int(y) - halo, row);
    for (size_t x = 0; x < cells; x++)
      for (size_t c = 0; c < channels; c += 2) store(&values[(y * cells + x) * channels + c], row.pair(int(c / 2))[x]);
  }
  return to_numpy(std::move(values), {rows, cells, channels});
}

auto run_mrnsd(Packed<const float, 2> matrix, Packed<const float, 1> start, Packed<const float, 1> slope, int steps) {
  const size_t count = start.size();
  require(count <= MAX_SYMBOLS && slope.size() == count && matrix.shape(0) == count && matrix.shape(1) == count, "the sizes do not match");
  float gram[MAX_SYMBOLS][MAX_SYMBOLS] = {}, x[MAX_SYMBOLS] = {}, gradient[MAX_SYMBOLS] = {};
  for (size_t i = 0; i < count; i++) std::copy_n(&matrix(i, 0), count, gram[i]), x[i] = start(i), gradient[i] = slope(i);
  mrnsd(gram, x, gradient, int(count), steps);
  return to_numpy(x, count);
}

bool has_avx2() {
#if defined(__x86_64__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2");
#else
  return false;
#endif
}

}  // namespace

#define EXPANDED_MODULE(name, variable) NB_MODULE(name, variable)

EXPANDED_MODULE(MODULE_NAME, m) {
  nb::class_<Trace>(m, "Trace")
      .def(nb::init<>())
      .def("splits", [](Trace& t, int shape) { return to_numpy(t.splits.at(shape).data(), t.splits.at(shape).size()); })
      .def("patches", [](Trace& t, int shape) { return to_numpy(t.patches.at(shape).data(), t.patches.at(shape).size()); })
      .def("levels", [](Trace& t) { return to_numpy(&t.levels[0][0][0], sizeof t.levels / sizeof(int32_t)); });
  auto planes = "planes"_a.noconvert(), sides = "sides"_a.noconvert();
  nb::class_<Machine>(m, "Machine")
      .def(nb::init<const NamedArrays&>())
      .def("encode", &Machine::encode, "sources"_a.noconvert(), "steps"_a, "step_offsets"_a.none(), "effort"_a, planes, sides, "trace"_a.none())
      .def("decode", &Machine::decode, "payload"_a, planes, sides)
      .def("write", &Machine::write<uint8_t>, planes, sides, "colour"_a, "premultiplied"_a, "left"_a, "top"_a, "out"_a.noconvert())
      .def("write", &Machine::write<uint16_t>, planes, sides, "colour"_a, "premultiplied"_a, "left"_a, "top"_a, "out"_a.noconvert())
      .def("correlate", &Machine::correlate);
  m.def("filter_inputs", &gather_filter_inputs, planes, sides, "halo"_a);
  m.def("mrnsd", &run_mrnsd);
  m.def("has_avx2", &has_avx2);
}
