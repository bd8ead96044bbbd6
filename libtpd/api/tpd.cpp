// The functions of tpd.h. They check their arguments, and let no exception out.
#include "tpd.h"

#include "api/decoder.h"
#include "base/threads.h"
#include "container/picture.h"
#include "dictionary/file.h"
#include "stacks/stack.h"

namespace tpd {
namespace {

using Message = std::array<char, 512>;
thread_local Message last_error;

tpd_status fail(tpd_status status, const char* message) noexcept {
  std::strncpy(last_error.data(), message, last_error.size() - 1);
  return status;
}

template <class Work>
tpd_status guarded(Work work) noexcept {
  constexpr const char* NO_MEMORY = "There is not enough memory. Decode a region, or free some.";
  try {
    work();
    return TPD_OK;
  } catch (const Error& error) {
    return fail(error.status, error.what());
  } catch (const std::bad_alloc&) {
    return fail(TPD_OUT_OF_MEMORY, NO_MEMORY);
  } catch (const std::length_error&) {
    return fail(TPD_OUT_OF_MEMORY, NO_MEMORY);
  } catch (const std::exception& error) {
    return fail(TPD_DAMAGED, error.what());
  }
}

void require(bool holds, const char* message) {
  if (!holds) throw Error(TPD_INVALID_ARGUMENT, message);
}

template <class T>
T& pointee(T* pointer) {
  require(pointer, "A pointer that is needed is NULL.");
  return *pointer;
}

Bytes bytes_of(const void* data, size_t size) {
  return size ? Bytes(&pointee(static_cast<const uint8_t*>(data)), size) : Bytes();
}

int checked_threads(int32_t threads) {
  require(threads >= TPD_ALL_CORES,
          "The number of threads is negative. Give TPD_ALL_CORES, or 1 or more.");
  return threads ? threads : 1;
}

DecodeOptions convert(const tpd_options& given) {
  DecodeOptions options{.reduce = given.reduce ? given.reduce : 1,
                        .threads = checked_threads(given.threads)};
  if (given.left || given.top || given.right || given.bottom)
    options.region = Box{given.left, given.top, given.right, given.bottom};
  return options;
}

PictureDecoder open_picture(const tpd_decoder& decoder, Bytes data, const tpd_options& options) {
  File file = read_file(data, decoder.settings);
  require(!options.one_frame || options.frame == 0, "The file has one frame. Ask for frame 0.");
  return {std::move(file), convert(options), decoder.settings};
}

tpd_info describe(const tpd_decoder& decoder, Bytes data, const tpd_options& options) {
  if (stacks::is_stack(data))
    return stacks::StackDecoder(data, options, decoder.settings).describe();
  const PictureDecoder picture = open_picture(decoder, data, options);
  const File& file = picture.file();
  const Layout& result = picture.result();
  return {.bytes = picture.result_bytes(),
          .width = result.width,
          .height = result.height,
          .channels = result.channels,
          .colour = file.mode == CMYK_MODE ? TPD_CMYK : TPD_GREY + result.channels - 1,
          .sample_type = picture.is_boolean() ? TPD_BOOL
                         : result.bits == 8   ? TPD_UINT8
                                              : TPD_UINT16,
          .axes = result.channels == 1 ? 2 : 3,
          .shape = {result.height, result.width, result.channels == 1 ? 0 : result.channels},
          .frames = 1,
          .lossless = file.lossless(),
          .needs_dictionary = file.dictionary_id.has_value(),
          .dictionary_embedded = picture.embedded_dictionary() != nullptr,
          .dictionary_id = file.dictionary_id.value_or(0),
          .loop = -1};
}

void check_output(std::span<uint8_t> out, uint64_t bytes, int sample_bytes) {
  require(out.data() && out.size() >= bytes, "The buffer is too small. Give tpd_info.bytes.");
  require(uintptr_t(out.data()) % sample_bytes == 0, "The buffer must be aligned for its samples.");
}

void decode_stack(const tpd_decoder& decoder, Bytes data, const tpd_options& options,
                  std::span<uint8_t> out) {
  const stacks::StackDecoder stack(data, options, decoder.settings);
  stack.require_one_array();
  const tpd_info info = stack.describe();
  if (!info.bytes) return;
  check_output(out, info.bytes, stacks::bytes_of_type(tpd_sample_type(info.sample_type)));
  const auto& embedded = stack.file().embedded_dictionary;
  const auto dictionary =
      info.needs_dictionary
          ? decoder.dictionary_for(info.dictionary_id, embedded ? &*embedded : nullptr)
          : nullptr;
  stack.decode(dictionary.get(), checked_threads(options.threads), out.data());
}

void decode(const tpd_decoder& decoder, Bytes data, const tpd_options& options,
            std::span<uint8_t> out) {
  if (stacks::is_stack(data)) return decode_stack(decoder, data, options, out);
  const PictureDecoder picture = open_picture(decoder, data, options);
  check_output(out, picture.result_bytes(), picture.result().sample_bytes());
  const auto id = picture.file().dictionary_id;
  const auto dictionary = id ? decoder.dictionary_for(*id, picture.embedded_dictionary()) : nullptr;
  picture.decode(dictionary.get(), out.data());
}

std::vector<Chunk> chunks_of(const tpd_decoder& decoder, Bytes data) {
  if (stacks::is_stack(data)) return stacks::File(data, decoder.settings).series[0].chunks;
  return read_file(data, decoder.settings).chunks;
}

}  // namespace
}  // namespace tpd

