// What src/core.ts calls: the functions of tpd.h on one decoder. Structs cross as arrays of
// doubles, so that the JavaScript knows the order of their members and nothing of their layout.
#include <algorithm>
#include <cstdlib>
#include <initializer_list>

#include "tpd.h"

#define EXPORT(name) __attribute__((export_name(#name))) auto web_##name

extern "C" __attribute__((import_name("decompress"))) size_t decompress(void* out, size_t capacity,
                                                                        const void* frame,
                                                                        size_t size);

namespace {

tpd_decoder* const decoder = tpd_create_decoder(decompress);

// Holds a call's options when it starts, and its results when it ends.
double numbers[16 + TPD_MAX_AXES];

tpd_options given_options() {
  return {.left = int32_t(numbers[0]),
          .top = int32_t(numbers[1]),
          .right = int32_t(numbers[2]),
          .bottom = int32_t(numbers[3]),
          .reduce = int32_t(numbers[4]),
          .one_frame = numbers[5] >= 0,
          .frame = int64_t(std::max(numbers[5], 0.0))};
}

// Returns the place after the last.
template <class... Values>
double* put(Values... values) {
  const std::initializer_list<double> list{double(values)...};
  return std::copy(list.begin(), list.end(), numbers);
}

}  // namespace

EXPORT(numbers)() { return numbers; }
EXPORT(allocate)(size_t size) { return std::malloc(size); }
EXPORT(release)(void* memory) { std::free(memory); }
EXPORT(last_error)() { return tpd_last_error(); }

EXPORT(read_dictionary_info)(const void* data, size_t size) {
  tpd_dictionary_info info{};
  const tpd_status status = tpd_read_dictionary_info(data, size, &info);
  put(info.id, info.has_base, info.base_id);
  return status;
}

EXPORT(add_dictionary)(const void* data, size_t size) {
  return tpd_add_dictionary(decoder, data, size);
}

EXPORT(read_info)(const void* data, size_t size) {
  const tpd_options options = given_options();
  tpd_info info{};
  const tpd_status status = tpd_read_info(decoder, data, size, &options, &info);
  double* shape =
      put(info.bytes, info.width, info.height, info.channels, info.colour, info.sample_type,
          info.frames, info.duration, info.loop, info.min_is_white,
          info.needs_dictionary && !info.dictionary_embedded, info.dictionary_id, info.axes);
  std::copy_n(info.shape, info.axes, shape);
  return status;
}

EXPORT(decode)(const void* data, size_t size, void* out, size_t out_size) {
  const tpd_options options = given_options();
  return tpd_decode(decoder, data, size, &options, out, out_size);
}

EXPORT(read_chunk)(const void* data, size_t size, int32_t type, void* out, size_t out_size) {
  size_t chunk_size = 0;
  const tpd_status status = tpd_read_chunk(decoder, data, size, type, out, out_size, &chunk_size);
  put(chunk_size);
  return status;
}
