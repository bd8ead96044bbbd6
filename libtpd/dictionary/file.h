// The .tpdict file: formats/dictionary.md. Messages start with `origin`, which names the file.
#pragma once
#include <functional>
#include <optional>

#include "base/bytes.h"
#include "base/settings.h"
#include "dictionary/dictionary.h"

namespace tpd {

struct DictionaryHeader {
  Digest digest;
  std::optional<Digest> base;
  Bytes description;  // JSON, which never affects decoding
  uint64_t body_start, body_bytes, content_bytes;
};

// `start` need hold no more of the file than its header.
DictionaryHeader read_dictionary_header(Bytes start, const std::string& origin);

// Throws unless the file's length is the one stated, and its sizes are within the limit.
void check_dictionary_size(const DictionaryHeader& header, uint64_t file_bytes,
                           const Settings& settings, const std::string& origin);

struct DictionaryContent {
  std::string kind;
  NamedArrays arrays;          // those that are inherited share the base's memory
  std::vector<uint8_t> table;  // with which the hashed bytes start
};

// Gives the memory for an array, aligned for its values.
using ArrayMemory = std::function<uint8_t*(const std::string& name, size_t bytes)>;

// Everything but the check of the digest. `base` is null, or the dictionary with the base's ID.
DictionaryContent unpack_dictionary(Bytes file, const Dictionary* base, const Settings& settings,
                                    const std::string& origin, const ArrayMemory& memory);

// The dictionary in a file, checked against its digest.
std::shared_ptr<const Dictionary> read_dictionary(Bytes file,
                                                  std::shared_ptr<const Dictionary> base,
                                                  const Settings& settings,
                                                  const std::string& origin);

}  // namespace tpd
