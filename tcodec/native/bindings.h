// What the binding files share. Each NAME.cpp here is the module tcodec.native.NAME, which NAME.pyi
// describes. All are built into one extension module, _tpd.
#pragma once
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <memory>
#include <span>
#include <vector>

#include "dictionary/dictionary.h"

namespace nb = nanobind;

namespace tpd::python {

// A global variable of this type adds a module.
struct Module {
  Module(const char* name, void (*define)(nb::module_&));
};

template <class T, int AXES>
using Strided = nb::ndarray<T, nb::ndim<AXES>, nb::device::cpu>;
template <class T, int AXES>
using Packed = nb::ndarray<T, nb::ndim<AXES>, nb::c_contig, nb::device::cpu>;

// Raises ValueError.
inline void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

template <class T>
auto to_numpy(std::vector<T> values, std::initializer_list<size_t> shape) {
  auto* kept = new std::vector<T>(std::move(values));
  nb::capsule owner(kept, [](void* data) noexcept { delete static_cast<std::vector<T>*>(data); });
  return nb::ndarray<nb::numpy, T>(kept->data(), shape, owner);
}

template <class T>
auto to_numpy(const T* values, size_t count) {
  return to_numpy(std::vector<T>(values, values + count), {count});
}

// A view of a mapping from names to NumPy arrays, which it keeps alive. They must not change.
std::unique_ptr<Dictionary> view_arrays(nb::handle arrays, std::string kind = "",
                                        const Digest& digest = {});

}  // namespace tpd::python
