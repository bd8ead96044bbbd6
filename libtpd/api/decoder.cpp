#include "api/decoder.h"

#include "dictionary/file.h"

using namespace tpd;

void tpd_decoder::add_dictionary(Bytes file) {
  const std::string origin = "The dictionary";
  const DictionaryHeader header = read_dictionary_header(file, origin);
  const auto base =
      header.base ? dictionaries.find(id_at(header.base->data())) : dictionaries.end();
  const auto added =
      read_dictionary(file, base == dictionaries.end() ? nullptr : base->second, settings, origin);
  if (dictionaries.emplace(added->id(), added).first->second->digest() != added->digest())
    throw Error(TPD_BAD_DICTIONARY, "Two different dictionaries have the ID " +
                                        id_text(added->id()) + ". Give each a decoder of its own.");
}

std::shared_ptr<const Dictionary> tpd_decoder::dictionary_for(uint32_t id,
                                                              const Chunk* embedded) const {
  if (embedded) {
    const std::string origin = "The embedded dictionary";
    if (read_dictionary_header(embedded->stored, origin).base)
      fail_damaged_chunk(DICTIONARY_CHUNK, "is not a whole dictionary");
    auto dictionary = read_dictionary(embedded->stored, nullptr, settings, origin);
    if (dictionary->id() != id)
      fail_damaged_chunk(DICTIONARY_CHUNK, "does not hold dictionary " + id_text(id));
    return dictionary;
  }
  const auto found = dictionaries.find(id);
  if (found == dictionaries.end())
    throw Error(TPD_MISSING_DICTIONARY,
                "The file needs the dictionary " + id_text(id) + ". Add its .tpdict file.");
  return found->second;
}
