// Portable 256-bit vectors. The compiler maps them to AVX2, SSE2 or NEON; only the operations
// that it would not find by itself are spelled out for each instruction set.
#pragma once
#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace tcodec {

static_assert(std::endian::native == std::endian::little, "pairs of int16 are read as int32");

using std::int16_t, std::int32_t, std::int64_t, std::size_t;
using std::uint16_t, std::uint32_t, std::uint64_t, std::uint8_t;
using i8x16 = std::int8_t __attribute__((vector_size(16)));
using i16x8 = int16_t __attribute__((vector_size(16)));
using i16x16 = int16_t __attribute__((vector_size(32)));
using u16x16 = uint16_t __attribute__((vector_size(32)));
using i32x4 = int32_t __attribute__((vector_size(16)));
using i32x8 = int32_t __attribute__((vector_size(32)));
using f32x4 = float __attribute__((vector_size(16)));
using f32x8 = float __attribute__((vector_size(32)));

#define INLINE inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define UNROLL _Pragma("GCC unroll 16")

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

template <class V>
INLINE V vmin(V a, V b) {
  return a < b ? a : b;
}

template <class V>
INLINE V vmax(V a, V b) {
  return a > b ? a : b;
}

INLINE i32x8 splat(int32_t v) { return i32x8{v, v, v, v, v, v, v, v}; }
INLINE f32x8 splat(float v) { return f32x8{v, v, v, v, v, v, v, v}; }
INLINE i32x8 vclamp(i32x8 v, int low, int high) { return vmin(vmax(v, splat(low)), splat(high)); }
INLINE f32x8 vabs(f32x8 v) { return (f32x8)((i32x8)v & 0x7fffffff); }
INLINE f32x8 to_float(i32x8 v) { return __builtin_convertvector(v, f32x8); }
INLINE i32x8 to_int(f32x8 v) { return __builtin_convertvector(v, i32x8); }

constexpr i32x8 LANES = {0, 1, 2, 3, 4, 5, 6, 7};

template <class V, class Combine>
INLINE auto fold(V v, Combine combine) {
  auto half =
      combine(__builtin_shufflevector(v, v, 0, 1, 2, 3), __builtin_shufflevector(v, v, 4, 5, 6, 7));
  half = combine(half, __builtin_shufflevector(half, half, 2, 3, 0, 1));
  return combine(half, __builtin_shufflevector(half, half, 1, 0, 3, 2))[0];
}

template <class V>
INLINE auto lane_sum(V v) {
  return fold(v, [](auto a, auto b) { return a + b; });
}

template <class V>
INLINE auto lane_max(V v) {
  return fold(v, [](auto a, auto b) { return vmax(a, b); });
}

// Each int32 lane holds two int16; the result is the sum of their two products.
INLINE i32x8 pair_products(i32x8 a, i32x8 b) {
#if defined(__AVX2__)
  return (i32x8)_mm256_madd_epi16((__m256i)a, (__m256i)b);
#elif defined(__SSE2__)
  struct Halves {
    __m128i low, high;
  };
  auto x = load<Halves>(&a), y = load<Halves>(&b);
  Halves sums{_mm_madd_epi16(x.low, y.low), _mm_madd_epi16(x.high, y.high)};
  return load<i32x8>(&sums);
#else
  return (a << 16 >> 16) * (b << 16 >> 16) + (a >> 16) * (b >> 16);
#endif
}

// Saturates both to int16, and pairs them lane by lane.
INLINE i32x8 make_pairs(i32x8 first, i32x8 second) {
#if defined(__AVX2__)
  auto packed = (i16x16)_mm256_packs_epi32((__m256i)first, (__m256i)second);
  return (i32x8)__builtin_shufflevector(packed, packed, 0, 4, 1, 5, 2, 6, 3, 7, 8, 12, 9, 13, 10,
                                        14, 11, 15);
#else
  return (vclamp(first, -32768, 32767) & 0xffff) | vclamp(second, -32768, 32767) << 16;
#endif
}

