// The tables are filled when the library loads. As constants they would make the WebAssembly module
// 3 kB larger.
#include "methods/lossless/model.h"

namespace tpd::lossless {
namespace {

// Built from integers, so that it is the same on every machine.
template <int REACH>
std::array<uint16_t, 2 * REACH> logistic_table() {
  std::array<uint16_t, 2 * REACH> table;
  constexpr uint64_t ONE = uint64_t(1) << 32;
  uint64_t odds = ONE - (ONE >> 7);
  for (int i = 0; i < REACH; ++i, odds -= odds >> 6) {
    table[REACH + i] = uint16_t((ONE << 16) / (ONE + odds));
    table[REACH - 1 - i] = uint16_t(CERTAIN - table[REACH + i]);
  }
  return table;
}

template <int COUNT>
std::array<int16_t, COUNT> rate_table() {
  std::array<int16_t, COUNT> table;
  for (int i = 0; i < COUNT; ++i) table[i] = int16_t(32767 / (i + 1));
  return table;
}

}  // namespace

decltype(Model::LOGISTIC) Model::LOGISTIC = logistic_table<REACH>();
decltype(Model::RATES) Model::RATES = rate_table<MAX_EVIDENCE + 1>();

}  // namespace tpd::lossless
