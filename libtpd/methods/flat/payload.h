// The flat method: its payload is one pixel, which fills the image.
#pragma once
#include "methods/method.h"

namespace tpd::flat {

extern const Method METHOD;

}  // namespace tpd::flat
