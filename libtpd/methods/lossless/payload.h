// The first lossless method: formats/lossless.md.
#pragma once
#include "methods/method.h"

namespace tpd::lossless {

extern const Method METHOD;

}  // namespace tpd::lossless
