#include "bindings.h"

#include <nanobind/stl/string.h>

#include <chrono>

#include "base/threads.h"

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
    // A message may quote a path or a variable that is not UTF-8.
    const nb::object message =
        nb::steal(PyUnicode_DecodeUTF8(error.what(), std::strlen(error.what()), "replace"));
    PyErr_SetObject(type.ptr(), message.ptr());
  }
}

size_t decompress(void* out, size_t capacity, const void* frame, size_t size) {
  const nb::gil_scoped_acquire held;
  auto view = [](const void* data, size_t length, int access) {
    return nb::steal(PyMemoryView_FromMemory((char*)data, Py_ssize_t(length), access));
  };
  const nb::object function = nb::module_::import_("tcodec.native.zstd").attr("decompress");
  return nb::cast<size_t>(
      function(view(frame, size, PyBUF_READ), view(out, capacity, PyBUF_WRITE)));
}

uint64_t read_limit(const std::string& variable, const char* text) {
  const nb::object number = nb::steal(PyLong_FromString(text, nullptr, 10));
  if (!number) {
    PyErr_Clear();
    throw Error(TPD_INVALID_ARGUMENT, variable + " is '" + text + "'. Set it to a whole number.");
  }
  int overflow;
  const long long value = PyLong_AsLongLongAndOverflow(number.ptr(), &overflow);
  return overflow > 0 ? INT64_MAX : std::max(value, 0LL);
}

// Taking the GIL can mean waiting for another thread, so this looks only ten times a second.
void check_signals() {
  thread_local std::chrono::steady_clock::time_point next;
  const auto now = std::chrono::steady_clock::now();
  if (now < next) return;
  next = now + std::chrono::milliseconds(100);
  const nb::gil_scoped_acquire held;
  if (PyErr_CheckSignals()) throw nb::python_error();
}

}  // namespace

Module::Module(const char* name, void (*define)(nb::module_&)) { modules()[name] = define; }

std::unique_ptr<Dictionary> view_arrays(nb::handle arrays, std::string kind, const Digest& digest,
                                        std::string label) {
  auto kept = std::make_shared<std::vector<AnyArray>>();
  NamedArrays views;
  for (nb::handle key : arrays) {
    const auto name = nb::cast<std::string>(key);
    const AnyArray& array = kept->emplace_back(nb::cast<AnyArray>(arrays[key]));
    Array& view = views[name] = {type_of(name, array), array.data(), {}};
    for (size_t axis = 0; axis < array.ndim(); axis++)
      view.shape.push_back(int(std::min<size_t>(array.shape(axis), INT32_MAX)));
  }
  return std::make_unique<Dictionary>(std::move(kind), std::move(views), digest, std::move(kept),
                                      std::move(label));
}

HeldBytes::HeldBytes(nb::handle object) {
  if (PyObject_GetBuffer(object.ptr(), &view_, PyBUF_SIMPLE) == 0) return;
  PyErr_Clear();
  throw Error(TPD_INVALID_ARGUMENT, "Expected the bytes of a .tpd file, not a " +
                                        nb::cast<std::string>(object.type().attr("__name__")) +
                                        ". Read the file first.");
}

Settings current_settings() {
  static const auto* const VARIABLES =
      new std::array{variable_of(TPD_MAX_PIXELS), variable_of(TPD_MAX_METADATA_BYTES),
                     variable_of(TPD_MAX_DICTIONARY_BYTES)};
  Settings settings{.zstd = decompress, .limits_from_environment = true};
  for (size_t i = 0; i < VARIABLES->size(); i++)
    if (const char* text = std::getenv((*VARIABLES)[i].c_str()); text && *text)
      settings.limits[i] = read_limit((*VARIABLES)[i], text);
  return settings;
}

Interruptible::Interruptible() { check_cancelled = check_signals; }
Interruptible::~Interruptible() { check_cancelled = nullptr; }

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
