// A floor under the predictive method's rate; size_floor.pyi describes it.
#include "encoder/predictive/size_floor.h"

#include "bindings.h"

namespace tpd::python {
namespace {

template <class Sample>
double least_bits_per_pixel(nb::ndarray<const Sample, nb::ndim<3>, nb::device::cpu> colours) {
  if (!colours.size() || colours.shape(0) >= 1u << 30 || colours.shape(1) >= 1u << 30 ||
      colours.shape(2) > 4)
    throw nb::value_error("The samples do not make a tile of 1 to 4 channels.");
  return predictive::least_bits_per_pixel(int(colours.shape(1)), int(colours.shape(0)),
                                          int(colours.shape(2)), colours.view());
}

const Module SIZE_FLOOR("size_floor", [](nb::module_& m) {
  m.def("least_bits_per_pixel", least_bits_per_pixel<uint8_t>, nb::arg().noconvert());
  m.def("least_bits_per_pixel", least_bits_per_pixel<uint16_t>, nb::arg().noconvert());
});

}  // namespace
}  // namespace tpd::python
