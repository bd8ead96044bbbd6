#include "dsp/instruction_sets.h"

#include <atomic>
#include <cstdlib>
#include <cstring>

namespace tpd {
namespace {

InstructionSet first_choice() {
  const std::vector<InstructionSet> usable = usable_instruction_sets();
  if (const char* wanted = std::getenv("TPD_INSTRUCTION_SET"))
    for (InstructionSet set : usable)
      if (!std::strcmp(wanted, name_of(set))) return set;
  return usable.back();
}

std::atomic<InstructionSet> current = first_choice();

}  // namespace

const char* name_of(InstructionSet set) {
  constexpr const char* NAMES[] = {"plain", "avx2", "avx512", "neon"};
  return NAMES[int(set)];
}

// The tests match the compiler flags in CMakeLists.txt.
std::vector<InstructionSet> usable_instruction_sets() {
  std::vector<InstructionSet> sets{InstructionSet::PLAIN};
#ifdef TPD_HAS_AVX2
#define HAS __builtin_cpu_supports
  __builtin_cpu_init();
  if (!(HAS("avx2") && HAS("fma") && HAS("bmi2"))) return sets;
  sets.push_back(InstructionSet::AVX2);
#endif
#ifdef TPD_HAS_AVX512
  if (HAS("avx512vl") && HAS("avx512bw") && HAS("avx512dq") && HAS("avx512vnni"))
    sets.push_back(InstructionSet::AVX512);
#endif
#ifdef TPD_HAS_NEON
  sets.push_back(InstructionSet::NEON);
#endif
  return sets;
}

InstructionSet current_instruction_set() { return current.load(std::memory_order_relaxed); }
void use_instruction_set(InstructionSet set) { current = set; }

}  // namespace tpd
