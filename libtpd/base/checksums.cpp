#include "base/checksums.h"

namespace tpd {
namespace {

// Table k gives the effect of a byte that k more bytes follow. They are filled when the library
// loads, which keeps 16 KB out of the WebAssembly.
constexpr int CRC_STRIDE = 16;
struct CrcTables {
  uint32_t of[CRC_STRIDE][256];

  CrcTables() {
    for (uint32_t byte = 0; byte < 256; byte++) {
      uint32_t crc = byte;
      for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
      of[0][byte] = crc;
    }
    for (int k = 1; k < CRC_STRIDE; k++)
      for (int byte = 0; byte < 256; byte++)
        of[k][byte] = of[k - 1][byte] >> 8 ^ of[0][of[k - 1][byte] & 255];
  }
} const CRC;

// The first 32 bits after the point, of the square or cube roots of the first primes.
template <size_t COUNT, int DEGREE>
constexpr auto ROOT_FRACTIONS = [] {
  std::array<uint32_t, COUNT> fractions{};
  for (size_t found = 0, number = 2; found < COUNT; number++) {
    size_t factor = 2;
    while (number % factor) factor++;
    if (factor < number) continue;
    double root = 2;
    for (int step = 0; step < 30; step++)  // Newton's method
      root = ((DEGREE - 1) * root + number / (DEGREE == 2 ? root : root * root)) / DEGREE;
    fractions[found++] = uint32_t(uint64_t(root * 4294967296.));
  }
  return fractions;
}();

constexpr uint32_t rotate(uint32_t value, int bits) { return value >> bits | value << (32 - bits); }

}  // namespace

uint32_t crc32(Bytes bytes) {
  uint32_t crc = ~0u;
  size_t i = 0;
  for (; i + CRC_STRIDE <= bytes.size(); i += CRC_STRIDE) {
    const uint32_t first = crc ^ load<uint32_t>(&bytes[i]);
    crc = 0;
    UNROLL for (int k = CRC_STRIDE - 1; k >= 0; k--) {
      crc ^= CRC.of[CRC_STRIDE - 1 - k][k < 4 ? first >> 8 * k & 255 : bytes[i + k]];
    }
  }
  for (; i < bytes.size(); i++) crc = crc >> 8 ^ CRC.of[0][(crc ^ bytes[i]) & 255];
  return ~crc;
}

Sha256::Sha256() : state_(ROOT_FRACTIONS<8, 2>) {}

void Sha256::add(Bytes bytes) {
  while (!bytes.empty()) {
    const size_t used = length_ % 64, taken = std::min(64 - used, bytes.size());
    std::memcpy(pending_ + used, bytes.data(), taken);
    length_ += taken, bytes = bytes.subspan(taken);
    if (length_ % 64 == 0) add_block(pending_);
  }
}

std::array<uint8_t, 32> Sha256::finish() {
  uint8_t padding[64 + 8] = {0x80};
  const size_t before_length = 1 + (55 - length_) % 64;
  store(padding + before_length, __builtin_bswap64(8 * length_));
  add({padding, before_length + 8});
  std::array<uint8_t, 32> digest;
  for (int i = 0; i < 8; i++) store(&digest[4 * i], __builtin_bswap32(state_[i]));
  return digest;
}

void Sha256::add_block(const uint8_t* block) {
  uint32_t w[64];
  for (int i = 0; i < 16; i++) w[i] = __builtin_bswap32(load<uint32_t>(block + 4 * i));
  for (int i = 16; i < 64; i++)
    w[i] = w[i - 16] + (rotate(w[i - 15], 7) ^ rotate(w[i - 15], 18) ^ w[i - 15] >> 3) + w[i - 7] +
           (rotate(w[i - 2], 17) ^ rotate(w[i - 2], 19) ^ w[i - 2] >> 10);
  auto [a, b, c, d, e, f, g, h] = state_;
#pragma GCC unroll 8
  for (int i = 0; i < 64; i++) {
    const uint32_t first = h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) +
                           ((e & f) ^ (~e & g)) + ROOT_FRACTIONS<64, 3>[i] + w[i];
    const uint32_t second =
        (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
    h = g, g = f, f = e, e = d + first, d = c, c = b, b = a, a = first + second;
  }
  const uint32_t changes[8] = {a, b, c, d, e, f, g, h};
  for (int i = 0; i < 8; i++) state_[i] += changes[i];
}

}  // namespace tpd
