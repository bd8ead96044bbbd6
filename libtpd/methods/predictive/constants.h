// The arrays that the predictive method uses where no dictionary replaces them.
#pragma once
#include <span>

#include "base/integers.h"

namespace tpd::predictive {

struct Constant {
  const char* name;
  const int16_t* values;
  int rows, columns;
};

std::span<const Constant> constants();

}  // namespace tpd::predictive
