// Dictionaries and their files; dictionaries.pyi describes them.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/unique_ptr.h>
#include <nanobind/stl/vector.h>

#include "bindings.h"
#include "dictionary/file.h"
#include "methods/method.h"

namespace tpd::python {
namespace {

using namespace nb::literals;

// A path need not be UTF-8.
std::string text_of(nb::str text) {
  return nb::cast<nb::bytes>(text.attr("encode")("utf-8", "replace")).c_str();
}

std::unique_ptr<Dictionary> view(std::string kind, nb::handle arrays, nb::bytes digest,
                                 nb::str label) {
  require(digest.size() == sizeof(Digest), "a digest has 32 bytes");
  return view_arrays(arrays, std::move(kind), load<Digest>(digest.data()), text_of(label));
}

nb::tuple read_header(nb::handle start, std::optional<uint64_t> file_bytes, nb::str origin) {
  const HeldBytes held(start);
  const DictionaryHeader header = read_dictionary_header(held.bytes(), text_of(origin));
  if (file_bytes) check_dictionary_size(header, *file_bytes, current_settings(), text_of(origin));
  return nb::make_tuple(
      nb::bytes(header.digest.data(), sizeof(Digest)),
      header.base ? nb::bytes(header.base->data(), sizeof(Digest)) : nb::bytes(""),
      nb::bytes(header.description.data(), header.description.size()), header.body_start,
      header.body_bytes, header.content_bytes);
}

nb::tuple unpack(nb::handle file, const Dictionary* base, nb::str origin) {
  const HeldBytes held(file);
  nb::dict values;
  const DictionaryContent content =
      unpack_dictionary(held.bytes(), base, current_settings(), text_of(origin),
                        [&](const std::string& name, size_t size) {
                          const nb::bytes bytes(static_cast<const void*>(nullptr), size);
                          values[name.c_str()] = bytes;
                          return static_cast<uint8_t*>(const_cast<void*>(bytes.data()));
                        });
  nb::list arrays;
  for (const auto& [name, array] : content.arrays)
    arrays.append(nb::make_tuple(name, int(array.type), array.shape, values.attr("get")(name)));
  return nb::make_tuple(content.kind, arrays);
}

const Module DICTIONARIES("dictionaries", [](nb::module_& m) {
  nb::class_<Dictionary>(m, "Dictionary").def("serves", [](const Dictionary& self, int code) {
    const Method* method = find_method(code);
    return method && method->is_served_by(self);
  });
  m.def("view", view);
  m.def("read_header", read_header, "start"_a, "file_bytes"_a.none(), "origin"_a);
  m.def("unpack", unpack, "file"_a, "base"_a.none(), "origin"_a);
});

}  // namespace
}  // namespace tpd::python
