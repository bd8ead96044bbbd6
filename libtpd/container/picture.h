// From a file of version 1 to the array that a caller gets.
#pragma once
#include "container/file.h"

namespace tpd {

struct DecodeOptions {
  std::optional<Box> region;
  int reduce = 1;
  int threads = 1;  // or TPD_ALL_CORES
  // Leaves a palette's indices as they are, unless the picture is reduced.
  bool keep_indices = false;
};

class PictureDecoder {
 public:
  // Checks the options, and the limit on pixels. `settings` and the file's bytes must outlive this.
  PictureDecoder(File file, const DecodeOptions& options, const Settings& settings);

  const File& file() const { return file_; }
  // The bytes of the dictionary that the file needs, if it holds them; otherwise null.
  const Chunk* embedded_dictionary() const;

  // The result, which is packed.
  const Layout& result() const { return result_; }
  bool is_boolean() const { return file_.mode == BILEVEL_MODE && options_.reduce == 1; }
  uint64_t result_bytes() const;

  // `dictionary` is the one with the file's ID, or null if the file names none.
  void decode(const Dictionary* dictionary, uint8_t* out) const;

 private:
  using Colour = std::array<uint8_t, 4>;

  File file_;
  DecodeOptions options_;
  const Settings& settings_;
  Layout result_;
  std::vector<Colour> colours_;  // for each stored value, if they are looked up

  void read_palette();
  void decode_and_look_up(const Request& request, Buffer out) const;
};

}  // namespace tpd
