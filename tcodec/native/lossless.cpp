// The first lossless method's kernels; lossless.pyi describes them.
#include "bindings.h"
#include "encoder/lossless/encoder.h"

namespace tpd::python {
namespace {

using namespace lossless;

std::span<const uint8_t> view(const nb::bytes& bytes) {
  return {static_cast<const uint8_t*>(bytes.data()), bytes.size()};
}

nb::bytes encode(nb::bytes samples, int width, int height, int channels, int bits, int effort) {
  const Shape shape{width, height, channels, bits};
  if (!shape.valid() || samples.size() != shape.bytes(height))
    throw nb::value_error("The samples do not make a tile of this shape.");
  const uint8_t* first = view(samples).data();
  std::vector<uint8_t> data;
  {
    nb::gil_scoped_release released;
    data = encode_tile(first, shape, effort);
  }
  return nb::bytes(data.data(), data.size());
}

nb::object decode(nb::bytes data, int width, int height, int channels, int bits, int rows) {
  const Shape shape{width, height, channels, bits};
  if (!shape.valid() || rows < 1 || rows > height) throw nb::value_error("No tile has this shape.");
  const auto bytes = view(data);
  std::vector<uint8_t> samples(shape.bytes(rows));
  bool sound;
  {
    nb::gil_scoped_release released;
    sound = decode_tile(bytes, shape, rows, samples.data());
  }
  if (!sound) return nb::none();
  return nb::bytes(samples.data(), samples.size());
}

const Module LOSSLESS("lossless", [](nb::module_& m) {
  m.def("encode_tile", encode);
  m.def("decode_tile", decode);
});

}  // namespace
}  // namespace tpd::python
