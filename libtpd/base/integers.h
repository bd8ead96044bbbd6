// Integer types and helpers that every part of the library uses.
#pragma once
#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>

#define INLINE inline __attribute__((always_inline))
#define INLINE_LAMBDA __attribute__((always_inline))  // goes after the parameters
#define NOINLINE __attribute__((noinline))
#define UNROLL _Pragma("GCC unroll 16")

namespace tpd {

static_assert(std::endian::native == std::endian::little, "bytes are read as wider integers");

using std::int8_t, std::int16_t, std::int32_t, std::int64_t, std::ptrdiff_t, std::size_t;
using std::uint8_t, std::uint16_t, std::uint32_t, std::uint64_t;

constexpr int round_up(int value, int multiple) {
  return (value + multiple - 1) / multiple * multiple;
}

constexpr int64_t divide_rounding_up(int64_t value, int64_t divisor) {
  return (value + divisor - 1) / divisor;
}

template <class V>
INLINE V load(const void* from) {
  V v;
  std::memcpy(&v, from, sizeof v);
  return v;
}

template <class V>
INLINE void store(void* to, V v) {
  std::memcpy(to, &v, sizeof v);
}

// Division by 2^bits, to the nearest.
template <class V>
INLINE V round_shift(V v, int bits) {
  return (v + (1 << (bits - 1))) >> bits;
}

}  // namespace tpd
