#include "base/settings.h"

#include "base/error.h"

namespace tpd {
namespace {

constexpr const char* LIMIT_NAMES[] = {"MAX_PIXELS", "MAX_METADATA_BYTES", "MAX_DICTIONARY_BYTES",
                                       "MAX_ARRAY_BYTES"};

std::string with_commas(uint64_t number) {
  std::string text = std::to_string(number);
  for (int at = int(text.size()) - 3; at > 0; at -= 3) text.insert(at, ",");
  return text;
}

}  // namespace

std::string variable_of(tpd_limit limit) { return std::string("TCODEC_") + LIMIT_NAMES[limit]; }

void Settings::check(tpd_limit limit, uint64_t amount, const char* subject) const {
  if (amount <= limits[limit]) return;
  const std::string way_out =
      limits_from_environment
          ? "set " + variable_of(limit) + "=" + std::to_string(amount)
          : std::string("raise TPD_") + LIMIT_NAMES[limit] + " by tpd_set_limit";
  throw Error(TPD_OVER_LIMIT, subject + (" has " + with_commas(amount)) +
                                  (limit == TPD_MAX_PIXELS ? " pixels" : " bytes") +
                                  ", over the limit of " + with_commas(limits[limit]) +
                                  ". If you trust it, " + way_out + ".");
}

}  // namespace tpd
