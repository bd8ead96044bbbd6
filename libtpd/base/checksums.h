// CRC-32 as in zlib and PNG, and SHA-256 (FIPS 180-4).
#pragma once
#include <array>

#include "base/bytes.h"

namespace tpd {

uint32_t crc32(Bytes bytes);

class Sha256 {
 public:
  Sha256();
  void add(Bytes bytes);
  std::array<uint8_t, 32> finish();

 private:
  std::array<uint32_t, 8> state_;
  uint8_t pending_[64];
  uint64_t length_ = 0;

  void add_block(const uint8_t* block);
};

}  // namespace tpd
