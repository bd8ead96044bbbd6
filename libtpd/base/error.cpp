#include "base/error.h"

namespace tpd {

void fail_damaged(const std::string& cause) {
  throw Error(TPD_DAMAGED, "The file is damaged: " + cause + ". Restore it from a copy.");
}

}  // namespace tpd
