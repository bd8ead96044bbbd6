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
using i16x4 = int16_t __attribute__((vector_size(8)));
using i16x8 = int16_t __attribute__((vector_size(16)));
using i16x16 = int16_t __attribute__((vector_size(32)));
using u16x16 = uint16_t __attribute__((vector_size(32)));
using i32x4 = int32_t __attribute__((vector_size(16)));
using i32x8 = int32_t __attribute__((vector_size(32)));
using f32x4 = float __attribute__((vector_size(16)));
using f32x8 = float __attribute__((vector_size(32)));

#if defined(__AVX512VNNI__)
constexpr bool WIDE_REGISTERS = true;
#else
constexpr bool WIDE_REGISTERS = false;
#endif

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
INLINE i16x16 splat16(int v) { return i16x16{} + int16_t(v); }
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

INLINE uint64_t square_sum(i32x8 v) {
#if defined(__AVX2__)
  const __m256i even = (__m256i)v, odd = _mm256_srli_epi64(even, 32);
  const __m256i sums = _mm256_mul_epi32(even, even) + _mm256_mul_epi32(odd, odd);
  const __m128i half = _mm256_castsi256_si128(sums) + _mm256_extracti128_si256(sums, 1);
  return half[0] + half[1];
#else
  uint64_t sum = 0;
  for (int i = 0; i < 8; i++) sum += int64_t(v[i]) * v[i];
  return sum;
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

// Sixteen of each, paired lane by lane. Half 0 has lanes 0 to 3 and 8 to 11, and half 1 the others:
// the order that costs one instruction.
INLINE i32x8 zipped(i16x16 a, i16x16 b, int half) {
  return (i32x8)(half ? __builtin_shufflevector(a, b, 4, 20, 5, 21, 6, 22, 7, 23, 12, 28, 13, 29,
                                                14, 30, 15, 31)
                      : __builtin_shufflevector(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 8, 24, 9, 25, 10,
                                                26, 11, 27));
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

template <class Operation>
INLINE i16x16 by_lane(i16x16 a, i16x16 b, Operation operation) {
  for (int i = 0; i < 16; i++) a[i] = int16_t(operation(a[i], b[i]));
  return a;
}

INLINE i16x16 saturating_add(i16x16 a, i16x16 b) {
#if defined(__AVX2__)
  return (i16x16)_mm256_adds_epi16((__m256i)a, (__m256i)b);
#else
  return by_lane(a, b, [](int x, int y) { return std::clamp(x + y, -32768, 32767); });
#endif
}

INLINE i16x8 saturating_add(i16x8 a, i16x8 b) {
#if defined(__SSE2__)
  return (i16x8)_mm_adds_epi16((__m128i)a, (__m128i)b);
#else
  return narrow(__builtin_convertvector(a, i32x8) + __builtin_convertvector(b, i32x8));
#endif
}

// a·b / 2^15, to the nearest. `b` is above −32768.
INLINE i16x16 rounded_product(i16x16 a, i16x16 b) {
#if defined(__AVX2__)
  return (i16x16)_mm256_mulhrs_epi16((__m256i)a, (__m256i)b);
#else
  return by_lane(a, b, [](int x, int y) { return (x * y + (1 << 14)) >> 15; });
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

// How many lanes of two comparisons' results are true.
INLINE unsigned lane_count(i32x8 first, i32x8 second) {
#if defined(__AVX2__)
  const __m256i both = _mm256_packs_epi32((__m256i)first, (__m256i)second);
  return unsigned(std::popcount(unsigned(_mm256_movemask_epi8(both)))) / 2;
#else
  return -lane_sum(first + second);
#endif
}

// Sixteen running sums of pair products: one register where the processor has so wide a one.
struct WideSums {
#if defined(__AVX512VNNI__)
  __m512i all;

  static INLINE WideSums of(int32_t value) { return {_mm512_set1_epi32(value)}; }
  static INLINE WideSums of(const int16_t* pairs) { return {load<__m512i>(pairs)}; }
  static INLINE WideSums of(const std::int8_t* pairs) {
    return {_mm512_cvtepi8_epi16(load<__m256i>(pairs))};
  }
  INLINE void add_products(WideSums pairs, int32_t weights) {
    // The intrinsic makes GCC copy the sums to and fro.
    asm("vpdpwssd %2, %1, %0" : "+v"(all) : "v"(pairs.all), "v"(of(weights).all));
  }
  INLINE void operator+=(WideSums other) { all = _mm512_add_epi32(all, other.all); }
  INLINE i32x8 half(int index) const {
    const auto lanes = (__v16si)all;
    return index ? __builtin_shufflevector(lanes, lanes, 8, 9, 10, 11, 12, 13, 14, 15)
                 : __builtin_shufflevector(lanes, lanes, 0, 1, 2, 3, 4, 5, 6, 7);
  }
#else
  i32x8 halves[2];

  static INLINE WideSums of(int32_t value) { return {{splat(value), splat(value)}}; }
  static INLINE WideSums of(const int16_t* pairs) {
    return {{load<i32x8>(pairs), load<i32x8>(pairs + 16)}};
  }
  static INLINE WideSums of(const std::int8_t* pairs) {
    return {{(i32x8)widen(pairs), (i32x8)widen(pairs + 16)}};
  }
  INLINE void add_products(WideSums pairs, int32_t weights) {
    UNROLL for (int i = 0; i < 2; i++) halves[i] += pair_products(pairs.halves[i], splat(weights));
  }
  INLINE void operator+=(WideSums other) {
    halves[0] += other.halves[0], halves[1] += other.halves[1];
  }
  INLINE i32x8 half(int index) const { return halves[index]; }
#endif
};

// Stores `make_pairs` of both, less their low BITS and no lower than `floor`.
template <int BITS>
INLINE void store_pairs(int32_t* to, WideSums first, WideSums second, int16_t floor) {
#if defined(__AVX512VNNI__)
  const __m512i order = _mm512_set4_epi32(0x0f0e0706, 0x0d0c0504, 0x0b0a0302, 0x09080100);
  const __m512i packed = _mm512_packs_epi32((__m512i)((__v16si)first.all >> BITS),
                                            (__m512i)((__v16si)second.all >> BITS));
  store(to, _mm512_max_epi16(_mm512_shuffle_epi8(packed, order), _mm512_set1_epi16(floor)));
#else
  UNROLL for (int i = 0; i < 2; i++) store(
      to + 8 * i,
      vmax((i16x16)make_pairs(first.half(i) >> BITS, second.half(i) >> BITS), splat16(floor)));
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
