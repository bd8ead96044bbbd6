// From the bytes of a group to its samples: formats/stacks.md, "Groups".
#pragma once
#include "dictionary/dictionary.h"
#include "stacks/file.h"

namespace tpd::stacks {

struct GroupRequest {
  Bytes group;
  tpd_sample_type type;
  Blocks blocks;
  uint64_t samples;  // of the array in this group
  // The samples that are wanted, counted from the group's first. Only their blocks are decoded, and
  // the pictures that those are predicted from.
  uint64_t start, stop;
  const Dictionary* dictionary;  // null if the file names none
  int threads;
  const Settings& settings;
};

// Writes the wanted samples.
void decode_group(const GroupRequest& request, uint8_t* out);

}  // namespace tpd::stacks
