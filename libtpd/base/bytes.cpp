#include "base/bytes.h"

namespace tpd {

size_t checked_size(uint64_t size) {
  if (size > PTRDIFF_MAX) throw std::bad_alloc();
  return size_t(size);
}

std::unique_ptr<uint8_t[]> allocate(uint64_t size) {
  return std::unique_ptr<uint8_t[]>(new uint8_t[checked_size(size)]);
}

Bytes ByteReader::take(uint64_t count) {
  require_intact(count <= rest_.size(), "a part of it runs past its end");
  const Bytes taken = rest_.first(size_t(count));
  rest_ = rest_.subspan(size_t(count));
  return taken;
}

uint64_t ByteReader::varint() {
  constexpr size_t MAX_BYTES = 9;
  uint64_t value = 0;
  for (size_t i = 0; i < std::min(MAX_BYTES, rest_.size()); i++) {
    value |= uint64_t(rest_[i] & 127) << 7 * i;
    if (rest_[i] < 128) {
      rest_ = rest_.subspan(i + 1);
      return value;
    }
  }
  fail_damaged("a number in it is cut short or too long");
}

}  // namespace tpd