using namespace tpd;

const char* tpd_last_error() { return last_error.data(); }

tpd_decoder* tpd_create_decoder(tpd_zstd_function zstd) {
  return new (std::nothrow) tpd_decoder{{zstd}, {}};
}

void tpd_destroy_decoder(tpd_decoder* decoder) { delete decoder; }

tpd_status tpd_set_limit(tpd_decoder* decoder, tpd_limit limit, uint64_t value) {
  return guarded([&] {
    auto& limits = pointee(decoder).settings.limits;
    require(unsigned(limit) < std::size(limits), "There is no such limit. Give a tpd_limit.");
    limits[limit] = value;
  });
}

tpd_status tpd_read_dictionary_info(const void* data, size_t size, tpd_dictionary_info* info) {
  return guarded([&] {
    const DictionaryHeader header = read_dictionary_header(bytes_of(data, size), "The dictionary");
    pointee(info) = {id_at(header.digest.data()), header.base.has_value(),
                     header.base ? id_at(header.base->data()) : 0};
  });
}

tpd_status tpd_add_dictionary(tpd_decoder* decoder, const void* data, size_t size) {
  return guarded([&] { pointee(decoder).add_dictionary(bytes_of(data, size)); });
}

tpd_status tpd_read_info(const tpd_decoder* decoder, const void* data, size_t size,
                         const tpd_options* options, tpd_info* info) {
  return guarded([&] {
    pointee(info) =
        describe(pointee(decoder), bytes_of(data, size), options ? *options : tpd_options{});
  });
}

tpd_status tpd_decode(const tpd_decoder* decoder, const void* data, size_t size,
                      const tpd_options* options, void* out, size_t out_size) {
  return guarded([&] {
    decode(pointee(decoder), bytes_of(data, size), options ? *options : tpd_options{},
           {static_cast<uint8_t*>(out), out_size});
  });
}

tpd_status tpd_decode_batch(const tpd_decoder* decoder, tpd_job* jobs, size_t count,
                            int32_t threads) {
  return guarded([&] {
    if (count) pointee(jobs);
    std::vector<std::string> messages(count);
    parallel_for(count, checked_threads(threads), [&](size_t i) {
      tpd_job& job = jobs[i];
      job.status = tpd_decode(decoder, job.data, job.size, job.options, job.out, job.out_size);
      if (job.status) messages[i] = tpd_last_error();
    });
    for (size_t i = 0; i < count; i++)
      if (jobs[i].status) throw Error(jobs[i].status, messages[i]);
  });
}

tpd_status tpd_read_chunk(const tpd_decoder* decoder, const void* data, size_t size, int32_t type,
                          void* out, size_t out_size, size_t* chunk_size) {
  return guarded([&] {
    const std::vector<Chunk> chunks = chunks_of(pointee(decoder), bytes_of(data, size));
    const Chunk* chunk = find_chunk(chunks, type);
    if (chunk && chunk->compressed)
      decoder->settings.check(TPD_MAX_METADATA_BYTES, chunk->size(), "The metadata");
    pointee(chunk_size) = chunk ? checked_size(chunk->size()) : 0;
    if (!chunk || !out) return;
    require(out_size >= *chunk_size, "The buffer is too small for the chunk.");
    chunk->unpack(decoder->settings, {static_cast<uint8_t*>(out), *chunk_size});
  });
}
