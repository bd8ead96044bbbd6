#include "container/file.h"

#include "base/checksums.h"

namespace tpd {
namespace {

constexpr uint8_t MAGIC[] = {0x89, 'T', 'P'};
constexpr int VERSION = 1;
constexpr int ESCAPE_CODE = 7, HAS_CHUNKS = 0x80;
// The low bits of the varint that follows the escape.
constexpr int HAS_DICTIONARY = 1, HAS_MAX_ERROR = 2, FLAG_BITS = 2;
constexpr int CHECKSUM_BYTES = 4, MAX_PALETTE_BYTES = 4 * 256;
// The CRC-32 of any bytes followed by their own little-endian CRC-32.
constexpr uint32_t RESIDUE = 0x2144DF1C;

// Returns the bytes after the version.
Bytes check_version(Bytes data) {
  if (data.size() < sizeof MAGIC || std::memcmp(data.data(), MAGIC, sizeof MAGIC))
    throw Error(TPD_DAMAGED, "This is not a .tpd file. Check the name, or encode it first.");
  require_intact(data.size() > sizeof MAGIC + 2, "it ends inside its header");
  const int version = data[sizeof MAGIC];
  if (version > VERSION)
    throw Error(TPD_NEWER_VERSION, "The file has format version " + std::to_string(version) +
                                       ", which this release does not read: upgrade tcodec.");
  require_intact(version > 0, "it states format version 0");
  return data.subspan(sizeof MAGIC + 1);
}

// Whether the method can be used with these flags.
bool allows(const Method& method, int flags) {
  const auto unfit = flags & HAS_DICTIONARY ? DictionaryUse::NEVER : DictionaryUse::ALWAYS;
  return method.dictionary_use != unfit && (method.takes_max_error || !(flags & HAS_MAX_ERROR));
}

int read_positive(ByteReader& reader, uint64_t largest, const char* cause) {
  const uint64_t value = reader.varint();
  require_intact(0 < value && value <= largest, cause);
  return int(value);
}

}  // namespace

Layout layout_of(int mode, int width, int height) {
  if (mode >= CMYK_MODE) return {width, height, mode == CMYK_MODE ? 4 : 1, 8, false};
  return {width, height, mode % 4 + 1, mode < 4 ? 8 : 16, mode % 2 == 1};
}

Header read_header(Bytes start) {
  ByteReader reader(check_version(start));
  const int kind = reader.byte(), code = kind >> 4 & 7;
  const uint64_t escaped = code == ESCAPE_CODE ? reader.varint() : code << FLAG_BITS;
  Header header{.mode = kind & 15, .method = find_method(escaped >> FLAG_BITS)};
  int flags = int(escaped % (1 << FLAG_BITS));
  if (code != ESCAPE_CODE && header.method && !allows(*header.method, flags))
    flags = HAS_DICTIONARY;
  if (header.mode >= MODE_COUNT || !header.method || !allows(*header.method, flags))
    throw Error(
        TPD_NEWER_VERSION,
        "The file has a mode or a coding method that this release does not know: upgrade tcodec.");
  const int width = read_positive(reader, INT32_MAX, "its width is out of range");
  const int height = read_positive(reader, INT32_MAX, "its height is out of range");
  header.layout = layout_of(header.mode, width, height);
  if (flags & HAS_MAX_ERROR)
    header.max_error = read_positive(reader, UINT16_MAX, "its error bound is out of range");
  if (flags & HAS_DICTIONARY) header.dictionary_id = id_at(reader.take(4).data());
  require_intact(header.mode < BILEVEL_MODE || header.lossless(),
                 "it states mode 1 or P with a lossy method");
  const uint64_t chunk_bytes = kind & HAS_CHUNKS ? reader.varint() : 0;
  header.chunks_start = start.size() - reader.rest().size();
  header.chunks_end = header.chunks_start + chunk_bytes;
  return header;
}

void check_required_chunks(const std::vector<Chunk>& chunks, int mode) {
  for (const Chunk& chunk : chunks)
    if (chunk.type & REQUIRED_CHUNK && chunk.type != PALETTE_CHUNK &&
        chunk.type != DICTIONARY_CHUNK)
      fail_unknown_chunk(chunk.type);
  if (mode == PALETTE_MODE) {
    const Chunk* palette = find_chunk(chunks, PALETTE_CHUNK);
    const uint64_t size = palette ? palette->size() : 0;
    if (size == 0 || size % 4 || size > MAX_PALETTE_BYTES)
      fail_damaged("its palette is missing or has the wrong length");
  }
}

File read_body(Bytes body, const Settings& settings) {
  File file{read_header(body), {}, {}};
  require_intact(file.chunks_end <= body.size(), "it ends inside its header");
  const size_t start = size_t(file.chunks_start), end = size_t(file.chunks_end);
  file.chunks = read_chunks(body.subspan(start, end - start), settings);
  file.payload = body.subspan(end);
  check_required_chunks(file.chunks, file.mode);
  return file;
}

File read_file(Bytes data, const Settings& settings) {
  check_version(data);
  if (crc32(data) != RESIDUE)
    throw Error(TPD_DAMAGED,
                "The file is cut short or altered: its checksum is wrong. Restore it from a copy.");
  return read_body(data.first(data.size() - CHECKSUM_BYTES), settings);
}

}  // namespace tpd
