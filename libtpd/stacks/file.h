// A .tpd file of version 2: formats/stacks.md, from "Layout" to "Index".
#pragma once
#include <optional>
#include <vector>

#include "container/chunks.h"

namespace tpd::stacks {

constexpr int NO_MODE = 0xFF;

int bytes_of_type(tpd_sample_type type);

// "Blocks and groups".
struct Blocks {
  int height, width, channels, per_group;

  uint64_t row_samples() const { return uint64_t(width) * channels; }
  uint64_t samples() const { return row_samples() * height; }
  uint64_t group_samples() const { return samples() * per_group; }
};

// "Frames".
struct FrameShape {
  uint64_t height, width, channels;

  uint64_t samples() const { return height * width * channels; }
};

struct Series {
  tpd_sample_type type;
  bool big_endian, min_is_white;
  int mode;
  std::vector<uint64_t> shape;
  Blocks blocks;
  std::vector<Chunk> chunks;
  uint64_t samples, first_group;
  FrameShape frame;

  uint64_t frames() const { return samples ? samples / frame.samples() : 0; }
};

struct Timing {
  uint64_t frames, microseconds;
};

// It points into the file's bytes.
class File {
 public:
  // Checks the header and the length of the index, and reads no group.
  File(Bytes data, const Settings& settings);

  bool lossless = true;
  std::optional<uint32_t> dictionary_id;
  std::optional<Chunk> embedded_dictionary;
  std::optional<uint64_t> plays;
  std::vector<Timing> timing;
  std::vector<Series> series;
  uint64_t frames = 0;

  // Without its checksum, which it matches.
  Bytes group(uint64_t number) const;

 private:
  uint32_t header_checksum_;
  uint64_t group_count_ = 0;
  Bytes groups_, index_;
  size_t entry_bytes_;

  void read_header(ByteReader& reader, const Settings& settings);
  void read_index(Bytes rest);
  uint64_t end_of(uint64_t group) const;
};

bool is_stack(Bytes data);

}  // namespace tpd::stacks
