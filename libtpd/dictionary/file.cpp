#include "dictionary/file.h"

#include "base/checksums.h"
#include "base/zstd.h"

namespace tpd {
namespace {

constexpr uint8_t MAGIC[] = {0x89, 'T', 'P', 'D', 'I', 'C', 'T', '\n'};
constexpr int WHOLE_VERSION = 1, BASED_VERSION = 2;
constexpr const char* KINDS[] = {"patches", "grid", "mixtures"};
constexpr uint64_t MAX_WINDOW = 8 << 20;
constexpr int MAX_AXES = 8;
// What the file adds to each value of more than one byte.
constexpr int BIAS = 128;

enum Storage { STORED, INHERITED, DIFFERENCE };

[[noreturn]] void fail(const std::string& origin, const std::string& cause) {
  throw Error(TPD_BAD_DICTIONARY, origin + " is damaged: " + cause + ". Restore it from a copy.");
}

// Runs `read`, and reports what would be damage to a .tpd file as this dictionary's.
template <class Read>
auto blaming(const std::string& origin, const char* cause, Read read) {
  try {
    return read();
  } catch (const Error& error) {
    if (error.status == TPD_DAMAGED) fail(origin, cause);
    throw;
  }
}

Digest read_digest(ByteReader& reader) { return reader.little_endian<Digest>(); }

std::string read_text(ByteReader& reader) {
  const Bytes text = reader.take(reader.byte());
  auto printable = [](uint8_t letter) { return '!' <= letter && letter <= '~'; };
  require_intact(!text.empty() && std::all_of(text.begin(), text.end(), printable), "a name");
  return {text.begin(), text.end()};
}

// The arrays' types and shapes, and the sum of their bytes.
uint64_t read_table(ByteReader& reader, DictionaryContent& content) {
  content.kind = read_text(reader);
  uint64_t total = 0;
  for (int count = reader.little_endian<uint16_t>(); count; count--) {
    const std::string name = read_text(reader);
    const int type = reader.byte(), axes = reader.byte();
    require_intact(type <= int(ElementType::INT32) && axes <= MAX_AXES &&
                       (content.arrays.empty() || content.arrays.rbegin()->first < name),
                   "an array's entry");
    Array& array = content.arrays[name] = {ElementType(type), nullptr, {}};
    // The axes that are not empty must fit in 31 bits together, even if another is empty.
    uint64_t bytes = element_bytes(array.type);
    for (int axis = 0; axis < axes; axis++) {
      const auto length = reader.little_endian<uint32_t>();
      bytes *= std::max<uint32_t>(length, 1);
      require_intact(bytes <= INT32_MAX, "an array's shape");
      array.shape.push_back(int(length));
    }
    total += array.bytes();
  }
  return total;
}

// From planes of bytes to values. `base` is null, or holds the values to add to them.
template <class Value>
void join_planes(const uint8_t* planes, size_t count, const Value* base, Value* values) {
  for (size_t i = 0; i < count; i++) {
    uint32_t value = 0;
    for (size_t plane = 0; plane < sizeof(Value); plane++)
      value |= uint32_t(planes[plane * count + i]) << 8 * plane;
    values[i] = Value(value - (sizeof(Value) > 1 ? BIAS : 0));
  }
  for (size_t i = 0; base && i < count; i++) values[i] += base[i];
}

void read_values(ByteReader& reader, Array& array, const void* base, const ArrayMemory& memory,
                 const std::string& name) {
  const uint8_t* planes = reader.take(array.bytes()).data();
  uint8_t* values = memory(name, array.bytes());
  auto join = [&]<class Value>(Value) {
    join_planes(planes, array.size(), static_cast<const Value*>(base),
                reinterpret_cast<Value*>(values));
  };
  const int width = element_bytes(array.type);
  width == 1 ? join(uint8_t{}) : width == 2 ? join(uint16_t{}) : join(uint32_t{});
  array.data = values;
}

const Array& namesake_in(const Dictionary& base, const std::string& name, const Array& array) {
  const auto found = base.arrays().find(name);
  require_intact(found != base.arrays().end() && found->second.type == array.type &&
                     found->second.shape == array.shape,
                 "an array that the base lacks");
  return found->second;
}

DictionaryContent read_content(Bytes bytes, const Dictionary* base, const Settings& settings,
                               const std::string& origin, const ArrayMemory& memory) {
  ByteReader reader(bytes);
  DictionaryContent content;
  const uint64_t array_bytes = read_table(reader, content);
  content.table.assign(bytes.data(), reader.rest().data());
  if (base)
    settings.check(TPD_MAX_DICTIONARY_BYTES, content.table.size() + array_bytes, origin.c_str());
  ByteReader storages(reader.take(base ? content.arrays.size() : 0));
  for (auto& [name, array] : content.arrays) {
    const int storage = base ? storages.byte() : int(STORED);
    require_intact(storage <= DIFFERENCE, "an array's storage");
    const void* inherited = storage == STORED ? nullptr : namesake_in(*base, name, array).data;
    if (storage == INHERITED)
      array.data = inherited;
    else
      read_values(reader, array, inherited, memory, name);
  }
  require_intact(reader.at_end(), "the content's length");
  return content;
}

}  // namespace

DictionaryHeader read_dictionary_header(Bytes start, const std::string& origin) {
  if (start.size() < sizeof MAGIC || std::memcmp(start.data(), MAGIC, sizeof MAGIC))
    throw Error(TPD_BAD_DICTIONARY, origin +
                                        " is not a tcodec dictionary. Give a .tpdict file from "
                                        "`tcodec train` or `tcodec dict export`.");
  return blaming(origin, "its header is cut short or altered", [&] {
    ByteReader reader(start.subspan(sizeof MAGIC));
    const int version = reader.byte();
    if (version > BASED_VERSION)
      throw Error(TPD_NEWER_VERSION, origin + " has dictionary format " + std::to_string(version) +
                                         ", and this release reads up to " +
                                         std::to_string(BASED_VERSION) + ". Upgrade tcodec.");
    DictionaryHeader header{};
    header.digest = read_digest(reader);
    const auto described = reader.little_endian<uint16_t>();
    header.body_bytes = reader.little_endian<uint32_t>();
    header.content_bytes = reader.little_endian<uint32_t>();
    if (version == BASED_VERSION) header.base = read_digest(reader);
    header.description = reader.take(described);
    const Bytes checked = start.first(start.size() - reader.rest().size());
    require_intact(version >= WHOLE_VERSION && reader.little_endian<uint32_t>() == crc32(checked),
                   "the header");
    header.body_start = checked.size() + 4;
    return header;
  });
}

void check_dictionary_size(const DictionaryHeader& header, uint64_t file_bytes,
                           const Settings& settings, const std::string& origin) {
  const uint64_t stated = header.body_start + header.body_bytes;
  if (file_bytes != stated)
    fail(origin, "it has " + std::to_string(file_bytes) + " bytes, not " + std::to_string(stated));
  settings.check(TPD_MAX_DICTIONARY_BYTES, std::max(header.content_bytes, stated), origin.c_str());
}

DictionaryContent unpack_dictionary(Bytes file, const Dictionary* base, const Settings& settings,
                                    const std::string& origin, const ArrayMemory& memory) {
  const DictionaryHeader header = read_dictionary_header(file, origin);
  check_dictionary_size(header, file.size(), settings, origin);
  if (!header.base)
    base = nullptr;
  else if (!base || base->digest() != *header.base)
    throw Error(TPD_MISSING_DICTIONARY,
                origin + " holds only its differences from the dictionary " +
                    id_text(id_at(header.base->data())) + ". Add that one first.");
  DictionaryContent content = blaming(origin, "its arrays are altered or malformed", [&] {
    const auto frame = ZstdFrame::find(file.subspan(size_t(header.body_start)));
    require_intact(frame && frame->bytes.size() == header.body_bytes &&
                       frame->window <= MAX_WINDOW && header.content_bytes <= frame->largest_size,
                   "the frame");
    const auto room = allocate(header.content_bytes);
    const std::span bytes(room.get(), size_t(header.content_bytes));
    require_intact(frame->decompress(settings, bytes) == bytes.size(), "the frame");
    return read_content(bytes, base, settings, origin, memory);
  });
  if (std::find(std::begin(KINDS), std::end(KINDS), content.kind) == std::end(KINDS))
    throw Error(TPD_NEWER_VERSION,
                origin + " is of the unknown kind '" + content.kind + "'. Upgrade tcodec.");
  return content;
}

std::shared_ptr<const Dictionary> read_dictionary(Bytes file,
                                                  std::shared_ptr<const Dictionary> base,
                                                  const Settings& settings,
                                                  const std::string& origin) {
  struct Memory {
    std::shared_ptr<const Dictionary> base;
    std::vector<std::unique_ptr<uint8_t[]>> arrays;
  };
  auto memory = std::make_shared<Memory>(Memory{std::move(base), {}});
  DictionaryContent content = unpack_dictionary(
      file, memory->base.get(), settings, origin,
      [&](auto&, size_t bytes) { return memory->arrays.emplace_back(allocate(bytes)).get(); });
  Sha256 hash;
  hash.add(content.table);
  for (const auto& [name, array] : content.arrays)
    hash.add({array.values<uint8_t>(), array.bytes()});
  const Digest digest = hash.finish();
  if (digest != read_dictionary_header(file, origin).digest)
    fail(origin, "its content does not match its hash");
  return std::make_shared<Dictionary>(std::move(content.kind), std::move(content.arrays), digest,
                                      std::move(memory));
}

}  // namespace tpd
