// The one exception that the library throws. The C functions turn it into a status and a message.
#pragma once
#include <stdexcept>
#include <string>

#include "tpd.h"

namespace tpd {

// The message is one or two sentences, which name the cause and the way out.
struct Error : std::runtime_error {
  tpd_status status;

  Error(tpd_status status, const std::string& message)
      : std::runtime_error(message), status(status) {}
};

// `cause` completes "The file is damaged: ...".
[[noreturn]] void fail_damaged(const std::string& cause);

inline void require_intact(bool holds, const char* cause) {
  if (!holds) fail_damaged(cause);
}

}  // namespace tpd
