// What the library's caller provides: limits, and a Zstandard decoder.
#pragma once
#include <cstdint>
#include <string>

#include "tpd.h"

namespace tpd {

struct Settings {
  tpd_zstd_function zstd = nullptr;
  // By tpd_limit. The first is the number at which Pillow, too, refuses an image.
  uint64_t limits[4] = {178'956'970, 16 << 20, 64 << 20, uint64_t(4) << 30};
  // Whether messages tell the user to set an environment variable, or to call tpd_set_limit.
  bool limits_from_environment = false;

  // Throws if `amount` is over the limit. `subject` starts the message.
  void check(tpd_limit limit, uint64_t amount, const char* subject) const;
};

inline constexpr Settings DEFAULT_SETTINGS;

// The environment variable by which tcodec sets a limit.
std::string variable_of(tpd_limit limit);

}  // namespace tpd
