// The grid method, D * C on a fixed grid of patches: formats/grid.md.
#pragma once
#include "methods/method.h"

namespace tpd::grid {

extern const Method METHOD;

}  // namespace tpd::grid
