// From a file of version 2 to the array that a caller of the C functions gets.
#pragma once
#include "dictionary/dictionary.h"
#include "stacks/file.h"

namespace tpd::stacks {

class StackDecoder {
 public:
  // Checks the options. `settings` and the file's bytes must outlive this.
  StackDecoder(Bytes data, const tpd_options& options, const Settings& settings);

  const File& file() const { return file_; }
  tpd_info describe() const;
  // Whether the result is defined: pages that differ in size or type are no single array.
  void require_one_array() const;
  void decode(const Dictionary* dictionary, int threads, uint8_t* out) const;

 private:
  File file_;
  const Settings& settings_;
  std::optional<uint64_t> frame_;  // if only one is wanted
  const Series* series_;           // that frame's, or else the first
  uint64_t frame_in_series_ = 0;

  bool is_one_array() const;
  void read(const Series& series, uint64_t start, uint64_t stop, const Dictionary* dictionary,
            int threads, uint8_t* out) const;
};

}  // namespace tpd::stacks
