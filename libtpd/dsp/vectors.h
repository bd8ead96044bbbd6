// The vector types, and the operations that the compiler maps well to any instruction set.
#pragma once
#include "base/integers.h"
#include "dsp/instruction_sets.h"

namespace tpd::inline TPD_ISA {

using i8x16 = std::int8_t __attribute__((vector_size(16)));
using i16x4 = int16_t __attribute__((vector_size(8)));
using i16x8 = int16_t __attribute__((vector_size(16)));
using i16x16 = int16_t __attribute__((vector_size(32)));
using u16x16 = uint16_t __attribute__((vector_size(32)));
using i32x4 = int32_t __attribute__((vector_size(16)));
using i32x8 = int32_t __attribute__((vector_size(32)));
using f32x4 = float __attribute__((vector_size(16)));
using f32x8 = float __attribute__((vector_size(32)));

// SSE2 and WebAssembly have sixteen narrow registers, so their loops keep fewer sums at once.
#if defined(__AVX2__) || defined(__aarch64__)
constexpr bool FEW_REGISTERS = false;
#else
constexpr bool FEW_REGISTERS = true;
#endif

// Wraps the count of a vector's shift, where that is not a constant. If Clang can move the count
// out of a loop, it shifts WebAssembly's vectors one lane at a time.
INLINE int shift_count(int count) {
#ifdef __wasm__
  asm volatile("" : "+r"(count));
#endif
  return count;
}

INLINE i32x8 splat(int32_t v) { return i32x8{v, v, v, v, v, v, v, v}; }
INLINE f32x8 splat(float v) { return f32x8{v, v, v, v, v, v, v, v}; }
INLINE i16x16 splat16(int v) { return i16x16{} + int16_t(v); }
INLINE f32x8 vabs(f32x8 v) { return (f32x8)((i32x8)v & 0x7fffffff); }
INLINE f32x8 to_float(i32x8 v) { return __builtin_convertvector(v, f32x8); }
INLINE i32x8 to_int(f32x8 v) { return __builtin_convertvector(v, i32x8); }

constexpr i32x8 LANES = {0, 1, 2, 3, 4, 5, 6, 7};

}  // namespace tpd::inline TPD_ISA
