#include "container/chunks.h"

#include "base/zstd.h"

namespace tpd {
namespace {

constexpr int COMPRESSED = 0x40;
// The optional types above this are not assigned, so their contents are never looked at.
constexpr int LAST_METADATA_CHUNK = 0x11;

std::string type_text(int type) {
  return {"0123456789ABCDEF"[type >> 4 & 15], "0123456789ABCDEF"[type & 15]};
}

ZstdFrame frame_of(const Chunk& chunk) {
  const auto frame = ZstdFrame::find(chunk.stored);
  if (!frame || frame->bytes.size() != chunk.stored.size())
    fail_damaged_chunk(chunk.type, "is not one Zstandard frame");
  if (!frame->stated_size.value_or(0)) fail_damaged_chunk(chunk.type, "does not state its size");
  return *frame;
}

}  // namespace

uint64_t Chunk::size() const { return compressed ? *frame_of(*this).stated_size : stored.size(); }

void Chunk::unpack(const Settings& settings, std::span<uint8_t> out) const {
  if (!compressed)
    std::copy(stored.begin(), stored.end(), out.begin());
  else if (frame_of(*this).decompress(settings, out) != out.size())
    fail_damaged_chunk(type, "does not decompress");
}

std::vector<uint8_t> Chunk::contents(const Settings& settings) const {
  settings.check(TPD_MAX_METADATA_BYTES, size(), "The metadata");
  std::vector<uint8_t> bytes(checked_size(size()));
  unpack(settings, bytes);
  return bytes;
}

std::vector<Chunk> read_chunks(Bytes bytes, const Settings& settings) {
  std::vector<Chunk> chunks;
  uint64_t metadata_bytes = 0;
  for (ByteReader reader(bytes); !reader.at_end();) {
    const int code = reader.byte(), type = code & ~COMPRESSED;
    const uint64_t length = reader.varint();
    if (length > reader.rest().size() || find_chunk(chunks, type))
      fail_damaged_chunk(type, "is cut short or stands twice");
    const Chunk chunk{type, bool(code & COMPRESSED), reader.take(length)};
    // A dictionary has its own compression and its own limit.
    if (type == DICTIONARY_CHUNK && chunk.compressed)
      fail_damaged_chunk(type, "must not be compressed");
    if ((0 < type && type <= LAST_METADATA_CHUNK) || type == PALETTE_CHUNK) {
      metadata_bytes += std::min(chunk.size(), UINT64_MAX - metadata_bytes);
      settings.check(TPD_MAX_METADATA_BYTES, metadata_bytes, "The metadata");
    }
    chunks.push_back(chunk);
  }
  return chunks;
}

const Chunk* find_chunk(const std::vector<Chunk>& chunks, int type) {
  for (const Chunk& chunk : chunks)
    if (chunk.type == type) return &chunk;
  return nullptr;
}

void fail_unknown_chunk(int type) {
  throw Error(TPD_NEWER_VERSION, "The file needs chunk " + type_text(type) +
                                     ", which this release does not know: upgrade tcodec.");
}

void fail_damaged_chunk(int type, const std::string& fault) {
  fail_damaged("chunk " + type_text(type) + " " + fault);
}

}  // namespace tpd
