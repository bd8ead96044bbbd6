// Reading from bytes that may be damaged.
#pragma once
#include <memory>
#include <span>

#include "base/error.h"
#include "base/integers.h"

namespace tpd {

using Bytes = std::span<const uint8_t>;

// Throws std::bad_alloc if size_t, which may have 32 bits, is too narrow.
size_t checked_size(uint64_t size);

// Memory that is not cleared, so that pages which are never used are never touched.
std::unique_ptr<uint8_t[]> allocate(uint64_t size);

// Reads from the front. Going past the end throws an Error with the status TPD_DAMAGED.
class ByteReader {
 public:
  explicit ByteReader(Bytes bytes) : rest_(bytes) {}

  Bytes rest() const { return rest_; }
  bool at_end() const { return rest_.empty(); }

  Bytes take(uint64_t count);
  uint8_t byte() { return take(1)[0]; }
  // Below 2^63.
  uint64_t varint();

  template <class Integer>
  Integer little_endian() {
    return load<Integer>(take(sizeof(Integer)).data());
  }

 private:
  Bytes rest_;
};

}  // namespace tpd
