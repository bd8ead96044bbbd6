// A .tpd file of version 1: formats/tpd.md.
#pragma once
#include <optional>

#include "container/chunks.h"
#include "methods/method.h"

namespace tpd {

// The codes of "Modes". Those before CMYK are grey, grey and alpha, RGB and RGBA, in 8 and 16 bits.
enum Mode { CMYK_MODE = 8, BILEVEL_MODE, PALETTE_MODE, MODE_COUNT };

Layout layout_of(int mode, int width, int height);

// What comes before the chunks.
struct Header {
  int mode;
  Layout layout;
  const Method* method;
  int max_error;
  std::optional<uint32_t> dictionary_id;
  uint64_t chunks_start, chunks_end;

  bool lossless() const { return !method->lossy && max_error == 0; }
};

// `start` need hold no more of the file than this. The checksum is not checked.
Header read_header(Bytes start);

// It points into the file's bytes.
struct File : Header {
  std::vector<Chunk> chunks;
  Bytes payload;
};

// Throws if one is unknown, or if the mode needs a palette and lacks it.
void check_required_chunks(const std::vector<Chunk>& chunks, int mode);

// The header and the chunks at the start of `body`, without a look at the checksum.
File read_body(Bytes body, const Settings& settings);

// A whole file, whose checksum is right.
File read_file(Bytes data, const Settings& settings);

}  // namespace tpd
