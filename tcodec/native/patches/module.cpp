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
using NamedArrays = std::map<std::string, nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu>>;

void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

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
  std::vector<View<int32_t>> sides;
  int width, height, count;

  // The arrays hold whole blocks, of which the picture is the top left part.
  PictureViews(const Strided<int16_t, 3>& plane_array, const Strided<int32_t, 3>& side_array,
               int width, int height)
      : planes(views_of(plane_array)),
        sides(views_of(side_array)),
        width(width),
        height(height),
        count(int(planes.size())) {
    require(0 < width && width <= planes[0].width && 0 < height && height <= planes[0].height &&
                sides.size() == planes.size() && planes[0].width % BLOCK == 0 &&
                planes[0].height % BLOCK == 0 && sides[0].width * UNIT == planes[0].width &&
                sides[0].height * UNIT == planes[0].height,
            "the planes and their side information must hold the picture in whole blocks");
    for (auto& plane : planes) plane.width = width, plane.height = height;
    for (auto& side : sides)
      side.width = (width + UNIT - 1) / UNIT, side.height = (height + UNIT - 1) / UNIT;
  }

  explicit PictureViews(nb::handle picture)
      : PictureViews(nb::cast<Strided<int16_t, 3>>(picture.attr("planes"), false),
                     nb::cast<Strided<int32_t, 3>>(picture.attr("sides"), false),
                     nb::cast<int>(picture.attr("width")), nb::cast<int>(picture.attr("height"))) {}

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

class Machine {
 public:
  explicit Machine(const NamedArrays& named) : model_(Arrays(unwrap(named))) {}

  nb::bytes encode(nb::handle source_canvas, std::vector<int> steps,
                   std::optional<Packed<const int8_t, 2>> step_offsets, nb::handle effort_object,
                   nb::handle canvas, Trace* trace) {
    const PictureViews decoded(canvas), sources(source_canvas);
    const Effort effort = effort_of(effort_object);
    require(sources.width == decoded.width && sources.height == decoded.height &&
                sources.count == decoded.count && int(steps.size()) == decoded.count,
            "the sources do not match the planes");
    Tile tile(model_, decoded.planes);
    for (int p = 0; p < decoded.count; p++)
      tile.header.steps[p] = std::clamp(steps[p], 0, STEP_COUNT - 1);
    if ((tile.header.varied = step_offsets.has_value())) {
      require(step_offsets->size() == tile.step_offsets.size(), "each block needs a step offset");
      for (size_t i = 0; i < step_offsets->size(); i++)
        tile.step_offsets[i] =
            std::clamp<int>(step_offsets->data()[i], -MAX_STEP_OFFSET, MAX_STEP_OFFSET);
    }
    std::vector<uint8_t> bytes;
    {
      nb::gil_scoped_release release;
      bytes = encode_tile(tile, analysis(), sources.planes, effort, decoded, trace);
    }
    return nb::bytes(bytes.data(), bytes.size());
  }

  void decode(Packed<const uint8_t, 1> bytes, nb::handle canvas) const {
    const PictureViews out(canvas);
    nb::gil_scoped_release release;
    Tile tile(model_, out.planes);
    decode_tile(tile, {bytes.data(), bytes.size()});
    tile.describe(out.sides);
  }

  template <class Sample>
  void write(nb::handle canvas, Packed<const int32_t, 2> rows, bool premultiplied, int left,
             int top, Strided<Sample, 3> out) const {
    const PictureViews picture(canvas);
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
    write_pixels<Sample>(model_, picture, colour, left, top,
                         {out.data(), width, height, out.stride(0), out.stride(1)});
  }

  auto correlate(int size, int bank, Packed<const float, 1> patch) {
    require(0 <= size && size < SIZES && patch.size() == size_t{UNIT * UNIT} << 2 * size,
            "the patch has the wrong size");
    const BankAnalysis& chosen = analysis().sizes[size].banks.at(bank);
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
      Array& own = arrays[name];
      if (array.dtype() == nb::dtype<int16_t>())
        own.data = static_cast<const int16_t*>(array.data());
      if (array.dtype() == nb::dtype<std::int8_t>())
        own.bytes = static_cast<const std::int8_t*>(array.data());
      for (size_t axis = 0; axis < array.ndim(); axis++)
        own.shape.push_back(int(std::min<size_t>(array.shape(axis), 1 << 20)));
    }
    return arrays;
  }
};

auto gather_filter_inputs(nb::handle canvas, int halo) {
  const PictureViews picture(canvas);
  require(0 <= halo && halo <= MAX_FILTER_HALO, "the halo is out of range");
  const size_t rows = (picture.height + 1) / 2 + 2 * halo,
               cells = (picture.width + 1) / 2 + 2 * halo;
  const size_t channels = filter_inputs(picture.count);
  std::vector<int16_t> values(rows * cells * channels);
  FilterInputs inputs(picture, ~0u, -halo, int(cells));
  CellRow row(static_cast<int>(channels), static_cast<int>(cells));
  for (size_t y = 0; y < rows; y++) {
    inputs.fill(int(y) - halo, row);
    for (size_t x = 0; x < cells; x++)
      for (size_t c = 0; c < channels; c += 2)
        store(&values[(y * cells + x) * channels + c], row.pair(int(c / 2))[x]);
  }
  return to_numpy(std::move(values), {rows, cells, channels});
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
  mrnsd(gram, x, gradient, int(count), steps);
  return to_numpy(x, count);
}

// These tests match the compiler flags in CMakeLists.txt.
std::vector<std::string> runnable_builds() {
  std::vector<std::string> names{"_patches"};
#if defined(__x86_64__)
#define HAS __builtin_cpu_supports
  if (HAS("avx2") && HAS("fma") && HAS("bmi2")) {
    names.push_back("_patches_avx2");
    if (HAS("avx512vl") && HAS("avx512bw") && HAS("avx512dq") && HAS("avx512vnni"))
      names.push_back("_patches_avx512");
  }
#endif
  return names;
}

}  // namespace

#define EXPANDED_MODULE(name, variable) NB_MODULE(name, variable)

EXPANDED_MODULE(MODULE_NAME, m) {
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
  nb::class_<Machine>(m, "Machine")
      .def(nb::init<const NamedArrays&>())
      .def("encode", &Machine::encode, "sources"_a, "steps"_a, "step_offsets"_a.none(), "effort"_a,
           "canvas"_a, "trace"_a.none())
      .def("decode", &Machine::decode, "payload"_a, "canvas"_a)
      .def("write", &Machine::write<uint8_t>, "canvas"_a, "colour"_a, "premultiplied"_a, "left"_a,
           "top"_a, "out"_a.noconvert())
      .def("write", &Machine::write<uint16_t>, "canvas"_a, "colour"_a, "premultiplied"_a, "left"_a,
           "top"_a, "out"_a.noconvert())
      .def("correlate", &Machine::correlate);
  m.def("filter_inputs", &gather_filter_inputs, "canvas"_a, "halo"_a);
  m.def("mrnsd", &run_mrnsd);
  m.def("runnable_builds", &runnable_builds);
}
