// The mixture method: formats/mixtures.md. Its tiles are the patch method's, with more tools.
#pragma once
#include "methods/method.h"

namespace tpd::patches {

extern const Method MIXTURE_METHOD;

// A payload that is itself an exemplar, and so refers to none.
void decode_without_exemplars(const Request& request, Buffer out);

}  // namespace tpd::patches
