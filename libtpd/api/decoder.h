// What lies behind the C header's tpd_decoder.
#pragma once
#include <map>

#include "container/chunks.h"
#include "dictionary/dictionary.h"

struct tpd_decoder {
  tpd::Settings settings;
  std::map<uint32_t, std::shared_ptr<const tpd::Dictionary>> dictionaries;  // by ID

  void add_dictionary(tpd::Bytes file);
  // The dictionary that a file names: the one in `embedded`, or if that is null, one that was
  // added.
  std::shared_ptr<const tpd::Dictionary> dictionary_for(uint32_t id,
                                                        const tpd::Chunk* embedded) const;
};
