// Finds the photographs in a screenshot, which the photo coder makes smaller and far sooner.
#pragma once
#include "methods/predictive/format.h"

namespace tpd::predictive {

// The boxes do not overlap.
std::vector<Box> find_insets(const Samples& samples);

}  // namespace tpd::predictive
