#include "harness.h"

#include <sanitizer/allocator_interface.h>

#include <atomic>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>
#include <utility>

#include "base/checksums.h"
#include "dictionary/file.h"
#include "dsp/instruction_sets.h"

extern "C" size_t ZSTD_decompress(void*, size_t, const void*, size_t);
extern "C" size_t ZSTD_compress(void*, size_t, const void*, size_t, int level);

namespace tpd::fuzz {
namespace {

constexpr uint64_t MOST_PIXELS = 100'000, MOST_BYTES = 1 << 20;

std::vector<Data> read_files(const std::string& suffix) {
  const char* setting = std::getenv("TPD_FUZZ_FOLDERS");
  expect(setting, "Set TPD_FUZZ_FOLDERS, as run.py does");
  std::set<std::filesystem::path> paths;
  std::istringstream folders(setting);
  for (std::string folder; std::getline(folders, folder, ':');)
    for (const auto& entry : std::filesystem::directory_iterator(folder))
      if (entry.path().extension() == suffix) paths.insert(entry.path());
  std::vector<Data> files;
  for (const auto& path : paths) {
    Data& file = files.emplace_back(std::filesystem::file_size(path));
    std::ifstream(path, std::ios::binary).read(reinterpret_cast<char*>(file.data()), file.size());
  }
  return files;
}

// While it is not zero, new memory is filled with this byte.
std::atomic<int> memory_filler;

void fill_memory(const volatile void* memory, size_t size) {
  if (memory_filler && size <= MOST_BYTES)
    std::memset(const_cast<void*>(memory), memory_filler, size);
}

template <class Value>
void append(Data& bytes, const Value& value) {
  bytes.resize(bytes.size() + sizeof value);
  store(&bytes[bytes.size() - sizeof value], value);
}

// The header's checksum, and then each group's, which also covers the header and the group's
// number.
void repair_stack(Data& file) {
  ByteReader reader(Bytes(file).subspan(4));
  reader.take(reader.varint());
  const size_t header_end = file.size() - reader.rest().size(), groups = header_end + 4;
  reader.take(4 + 1);
  store(&file[header_end], crc32(Bytes(file).first(header_end)));
  const size_t width = file.back(), index_end = file.size() - 1;
  if (width == 0 || width > 4 || index_end < groups + width) return;
  auto end_at = [&](size_t entry) {
    size_t end = 0;
    std::memcpy(&end, &file[entry], width);
    return groups + end;
  };
  const size_t index = end_at(index_end - width);
  uint64_t number = 0;
  for (size_t entry = index, start = groups; entry + width <= index_end; entry += width) {
    const size_t end = end_at(entry);
    if (end < start + 4 || end > index) return;
    Data covered(file.begin(), file.begin() + header_end);
    append(covered, number++);
    covered.insert(covered.end(), &file[start], &file[end - 4]);
    store(&file[end - 4], crc32(covered));
    start = end;
  }
}

struct Decoded {
  tpd_status status;
  tpd_info info;
  Data samples;
};

Decoded decode(const tpd_decoder& decoder, const Data& file, tpd_options options, int filler) {
  Decoded result{};
  result.status = tpd_read_info(&decoder, file.data(), file.size(), &options, &result.info);
  if (result.status) return result;
  result.samples.assign(result.info.bytes, uint8_t(filler));
  tpd_job job{file.data(), file.size(), &options, result.samples.data(), result.samples.size()};
  memory_filler = filler;
  result.status = tpd_decode_batch(&decoder, &job, 1, 1);
  memory_filler = 0;
  expect(result.status == job.status && (!job.status || *tpd_last_error()), "A status is lost");
  return result;
}

void check_region(const Decoded& whole, const Decoded& part, const tpd_options& options) {
  expect(part.status == TPD_OK, "Only a region is refused");
  if (options.reduce > 1) return;
  const size_t pixel = whole.info.bytes / whole.info.width / whole.info.height;
  const size_t row = pixel * part.info.width;
  for (int y = 0; y < part.info.height; y++)
    expect(!std::memcmp(
               &part.samples[y * row],
               &whole.samples[((options.top + y) * whole.info.width + options.left) * pixel], row),
           "A region differs from that part of the whole");
}

}  // namespace

int Input::byte() {
  if (rest.empty()) return 0;
  const int value = rest[0];
  rest = rest.subspan(1);
  return value;
}

void expect(bool holds, const char* message) {
  if (!holds) std::fprintf(stderr, "%s.\n", message), std::abort();
}

const tpd_decoder& shared_decoder() {
  static const tpd_decoder* const decoder = [] {
    __sanitizer_install_malloc_and_free_hooks(fill_memory, [](const volatile void*) {});
    tpd_decoder* made = tpd_create_decoder(ZSTD_decompress);
    // A dictionary may come before its base, so those that fail are tried again.
    for (std::vector<Data> files = read_files(".tpdict"); !files.empty();) {
      const size_t added = std::erase_if(files, [&](const Data& file) {
        return tpd_add_dictionary(made, file.data(), file.size()) == TPD_OK;
      });
      expect(added, tpd_last_error());
    }
    tpd_set_limit(made, TPD_MAX_PIXELS, MOST_PIXELS);
    tpd_set_limit(made, TPD_MAX_METADATA_BYTES, MOST_BYTES);
    tpd_set_limit(made, TPD_MAX_ARRAY_BYTES, MOST_BYTES);
    return made;
  }();
  return *decoder;
}

const std::shared_ptr<const Dictionary>& pick_dictionary(int choice) {
  const auto& dictionaries = shared_decoder().dictionaries;
  return std::next(dictionaries.begin(), choice % dictionaries.size())->second;
}

void repair_checksums(Data& file) {
  constexpr int STACK_VERSION = 2;
  if (file.size() < 8) return;
  if (file[3] != STACK_VERSION)
    return store(&file[file.size() - 4], crc32(Bytes(file).first(file.size() - 4)));
  try {
    repair_stack(file);
  } catch (const Error&) {
    // It ends inside its header.
  }
}

Data dictionary_file(Bytes content, const Dictionary* base) {
  Data body(content.size() + content.size() / 64 + 128);
  body.resize(ZSTD_compress(body.data(), body.size(), content.data(), content.size(), 1));
  auto with_digest = [&](const Digest& digest) {
    Data file{0x89, 'T', 'P', 'D', 'I', 'C', 'T', '\n', uint8_t(base ? 2 : 1)};
    append(file, digest), append(file, uint16_t{0});
    append(file, uint32_t(body.size())), append(file, uint32_t(content.size()));
    if (base) append(file, base->digest());
    append(file, crc32(file));
    file.insert(file.end(), body.begin(), body.end());
    return file;
  };
  Sha256 hash;
  try {
    std::vector<std::unique_ptr<uint8_t[]>> memory;
    const DictionaryContent unpacked = unpack_dictionary(
        with_digest({}), base, shared_decoder().settings, "",
        [&](auto&, size_t bytes) { return memory.emplace_back(allocate(bytes)).get(); });
    hash.add(unpacked.table);
    for (const auto& [name, array] : unpacked.arrays)
      hash.add({array.values<uint8_t>(), array.bytes()});
  } catch (const Error&) {
    // It is refused before its digest matters.
  }
  return with_digest(hash.finish());
}

void check_decoding(const tpd_decoder& decoder, const Data& file, uint32_t choices) {
  auto choose = [&](uint32_t count) {
    return int(std::exchange(choices, choices / count) % count);
  };
  const int type = 1 + choose(4);
  size_t size = 0;
  if (!tpd_read_chunk(&decoder, file.data(), file.size(), type, nullptr, 0, &size))
    tpd_read_chunk(&decoder, file.data(), file.size(), type, Data(size).data(), size, &size);

  const std::vector<InstructionSet> sets = usable_instruction_sets();
  use_instruction_set(sets.back());
  const Decoded whole = decode(decoder, file, {}, 0x55);
  use_instruction_set(sets[choose(sets.size())]);
  tpd_options options{.threads = 1 + choose(2)};
  if (file.size() > 3 && file[3] != 1) {
    options.one_frame = 1, options.frame = choose(6);
    decode(decoder, file, options, 0xAA);
    if (!whole.status)
      expect(decode(decoder, file, {}, 0xAA).samples == whole.samples, "Two decodings differ");
  } else if (whole.info.bytes) {
    const int width = whole.info.width, height = whole.info.height;
    options.reduce = 1 << std::max(0, choose(8) - 4);
    options.right = width, options.bottom = height;
    if (choose(2)) {
      options.left = choose(width), options.top = choose(height);
      options.right -= choose(width - options.left), options.bottom -= choose(height - options.top);
    }
    const Decoded part = decode(decoder, file, options, 0xAA);
    if (!whole.status) check_region(whole, part, options);
  }
}

void check_dictionary(const Data& dictionary, const Dictionary& original, Input input) {
  // The conformance files, by the dictionary that they need.
  static const auto* const files = [] {
    auto* made = new std::map<uint32_t, std::vector<Data>>;
    for (Data& file : read_files(".tpd"))
      if (tpd_info info;
          !tpd_read_info(&shared_decoder(), file.data(), file.size(), nullptr, &info) &&
          info.needs_dictionary && !info.dictionary_embedded)
        (*made)[info.dictionary_id].push_back(std::move(file));
    return made;
  }();
  tpd_decoder decoder = shared_decoder();
  tpd_dictionary_info info;
  const tpd_status described =
      tpd_read_dictionary_info(dictionary.data(), dictionary.size(), &info);
  if (tpd_add_dictionary(&decoder, dictionary.data(), dictionary.size())) return;
  expect(!described, "A dictionary is added, though its header is refused");

  const auto users = files->find(original.id());
  if (users == files->end()) return;
  Data file = users->second[input.byte() % users->second.size()];
  const auto id = original.digest().begin();
  const auto place = std::search(file.begin(), file.end(), id, id + 4);
  store(&*place, __builtin_bswap32(info.id));
  const uint32_t choices = input.word() | input.word() << 16;
  for (auto byte = place + 4; byte < file.end(); byte++) *byte ^= input.byte();
  repair_checksums(file);
  check_decoding(decoder, file, choices);
}

}  // namespace tpd::fuzz
