#include "base/zstd.h"

namespace tpd {
namespace {

constexpr uint32_t MAGIC = 0xFD2FB528;
constexpr uint64_t LARGEST_BLOCK = 128 << 10;
enum BlockType { RAW, REPEATED_BYTE, COMPRESSED };

uint64_t read_field(ByteReader& reader, int bytes) {
  uint64_t value = 0;
  for (int i = 0; i < bytes; i++) value |= uint64_t(reader.byte()) << 8 * i;
  return value;
}

std::optional<ZstdFrame> read_frame(Bytes bytes) {
  ByteReader reader(bytes);
  if (reader.little_endian<uint32_t>() != MAGIC) return {};
  const int flags = reader.byte();
  const bool single_segment = flags & 32, has_checksum = flags & 4;
  ZstdFrame frame{};
  if (!single_segment) {
    const int window = reader.byte();
    frame.window = uint64_t(8 + window % 8) << (7 + window / 8);
  }
  if (read_field(reader, 1 << (flags & 3) >> 1) != 0) return {};  // the dictionary's ID
  if (const int size_bytes = flags >> 6 ? 1 << (flags >> 6) : single_segment)
    frame.stated_size = read_field(reader, size_bytes) + (size_bytes == 2 ? 256 : 0);
  if (single_segment) frame.window = *frame.stated_size;
  for (bool last = false; !last;) {
    const uint64_t header = read_field(reader, 3), type = header >> 1 & 3, size = header >> 3;
    last = header & 1;
    reader.take(type == REPEATED_BYTE ? 1 : size);
    frame.largest_size += type == COMPRESSED ? LARGEST_BLOCK : size;
  }
  reader.take(4 * has_checksum);
  frame.bytes = bytes.first(bytes.size() - reader.rest().size());
  return frame;
}

}  // namespace

std::optional<ZstdFrame> ZstdFrame::find(Bytes bytes) {
  try {
    return read_frame(bytes);
  } catch (const Error&) {
    return {};
  }
}

std::optional<size_t> ZstdFrame::decompress(const Settings& settings,
                                            std::span<uint8_t> out) const {
  if (!settings.zstd)
    throw Error(
        TPD_INVALID_ARGUMENT,
        "The data is compressed with Zstandard. Give tpd_create_decoder a function for it.");
  const size_t size = settings.zstd(out.data(), out.size(), bytes.data(), bytes.size());
  if (size > out.size()) return {};
  return size;
}

}  // namespace tpd
