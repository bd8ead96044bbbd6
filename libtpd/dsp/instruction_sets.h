// The table of kernels: hot code that is compiled for several instruction sets, one of which is
// chosen at run time.
//
// A part of the library declares a struct of function pointers, fills it with TPD_DEFINE_KERNELS in
// a file whose name ends in "kernels.cpp", and calls it through kernels<Struct>(). The build
// compiles such a file once for each instruction set, with TPD_ISA set to its name. Two rules keep
// one set's instructions from running on a processor that lacks them:
//
// - Code that uses dsp/simd.h lies in an `inline namespace TPD_ISA`, so that its symbols differ
//   between the sets. Of the inline functions outside it, such as the standard library's, the
//   linker keeps the first copy, and the build lists the sets from the oldest to the newest.
// - Such a file has no global variable that is initialised at run time.
#pragma once
#include <vector>

#ifndef TPD_ISA
#define TPD_ISA PLAIN
#endif

namespace tpd {

// PLAIN uses only what every processor of the target has.
enum class InstructionSet { PLAIN, AVX2, AVX512, NEON };

const char* name_of(InstructionSet set);

// Those that were built and that this processor runs, from the slowest to the fastest.
std::vector<InstructionSet> usable_instruction_sets();

// The fastest, unless the variable TPD_INSTRUCTION_SET or use_instruction_set names another.
InstructionSet current_instruction_set();
void use_instruction_set(InstructionSet set);

template <class Kernels, InstructionSet SET>
const Kernels& kernels_for();

template <class Kernels>
const Kernels& kernels() {
  switch (current_instruction_set()) {
#ifdef TPD_HAS_AVX2
    case InstructionSet::AVX2:
      return kernels_for<Kernels, InstructionSet::AVX2>();
#endif
#ifdef TPD_HAS_AVX512
    case InstructionSet::AVX512:
      return kernels_for<Kernels, InstructionSet::AVX512>();
#endif
#ifdef TPD_HAS_NEON
    case InstructionSet::NEON:
      return kernels_for<Kernels, InstructionSet::NEON>();
#endif
    default:
      return kernels_for<Kernels, InstructionSet::PLAIN>();
  }
}

// For the kernels under encoder/, which a developer's build may compile for one set only.
template <class Kernels>
const Kernels& encoder_kernels() {
#ifdef TPD_ENCODER_ISA
  return kernels_for<Kernels, InstructionSet::TPD_ENCODER_ISA>();
#else
  return kernels<Kernels>();
#endif
}

}  // namespace tpd

// Used outside any namespace. The further arguments initialise the struct.
#define TPD_DEFINE_KERNELS(Kernels, ...)                                     \
  template <>                                                                \
  const Kernels& tpd::kernels_for<Kernels, tpd::InstructionSet::TPD_ISA>() { \
    static constexpr Kernels TABLE{__VA_ARGS__};                             \
    return TABLE;                                                            \
  }
