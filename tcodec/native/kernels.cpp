// The choice of instruction set; kernels.pyi describes it.
#include <nanobind/stl/string.h>

#include "bindings.h"
#include "dsp/instruction_sets.h"

namespace tpd::python {
namespace {

const Module KERNELS("kernels", [](nb::module_& m) {
  m.def("usable", [] {
    nb::list names;
    for (InstructionSet set : usable_instruction_sets()) names.append(name_of(set));
    return names;
  });
  m.def("current", [] { return name_of(current_instruction_set()); });
  m.def("use", [](const std::string& name) {
    for (InstructionSet set : usable_instruction_sets())
      if (name == name_of(set)) return use_instruction_set(set);
    throw std::invalid_argument("This build or processor has no instruction set " + name + ".");
  });
});

}  // namespace
}  // namespace tpd::python