INLINE i32x8 widen(const int16_t* from) {
#if defined(__AVX2__)
  return (i32x8)_mm256_cvtepi16_epi32(load<__m128i>(from));
#else
  return __builtin_convertvector(load<i16x8>(from), i32x8);
#endif
}

INLINE i16x16 widen(const std::int8_t* from) {
#if defined(__AVX2__)
  return (i16x16)_mm256_cvtepi8_epi16(load<__m128i>(from));
#else
  return __builtin_convertvector(load<i8x16>(from), i16x16);
#endif
}

// The sums of neighbouring lanes, within each half: two of `a`, then two of `b`.
INLINE i32x8 neighbour_sums(i32x8 a, i32x8 b) {
  return __builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14) +
         __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
}

// The lane sums of eight vectors.
INLINE i32x8 lane_sums(const i32x8* v) {
  const i32x8 a = neighbour_sums(neighbour_sums(v[0], v[1]), neighbour_sums(v[2], v[3]));
  const i32x8 b = neighbour_sums(neighbour_sums(v[4], v[5]), neighbour_sums(v[6], v[7]));
  return __builtin_shufflevector(a, b, 0, 1, 2, 3, 8, 9, 10, 11) +
         __builtin_shufflevector(a, b, 4, 5, 6, 7, 12, 13, 14, 15);
}

INLINE i32x8 running_sums(i32x8 v) {
  constexpr i32x8 ZERO = {};
  v += __builtin_shufflevector(v, ZERO, 8, 0, 1, 2, 8, 4, 5, 6);
  v += __builtin_shufflevector(v, ZERO, 8, 8, 0, 1, 8, 8, 4, 5);
  return v + (__builtin_shufflevector(v, v, 3, 3, 3, 3, 3, 3, 3, 3) & (LANES > 3));
}

// Eight of each, paired lane by lane.
INLINE i32x8 interleaved(const int16_t* first, const int16_t* second) {
#if defined(__AVX2__)
  const auto a = load<__m128i>(first), b = load<__m128i>(second);
  return (i32x8)_mm256_set_m128i(_mm_unpackhi_epi16(a, b), _mm_unpacklo_epi16(a, b));
#else
  return (widen(first) & 0xffff) | widen(second) << 16;
#endif
}

// Saturates.
INLINE i16x8 narrow(i32x8 v) {
#if defined(__SSE2__)
  return (i16x8)_mm_packs_epi32((__m128i)__builtin_shufflevector(v, v, 0, 1, 2, 3),
                                (__m128i)__builtin_shufflevector(v, v, 4, 5, 6, 7));
#else
  return __builtin_convertvector(vclamp(v, -32768, 32767), i16x8);
#endif
}

INLINE i16x16 narrow(i32x8 first, i32x8 second) {
#if defined(__AVX2__)
  return (i16x16)_mm256_permute4x64_epi64(_mm256_packs_epi32((__m256i)first, (__m256i)second),
                                          0xd8);
#else
  return __builtin_shufflevector(narrow(first), narrow(second), 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10,
                                 11, 12, 13, 14, 15);
#endif
}

INLINE u16x16 saturating_add(u16x16 a, u16x16 b) {
#if defined(__AVX2__)
  return (u16x16)_mm256_adds_epu16((__m256i)a, (__m256i)b);
#else
  return a + vmin(b, ~a);
#endif
}

// One bit for each lane of a comparison's result.
INLINE unsigned lane_bits(i32x8 mask) {
#if defined(__AVX2__)
  return _mm256_movemask_ps((__m256)mask);
#else
  return lane_sum(mask & i32x8{1, 2, 4, 8, 16, 32, 64, 128});
#endif
}

constexpr int round_up(int value, int multiple) {
  return (value + multiple - 1) / multiple * multiple;
}

// Division by 2^bits, to the nearest.
template <class V>
INLINE V round_shift(V v, int bits) {
  return (v + (1 << (bits - 1))) >> bits;
}

}  // namespace tcodec
