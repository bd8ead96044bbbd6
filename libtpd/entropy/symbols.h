// The limit that the entropy coder puts on an alphabet.
#pragma once

namespace tpd {

constexpr int MAX_SYMBOLS = 32;  // in one distribution, so also of predictors and sparse atoms

}  // namespace tpd
