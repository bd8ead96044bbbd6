// What a coding method provides, and the calls that decode a payload of any method.
#pragma once
#include "base/bytes.h"
#include "base/image.h"
#include "base/settings.h"
#include "dictionary/dictionary.h"

namespace tpd {

// The codes of formats/tpd.md.
enum MethodCode { PATCHES, GRID, LOSSLESS, FLAT, MIXTURES, PREDICTIVE };

// A payload, and all that is needed to decode it.
struct Request {
  Bytes payload;
  Layout layout;
  Box region;  // not empty, and within the image
  const Dictionary* dictionary = nullptr;
  int max_error = 0;
  // Earlier pictures that it was predicted from. Each is whole, has the same layout and is packed.
  std::span<const uint8_t* const> references = {};
  int threads = 1;  // or TPD_ALL_CORES
  const Settings* settings = &DEFAULT_SETTINGS;

  // The request for an alpha channel that has a payload of its own.
  Request for_alpha(Bytes alpha_payload) const {
    return {alpha_payload, layout.one_channel(), region, nullptr, 0, {}, threads, settings};
  }
};

enum class DictionaryUse { NEVER, OPTIONAL, ALWAYS };

struct Method {
  MethodCode code;
  bool lossy = false;
  DictionaryUse dictionary_use = DictionaryUse::NEVER;
  // A dictionary serves the method if it is of this kind, and has an array whose name starts with
  // this prefix. Either may be empty, so one dictionary may serve several methods.
  const char* dictionary_kind = "";
  const char* array_prefix = "";
  bool takes_max_error = false;

  // Writes the region's pixels, and nothing between them.
  void (*decode)(const Request& request, Buffer out);
  // Optional: the region `factor` times smaller, by a quicker way than that of reduce_payload.
  // False, with nothing written, if the payload offers none.
  bool (*decode_reduced)(const Request& request, int factor, Buffer out) = nullptr;

  bool is_served_by(const Dictionary& dictionary) const;
};

// Null for a code that this release does not know.
const Method* find_method(uint64_t code);

// Both check the request against the method. A bare payload needs no container, so these also serve
// for alpha channels, for pictures in a dictionary and for the frames of a stack.
void decode_payload(int code, const Request& request, Buffer out);
// The region `factor` times smaller, with its sides rounded up.
void reduce_payload(int code, const Request& request, int factor, Buffer out);

}  // namespace tpd
