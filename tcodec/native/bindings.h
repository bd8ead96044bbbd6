// What the binding files share. Each NAME.cpp here is the module tcodec.native.NAME, which NAME.pyi
// describes. All are built into one extension module, _tpd.
#pragma once
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <memory>
#include <span>
#include <vector>

#include "base/bytes.h"
#include "base/settings.h"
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
                                        const Digest& digest = {}, std::string label = "");

// The bytes of any contiguous Python buffer, which it keeps alive. Destroy it with the GIL held.
class HeldBytes {
 public:
  explicit HeldBytes(nb::handle object);
  HeldBytes(const HeldBytes&) = delete;
  ~HeldBytes() { PyBuffer_Release(&view_); }

  uint8_t* data() const { return static_cast<uint8_t*>(view_.buf); }
  Bytes bytes() const { return {data(), size_t(view_.len)}; }

 private:
  Py_buffer view_;
};

// Python's zstandard, and the limits that the environment sets. It needs the GIL.
Settings current_settings();

// While it lives, other Python threads run, and Ctrl-C stops parallel_for between its jobs.
class Interruptible {
 public:
  Interruptible();
  ~Interruptible();

 private:
  nb::gil_scoped_release released_;
};

}  // namespace tpd::python
