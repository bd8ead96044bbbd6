// Portable 256-bit vectors: all that a kernel needs to include.
#pragma once
#include "dsp/primitives.h"

#if defined(__AVX512VNNI__)
#include "dsp/x86/avx512.h"
#else
#include "dsp/wide_sums.h"
#endif
