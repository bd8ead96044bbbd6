// Decoding the groups of a stack; stacks.pyi describes it.
#include <nanobind/stl/array.h>

#include "bindings.h"
#include "stacks/group.h"

namespace tpd::python {
namespace {

using namespace nb::literals;

void decode_group(nb::handle group, int type, const std::array<int, 4>& sides, uint64_t samples,
                  uint64_t start, const Dictionary* dictionary, int threads,
                  Packed<uint8_t, 1> out) {
  require(TPD_BOOL <= type && type <= TPD_FLOAT64 && threads > 0 &&
              *std::min_element(sides.begin(), sides.end()) > 0,
          "the type, the blocks or the threads are out of range");
  const stacks::Blocks blocks{sides[0], sides[1], sides[2], sides[3]};
  const uint64_t count = out.size() / stacks::bytes_of_type(tpd_sample_type(type));
  require(count && start < samples && count <= samples - start && samples <= blocks.group_samples(),
          "the samples that are wanted are not in the group");
  const HeldBytes held(group);
  const Settings settings = current_settings();
  const Interruptible released;
  stacks::decode_group({held.bytes(), tpd_sample_type(type), blocks, samples, start, start + count,
                        dictionary, threads, settings},
                       out.data());
}

const Module STACKS("stacks", [](nb::module_& m) {
  m.def("decode_group", decode_group, "group"_a, "type"_a, "blocks"_a, "samples"_a, "start"_a,
        "dictionary"_a.none(), "threads"_a, "out"_a.noconvert());
});

}  // namespace
}  // namespace tpd::python
