// Forged dictionaries. A valid one holds half a megabyte or more, so an input does not spell one
// out, but lists edits to one that is valid.
#pragma once
#include "harness.h"

namespace tpd::fuzz {

// A file, with `original` as its base, after up to seven edits of six bytes each.
Data edited_dictionary(const Dictionary& original, Input& input);

}  // namespace tpd::fuzz
