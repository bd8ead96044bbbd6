// The arrays that the predictive method uses where no dictionary replaces them.
#pragma once
#include <span>

#include "base/integers.h"

namespace tpd::predictive {

// Each value is a multiple of `unit`. That multiple takes one byte, or ESCAPE and then its low and
// high bytes. Whole int16 would make the WebAssembly module 10 kB larger.
struct Constant {
  static constexpr int ESCAPE = -128;

  const char* name;
  const int8_t* bytes;
  int unit, rows, columns;
};

std::span<const Constant> constants();

}  // namespace tpd::predictive
