#include "stacks/pictures.h"

#include "base/threads.h"

namespace tpd::stacks {
namespace {

constexpr int COPY = 7, HAS_REPEATS = 4;
constexpr int USES_DICTIONARY = 1, HAS_MAX_ERROR = 2, FLAG_BITS = 2;

// "Repeats": the rows or the columns of a picture.
struct Lines {
  std::vector<int> coded;   // those that the payload holds
  std::vector<int> source;  // for each line, which of those it shows

  Lines(Bytes repeats, size_t first_bit, int count) {
    for (int line = 0; line < count; line++) {
      const size_t bit = first_bit + line;
      if (line == 0 || !(repeats[bit / 8] >> bit % 8 & 1)) coded.push_back(line);
      source.push_back(int(coded.size()) - 1);
    }
  }
};

// Writes the pixels of `from` where the `rows` cross the `columns`.
void gather(Buffer from, const std::vector<int>& rows, const std::vector<int>& columns,
            uint8_t* out) {
  for (int y : rows)
    for (int x : columns) out = std::copy_n(from.at(x, y), from.pixel_stride, out);
}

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
  const uint64_t links = reader.varint();
  require_intact(method ? links < 2 * HAS_REPEATS : links == 1,
                 "a picture has the wrong number of references");
  for (uint64_t i = 0; i < links % HAS_REPEATS; i++) {
    const uint64_t distance = reader.varint();
    require_intact(0 < distance && distance <= records_.size() &&
                       records_[records_.size() - size_t(distance)].layout.height == layout.height,
                   "a picture refers to one that is missing or has another size");
    record.references.push_back(records_.size() - size_t(distance));
  }
  if (links & HAS_REPEATS)
    record.repeats = reader.take(divide_rounding_up(int64_t(layout.height) + layout.width, 8));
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
  if (record.repeats.empty())
    return decode_payload_of(record, layout, references, threads, record.memory.get());

  const Lines rows(record.repeats, 0, layout.height),
      columns(record.repeats, layout.height, layout.width);
  Layout coded = layout;
  coded.height = int(rows.coded.size());
  coded.width = int(columns.coded.size());
  const int pixel_bytes = layout.pixel_bytes();
  const uint64_t coded_bytes = uint64_t(coded.width) * coded.height * pixel_bytes;
  std::vector<std::unique_ptr<uint8_t[]>> thinned;
  for (const uint8_t*& reference : references) {
    uint8_t* const lines = thinned.emplace_back(allocate(coded_bytes)).get();
    gather(Buffer::packed(reference, layout.width, pixel_bytes), rows.coded, columns.coded, lines);
    reference = lines;
  }
  const auto small = allocate(coded_bytes);
  decode_payload_of(record, coded, references, threads, small.get());
  gather(Buffer::packed(small.get(), coded.width, pixel_bytes), rows.source, columns.source,
         record.memory.get());
}

void Pictures::decode_payload_of(const Record& record, const Layout& layout,
                                 std::span<const uint8_t* const> references, int threads,
                                 uint8_t* out) const {
  const Dictionary* dictionary = record.uses_dictionary ? shared_.dictionary : nullptr;
  decode_payload(record.method,
                 {record.payload, layout, layout.box(), dictionary, record.max_error, references,
                  threads, shared_.settings},
                 Buffer::packed(out, layout.width, layout.pixel_bytes()));
}

}  // namespace tpd::stacks
