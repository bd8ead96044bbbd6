#include "stacks/pictures.h"

#include "base/threads.h"

namespace tpd::stacks {
namespace {

constexpr int COPY = 7, MOST_REFERENCES = 3;
constexpr int USES_DICTIONARY = 1, HAS_MAX_ERROR = 2, FLAG_BITS = 2;

}  // namespace

void Pictures::read_record(ByteReader& reader, const Layout& layout) {
  const uint64_t code = reader.varint();
  const Method* method = find_method(code >> FLAG_BITS);
  if (!method && code != COPY << FLAG_BITS)
    throw Error(TPD_NEWER_VERSION,
                "The file has a coding method that this release does not know: upgrade tcodec.");
  Record record{layout, int(code >> FLAG_BITS), 0, bool(code & USES_DICTIONARY)};
  if (code & HAS_MAX_ERROR) {
    const uint64_t bound = reader.varint();
    require_intact(method->takes_max_error && 0 < bound && bound <= UINT16_MAX,
                   "a picture's error bound is out of range");
    record.max_error = int(bound);
  }
  require_intact(!record.uses_dictionary ||
                     (shared_.dictionary && method->dictionary_use != DictionaryUse::NEVER),
                 "a picture cannot use the dictionary that it asks for");
  const uint64_t count = reader.varint();
  require_intact(method ? count <= MOST_REFERENCES : count == 1,
                 "a picture has the wrong number of references");
  for (uint64_t i = 0; i < count; i++) {
    const uint64_t distance = reader.varint();
    require_intact(0 < distance && distance <= records_.size() &&
                       records_[records_.size() - size_t(distance)].layout.height == layout.height,
                   "a picture refers to one that is missing or has another size");
    record.references.push_back(records_.size() - size_t(distance));
  }
  record.payload = reader.take(reader.varint());
  records_.push_back(std::move(record));
}

void Pictures::decode(size_t first, size_t end) {
  std::vector<bool> needed(end);
  for (size_t i = end; i-- > 0;) {
    if (i >= first) needed[i] = true;
    if (needed[i])
      for (size_t reference : records_[i].references) needed[reference] = true;
  }
  // The pictures of one wave refer only to those of earlier waves.
  std::vector<std::vector<size_t>> waves;
  std::vector<size_t> wave_of(end);
  for (size_t i = 0; i < end; i++) {
    if (!needed[i]) continue;
    for (size_t reference : records_[i].references)
      wave_of[i] = std::max(wave_of[i], wave_of[reference] + 1);
    if (wave_of[i] == waves.size()) waves.emplace_back();
    waves[wave_of[i]].push_back(i);
  }
  const int threads = thread_count(shared_.threads);
  for (const auto& wave : waves)
    parallel_for(wave.size(), threads, [&](size_t i) {
      decode_record(records_[wave[i]], int(divide_rounding_up(threads, wave.size())));
    });
}

void Pictures::decode_record(Record& record, int threads) const {
  std::vector<const uint8_t*> references;
  for (size_t reference : record.references) references.push_back(pixels(reference));
  if (record.method == COPY) {
    record.pixels = references[0];
    return;
  }
  const Layout& layout = record.layout;
  record.memory = allocate(uint64_t(layout.width) * layout.height * layout.pixel_bytes());
  record.pixels = record.memory.get();
  const Dictionary* dictionary = record.uses_dictionary ? shared_.dictionary : nullptr;
  decode_payload(record.method,
                 {record.payload, layout, layout.box(), dictionary, record.max_error, references,
                  threads, shared_.settings},
                 Buffer::packed(record.pixels, layout.width, layout.pixel_bytes()));
}

}  // namespace tpd::stacks
