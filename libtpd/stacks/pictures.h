// The pictures of a group, which hold its tokens or its masks: formats/stacks.md, "Pictures".
#pragma once
#include <vector>

#include "methods/method.h"

namespace tpd::stacks {

class Pictures {
 public:
  // `shared` gives the dictionary, the threads and the settings.
  explicit Pictures(const Request& shared) : shared_(shared) {}

  // Adds the next picture, without decoding it.
  void read_record(ByteReader& reader, const Layout& layout);
  // Decodes the pictures from `first` to before `end`, and those that they are predicted from.
  void decode(size_t first, size_t end);
  // Packed, once it is decoded.
  const uint8_t* pixels(size_t number) const { return records_[number].pixels; }

 private:
  struct Record {
    Layout layout;
    int method, max_error;
    bool uses_dictionary;
    std::vector<size_t> references;
    Bytes repeats, payload;
    std::unique_ptr<uint8_t[]> memory;
    const uint8_t* pixels;
  };

  Request shared_;
  std::vector<Record> records_;

  void decode_record(Record& record, int threads) const;
  void decode_payload_of(const Record& record, const Layout& layout,
                         std::span<const uint8_t* const> references, int threads,
                         uint8_t* out) const;
};

}  // namespace tpd::stacks
