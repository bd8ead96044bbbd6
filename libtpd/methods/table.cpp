// The table of coding methods.
#include "methods/flat/payload.h"
#include "methods/grid/payload.h"
#include "methods/lossless/payload.h"
#include "methods/mixtures/payload.h"
#include "methods/patches/payload.h"
#include "methods/predictive/payload.h"

namespace tpd {

constexpr const Method* METHODS[] = {
    &patches::METHOD,         &grid::METHOD,       &lossless::METHOD, &flat::METHOD,
    &patches::MIXTURE_METHOD, &predictive::METHOD,
};

const Method* find_method(uint64_t code) {
  for (const Method* method : METHODS)
    if (uint64_t(method->code) == code) return method;
  return nullptr;
}

}  // namespace tpd
