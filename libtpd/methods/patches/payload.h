// The patch method: formats/patches.md.
#pragma once
#include "methods/method.h"

namespace tpd::patches {

extern const Method METHOD;

}  // namespace tpd::patches
