#include "bindings.h"

#include <nanobind/stl/string.h>

namespace tpd::python {
namespace {

std::map<std::string, void (*)(nb::module_&)>& modules() {
  static std::map<std::string, void (*)(nb::module_&)> all;
  return all;
}

using AnyArray = nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu>;

ElementType type_of(const std::string& name, const AnyArray& array) {
  const nb::dlpack::dtype types[] = {nb::dtype<int8_t>(), nb::dtype<uint8_t>(),
                                     nb::dtype<int16_t>(), nb::dtype<uint16_t>(),
                                     nb::dtype<int32_t>()};
  for (int code = 0; code < int(std::size(types)); code++)
    if (array.dtype() == types[code]) return ElementType(code);
  throw ArrayError("its array " + name + " has the wrong type");
}

// Raises the class of tcodec.errors that matches the status.
void raise_error(const std::exception_ptr& thrown, void*) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Error& error) {
    constexpr const char* CLASSES[] = {"TcodecError",           "OptionError", "DamagedFileError",
                                       "NewerVersionError",     "LimitError",  "DictionaryError",
                                       "MissingDictionaryError"};
    if (error.status == TPD_OUT_OF_MEMORY) return PyErr_SetString(PyExc_MemoryError, error.what());
    const nb::object type = nb::module_::import_("tcodec.errors").attr(CLASSES[error.status]);
    PyErr_SetString(type.ptr(), error.what());
  }
}

}  // namespace

Module::Module(const char* name, void (*define)(nb::module_&)) { modules()[name] = define; }

std::unique_ptr<Dictionary> view_arrays(nb::handle arrays, std::string kind, const Digest& digest) {
  auto kept = std::make_shared<std::vector<AnyArray>>();
  NamedArrays views;
  for (nb::handle key : arrays) {
    const auto name = nb::cast<std::string>(key);
    const AnyArray& array = kept->emplace_back(nb::cast<AnyArray>(arrays[key]));
    Array& view = views[name] = {type_of(name, array), array.data(), {}};
    for (size_t axis = 0; axis < array.ndim(); axis++)
      view.shape.push_back(int(std::min<size_t>(array.shape(axis), INT32_MAX)));
  }
  return std::make_unique<Dictionary>(std::move(kind), std::move(views), digest, std::move(kept));
}

}  // namespace tpd::python

NB_MODULE(_tpd, extension) {
  // Dictionaries stay in caches until the interpreter ends.
  nb::set_leak_warnings(false);
  nb::register_exception_translator(tpd::python::raise_error);
  const nb::module_ package = nb::module_::import_("tcodec.native");
  for (const auto& [name, define] : tpd::python::modules()) {
    auto module = nb::borrow<nb::module_>(PyImport_AddModule(("tcodec.native." + name).c_str()));
    define(module);
    package.attr(name.c_str()) = module;
  }
}
