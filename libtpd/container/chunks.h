// The list of chunks: formats/tpd.md, "Chunks".
#pragma once
#include <vector>

#include "base/bytes.h"
#include "base/settings.h"

namespace tpd {

constexpr int REQUIRED_CHUNK = 0x80;
constexpr int PREMULTIPLIED_CHUNK = 0x0A;
constexpr int PALETTE_CHUNK = REQUIRED_CHUNK | 1, DICTIONARY_CHUNK = REQUIRED_CHUNK | 2;

struct Chunk {
  int type;
  bool compressed;
  Bytes stored;

  // Of the contents, once decompressed.
  uint64_t size() const;
  // `out` has that size.
  void unpack(const Settings& settings, std::span<uint8_t> out) const;
  // The same, within the limit on metadata.
  std::vector<uint8_t> contents(const Settings& settings) const;
};

// Checks the list's structure, and the limit on metadata. It decompresses nothing.
std::vector<Chunk> read_chunks(Bytes bytes, const Settings& settings);

// Null if there is none of the type.
const Chunk* find_chunk(const std::vector<Chunk>& chunks, int type);

[[noreturn]] void fail_unknown_chunk(int type);
// `fault` completes "chunk TYPE ...".
[[noreturn]] void fail_damaged_chunk(int type, const std::string& fault);

}  // namespace tpd
