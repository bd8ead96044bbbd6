#include "edits.h"

namespace tpd::fuzz {
namespace {

constexpr size_t MOST_BYTES = 1 << 21;  // in an edited array
constexpr int BIAS = 128;               // that a file adds to each wide value
enum Edit { SET, FILL, RESIZE, RESIZE_ALIKE, ADD_AXIS, DROP_AXIS, RETYPE, REMOVE, COPY, EDITS };

// An array that views the original's values until it is edited.
struct Entry : Array {
  std::shared_ptr<Data> own;

  // Repeats or cuts the values to fit a shape, whose last axes go if they make it too large.
  void refit(ElementType new_type, std::vector<int> new_shape) {
    size_t size = element_bytes(new_type), axes = 0;
    while (axes < new_shape.size() && size * new_shape[axes] <= MOST_BYTES)
      size *= new_shape[axes++];
    new_shape.resize(axes);
    auto fitted = std::make_shared<Data>(size);
    for (size_t i = 0; i < size && bytes(); i += bytes())
      std::memcpy(&(*fitted)[i], data, std::min(bytes(), size - i));
    *this = {{new_type, fitted->data(), new_shape}, fitted};
  }
};

using Entries = std::map<std::string, Entry>;

// Lengths that several arrays share pass the checks only if they all change together.
void resize_alike(Entries& entries, const std::string& name, int from, int to) {
  const std::string folder = name.substr(0, name.rfind('/') + 1);
  for (auto& [other, entry] : entries) {
    std::vector<int> shape = entry.shape;
    std::replace(shape.begin(), shape.end(), from, to);
    if (other.starts_with(folder) && shape != entry.shape) entry.refit(entry.type, shape);
  }
}

void edit(Entries& entries, Input& input) {
  const int kind = input.byte() % EDITS;
  const size_t which = input.byte();
  const int place = input.word(), value = input.word();
  const auto chosen = std::next(entries.begin(), (which + 256 * (place >> 14)) % entries.size());
  if (kind == REMOVE) return void(entries.erase(chosen));
  Entry& entry = chosen->second;
  if (kind == COPY) entry = std::next(entries.begin(), place % entries.size())->second;
  std::vector<int> shape = entry.shape;
  const int length = value >> 15 ? value % 1100 : value % 72;
  if (kind == RESIZE_ALIKE && !shape.empty())
    return resize_alike(entries, chosen->first, shape[place % shape.size()], length);
  if (kind == RESIZE && !shape.empty()) shape[place % shape.size()] = length;
  if (kind == ADD_AXIS) shape.push_back(value % 3);
  if (kind == DROP_AXIS && !shape.empty()) shape.pop_back();
  entry.refit(kind == RETYPE ? ElementType(value % 5) : entry.type, shape);
  uint8_t* bytes = entry.own->data();
  const size_t pairs = entry.own->size() / 2;
  if (kind == SET && pairs) store(bytes + place % pairs * 2, int16_t(value));
  for (size_t i = 0; kind == FILL && i < pairs; i += 1 + place % 4)
    store(bytes + 2 * i, int16_t(value));
}

void append(Data& bytes, uint32_t value, int count) {
  for (int i = 0; i < count; i++) bytes.push_back(uint8_t(value >> 8 * i));
}

void append(Data& bytes, const std::string& text) {
  append(bytes, text.size(), 1);
  bytes.insert(bytes.end(), text.begin(), text.end());
}

void append_planes(Data& bytes, const Array& array) {
  const size_t width = element_bytes(array.type), count = array.size(), start = bytes.size();
  bytes.resize(start + array.bytes());
  for (size_t i = 0; i < count; i++) {
    uint32_t value = 0;
    std::memcpy(&value, array.values<uint8_t>() + i * width, width);
    for (size_t plane = 0; plane < width; plane++)
      bytes[start + plane * count + i] = uint8_t((value + (width > 1) * BIAS) >> 8 * plane);
  }
}

}  // namespace

Data edited_dictionary(const Dictionary& original, Input& input) {
  Entries entries;
  for (const auto& [name, array] : original.arrays()) entries[name] = {array, nullptr};
  for (int edits = input.byte() % 8; edits && !entries.empty(); edits--) edit(entries, input);
  Data content;
  append(content, original.kind());
  append(content, entries.size(), 2);
  for (const auto& [name, entry] : entries) {
    append(content, name), append(content, int(entry.type), 1),
        append(content, entry.shape.size(), 1);
    for (int length : entry.shape) append(content, length, 4);
  }
  for (const auto& [name, entry] : entries) content.push_back(/* inherited */ !entry.own);
  for (const auto& [name, entry] : entries)
    if (entry.own) append_planes(content, entry);
  return dictionary_file(content, &original);
}

}  // namespace tpd::fuzz
