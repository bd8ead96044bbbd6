// The predictive method: lossless, or with a bound on every sample's error (formats/predictive.md).
#pragma once
#include "methods/method.h"

namespace tpd::predictive {

extern const Method METHOD;

}  // namespace tpd::predictive
