// The Python face of the lossless coder; tcodec/native/_lossless.pyi describes it.
#include <nanobind/nanobind.h>

#include "encoder.h"
#include "tile.h"

namespace nb = nanobind;
using namespace tcodec::lossless;

namespace {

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
    if (!shape.valid() || rows < 1 || rows > height)
        throw nb::value_error("No tile has this shape.");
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

}  // namespace

// NB_MODULE pastes its argument, so MODULE_NAME has to be expanded on the way in.
#define EXPANDED_MODULE(name, variable) NB_MODULE(name, variable)

EXPANDED_MODULE(MODULE_NAME, m) {
    m.def("encode_tile", encode);
    m.def("decode_tile", decode);
}
