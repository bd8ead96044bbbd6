// A libFuzzer target for modelled lossless tiles.
//
// Three bytes choose the layout. The rest is either decoded as a tile, or taken as samples, which
// must come back from the encoder unchanged.
#include <cstdint>
#include <cstdlib>
#include <span>
#include <vector>

#include "tcodec/native/lossless/encoder.h"
#include "tcodec/native/lossless/tile.h"

using namespace tcodec::lossless;

namespace {

// A sample costs microseconds under the sanitizers, so tiles are small: up to three strips wide,
// and tall enough to turn the window of rows over. One in 256 has the greatest width instead.
Shape shape_from(const uint8_t* bytes) {
    const int channels = 1 + (bytes[0] & 3), bits = bytes[0] & 4 ? 16 : 8;
    if (bytes[1] == 255) return {Shape::MAX_SIDE, 1 + bytes[2] % 2, channels, bits};
    return {1 + bytes[1] % 36, 1 + bytes[2] % 10, channels, bits};
}

void check_round_trip(std::span<const uint8_t> pattern, const Shape& shape, int effort) {
    std::vector<uint8_t> samples(shape.bytes(shape.height)), decoded(samples.size());
    for (size_t i = 0; i < samples.size(); ++i) samples[i] = pattern[i % pattern.size()];
    const std::vector<uint8_t> tile = encode_tile(samples.data(), shape, effort);
    if (!decode_tile(tile, shape, shape.height, decoded.data()) || decoded != samples) std::abort();
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    if (size < 4) return 0;
    const Shape shape = shape_from(data);
    const std::span rest(data + 3, size - 3);
    if (data[0] >> 5 == 7) {
        check_round_trip(rest, shape, data[0] & 8 ? 9 : 1);
    } else {
        const int rows = data[0] & 8 ? (shape.height + 1) / 2 : shape.height;
        std::vector<uint8_t> samples(shape.bytes(rows));
        decode_tile(rest, shape, rows, samples.data());
    }
    return 0;
}
