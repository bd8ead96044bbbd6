#include "methods/method.h"

#include "methods/reduce.h"

namespace tpd {
namespace {

// Runs `decode` with the method, if the request suits it.
template <class Decode>
void with_method(int code, const Request& request, Decode decode) {
  const Method* method = find_method(code);
  if (!method)
    throw Error(TPD_NEWER_VERSION,
                "The file has a coding method that this release does not know: upgrade tcodec.");
  const Dictionary* dictionary = request.dictionary;
  require_intact(dictionary || method->dictionary_use != DictionaryUse::ALWAYS,
                 "its coding method needs a dictionary, and it names none");
  if (dictionary && method->dictionary_use != DictionaryUse::NEVER &&
      !method->is_served_by(*dictionary))
    fail_damaged("dictionary " + id_text(dictionary->id()) + " does not serve its coding method");
  try {
    decode(*method);
  } catch (const ArrayError& error) {
    throw Error(TPD_BAD_DICTIONARY, "The dictionary " + dictionary->label() + " cannot be used: " +
                                        error.what() + ". Restore it from a copy.");
  }
}

}  // namespace

bool Method::is_served_by(const Dictionary& dictionary) const {
  if (dictionary_use == DictionaryUse::NEVER) return false;
  if (*dictionary_kind && dictionary.kind() != dictionary_kind) return false;
  if (!*array_prefix) return true;
  const auto first = dictionary.arrays().lower_bound(array_prefix);
  return first != dictionary.arrays().end() && first->first.starts_with(array_prefix);
}

void decode_payload(int code, const Request& request, Buffer out) {
  with_method(code, request, [&](const Method& method) { method.decode(request, out); });
}

void reduce_payload(int code, const Request& request, int factor, Buffer out) {
  if (factor == 1) return decode_payload(code, request, out);
  with_method(code, request, [&](const Method& method) {
    if (!method.decode_reduced || !method.decode_reduced(request, factor, out))
      reduce_in_bands(request, request.layout, factor, out, method.decode);
  });
}

}  // namespace tpd
