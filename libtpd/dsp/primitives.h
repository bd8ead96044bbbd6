// Picks the version of each primitive of dsp/plain.h for the instruction set being compiled.
//
// A header for an instruction set defines, in the namespace `fastest`, those that it does better.
// It defines every overload of a name or none. The rest stay plain.
#pragma once
#include "dsp/plain.h"

#if defined(__AVX2__)
#include "dsp/x86/avx2.h"
#elif defined(__SSE2__)
#include "dsp/x86/sse2.h"
#elif defined(TPD_USE_NEON)
#include "dsp/arm/neon.h"
#elif defined(__wasm_simd128__)
#include "dsp/wasm/simd128.h"
#endif

namespace tpd::inline TPD_ISA {

using fastest::equal;
using fastest::greater;
using fastest::lane_bits;
using fastest::lane_count;
using fastest::lane_max;
using fastest::lane_sum;
using fastest::lane_sums;
using fastest::make_pairs;
using fastest::narrow;
using fastest::pair_products;
using fastest::power_of_two;
using fastest::rounded_product;
using fastest::running_sums;
using fastest::saturating_add;
using fastest::select;
using fastest::shifted_right;
using fastest::square_sum;
using fastest::vmax;
using fastest::vmin;
using fastest::widen;
using fastest::zipped;

INLINE i32x8 vclamp(i32x8 v, int low, int high) { return vmin(vmax(v, splat(low)), splat(high)); }
INLINE i32x8 lanes_below(int count) { return greater(splat(count), LANES); }

}  // namespace tpd::inline TPD_ISA
