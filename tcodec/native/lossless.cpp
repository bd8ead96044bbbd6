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

const Module LOSSLESS("lossless", [](nb::module_& m) { m.def("encode_tile", encode); });

}  // namespace
}  // namespace tpd::python
