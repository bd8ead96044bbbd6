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
#endif

namespace tpd::inline TPD_ISA {

namespace fastest {
using namespace plain;
}

using fastest::lane_bits;
using fastest::lane_count;
using fastest::make_pairs;
using fastest::narrow;
using fastest::pair_products;
using fastest::rounded_product;
using fastest::saturating_add;
using fastest::square_sum;
using fastest::widen;

}  // namespace tpd::inline TPD_ISA
