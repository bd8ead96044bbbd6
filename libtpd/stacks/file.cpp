#include "stacks/file.h"

#include <string_view>

#include "base/checksums.h"
#include "container/file.h"

namespace tpd::stacks {
namespace {

constexpr uint8_t START[] = {0x89, 'T', 'P', 2};
constexpr int HAS_DICTIONARY = 1, HAS_MAX_ERROR = 2, LOSSY = 4;
constexpr int TYPE_MASK = 0x3F, BIG_ENDIAN_TYPE = 0x40, MIN_IS_WHITE = 0x80;
constexpr uint64_t MAX_SAMPLES = uint64_t(1) << 56;
constexpr int MAX_GROUP_BLOCKS = 1024, MOST_GUESSED_CHANNELS = 32, CHECKSUM_BYTES = 4;

void require_unaltered(bool holds, const char* fault) {
  if (!holds)
    throw Error(TPD_DAMAGED, std::string("The file is cut short or altered: ") + fault +
                                 ". Restore it from a copy.");
}

void require_known(bool holds) {
  if (!holds)
    throw Error(TPD_NEWER_VERSION,
                "The file has a sample type, a mode or a flag that this release does not know: "
                "upgrade tcodec.");
}

// `factor` is not 0.
uint64_t bounded_product(uint64_t product, uint64_t factor) {
  require_intact(product <= MAX_SAMPLES / factor, "it states an impossible size");
  return product * factor;
}

int read_side(ByteReader& reader, int largest) {
  const uint64_t side = reader.varint();
  require_intact(0 < side && side <= uint64_t(largest), "it states an impossible size");
  return int(side);
}

FrameShape frame_shape(const Series& series, std::string_view axes) {
  const auto& shape = series.shape;
  const size_t rank = shape.size();
  if (rank < 2) return {1, rank ? shape[0] : 1, 1};
  size_t rows = axes.find("YX");
  if (rows == axes.npos) rows = axes.find("XY");
  if (rows == axes.npos && rank == 2) rows = 0;
  if (rows == axes.npos) {
    const uint64_t shorter = std::min(shape[rank - 3], shape[rank - 2]);
    const uint64_t most = std::clamp<uint64_t>(shorter / 4, 4, MOST_GUESSED_CHANNELS);
    rows = rank - (shape.back() <= most ? 3 : 2);
  }
  FrameShape frame{shape[rows], shape[rows + 1], 1};
  for (size_t axis = rows + 2; axis < rank; axis++) frame.channels *= shape[axis];
  return frame;
}

void check_mode(const Series& series) {
  const Layout layout = layout_of(series.mode, 1, 1);
  const auto type = series.mode == BILEVEL_MODE ? TPD_BOOL
                    : layout.bits == 8          ? TPD_UINT8
                                                : TPD_UINT16;
  require_intact(series.type == type && series.frame.channels == uint64_t(layout.channels),
                 "its mode does not match its samples");
  check_required_chunks(series.chunks, series.mode);
}

Series read_series(ByteReader& reader, const Settings& settings) {
  const int kind = reader.byte(), mode = reader.byte(), rank = reader.byte();
  require_known((kind & TYPE_MASK) <= TPD_FLOAT64 && (mode < MODE_COUNT || mode == NO_MODE));
  require_intact(rank <= TPD_MAX_AXES, "it states an impossible size");
  Series series{tpd_sample_type(kind & TYPE_MASK), bool(kind & BIG_ENDIAN_TYPE),
                bool(kind & MIN_IS_WHITE), mode};
  uint64_t product = 1;
  for (int axis = 0; axis < rank; axis++)
    if (series.shape.emplace_back(reader.varint()))
      product = bounded_product(product, series.shape.back());
  series.samples = std::count(series.shape.begin(), series.shape.end(), 0) ? 0 : product;
  Blocks& blocks = series.blocks;
  blocks = {read_side(reader, INT32_MAX), read_side(reader, INT32_MAX),
            read_side(reader, INT32_MAX), read_side(reader, MAX_GROUP_BLOCKS)};
  bounded_product(blocks.row_samples(), uint64_t(blocks.height) * blocks.per_group);
  const Bytes letters = reader.take(reader.varint());
  const auto is_letter = [](uint8_t c) { return 'A' <= c && c <= 'Z'; };
  require_intact((letters.empty() || letters.size() == size_t(rank)) &&
                     std::all_of(letters.begin(), letters.end(), is_letter),
                 "its axes do not match its shape");
  series.frame = frame_shape(series, std::string(letters.begin(), letters.end()));
  series.chunks = read_chunks(reader.take(reader.varint()), settings);
  reader.take(reader.varint());  // the TIFF pages
  if (mode == NO_MODE)
    check_required_chunks(series.chunks, mode);
  else
    check_mode(series);
  return series;
}

}  // namespace

int bytes_of_type(tpd_sample_type type) {
  constexpr int BYTES[] = {1, 1, 1, 2, 2, 4, 4, 8, 8, 2, 4, 8};
  return BYTES[type];
}

bool is_stack(Bytes data) {
  return data.size() >= sizeof START && !std::memcmp(data.data(), START, sizeof START);
}

File::File(Bytes data, const Settings& settings) {
  ByteReader reader(data.subspan(sizeof START));
  const uint64_t length = reader.varint();
  require_unaltered(length + CHECKSUM_BYTES < reader.rest().size(), "it ends inside its header");
  ByteReader fields(reader.take(length));
  header_checksum_ = crc32(data.first(data.size() - reader.rest().size()));
  require_unaltered(reader.little_endian<uint32_t>() == header_checksum_,
                    "its header's checksum is wrong");
  read_header(fields, settings);
  read_index(reader.rest());
}

void File::read_header(ByteReader& reader, const Settings& settings) {
  const int flags = reader.byte();
  require_known(flags < 2 * LOSSY);
  lossless = !(flags & (LOSSY | HAS_MAX_ERROR));
  if (flags & HAS_DICTIONARY) {
    dictionary_id = id_at(reader.take(4).data());
    if (const Bytes embedded = reader.take(reader.varint()); !embedded.empty())
      embedded_dictionary = Chunk{DICTIONARY_CHUNK, false, embedded};
  }
  if (flags & HAS_MAX_ERROR) reader.take(sizeof(double));
  if (const uint64_t loop = reader.varint()) plays = loop - 1;
  uint64_t timed_frames = 0;
  for (uint64_t runs = reader.varint(); runs; runs--) {
    timing.push_back({reader.varint(), reader.varint()});
    timed_frames = bounded_product(timed_frames + timing.back().frames, 1);
  }
  uint64_t samples = 0;
  for (uint64_t count = reader.varint(); count; count--) {
    Series& added = series.emplace_back(read_series(reader, settings));
    samples = bounded_product(samples + added.samples, 1);
    added.first_group = group_count_;
    group_count_ += divide_rounding_up(added.samples, added.blocks.group_samples());
    frames += added.frames();
  }
  require_intact(!series.empty() && reader.at_end(), "its header has no array, or bytes to spare");
  require_intact(timing.empty() || timed_frames == frames, "its timing does not match its frames");
}

void File::read_index(Bytes rest) {
  constexpr const char* FAULT = "its index does not fit its length";
  entry_bytes_ = rest.back();
  require_unaltered(entry_bytes_ && group_count_ <= (rest.size() - 1) / entry_bytes_, FAULT);
  groups_ = rest.first(rest.size() - 1 - size_t(group_count_) * entry_bytes_);
  index_ = rest.subspan(groups_.size());
  size_t needed = 1;
  while (needed < 8 && uint64_t(groups_.size()) >> 8 * needed) needed++;
  require_unaltered(entry_bytes_ == needed, FAULT);
  require_unaltered((group_count_ ? end_of(group_count_ - 1) : 0) == groups_.size(), FAULT);
}

uint64_t File::end_of(uint64_t group) const {
  uint64_t end = 0;
  std::memcpy(&end, &index_[size_t(group) * entry_bytes_], entry_bytes_);
  return end;
}

Bytes File::group(uint64_t number) const {
  const uint64_t start = number ? end_of(number - 1) : 0, end = end_of(number);
  require_unaltered(start <= end && CHECKSUM_BYTES <= end - start && end <= groups_.size(),
                    "its index is wrong");
  const Bytes group = groups_.subspan(size_t(start), size_t(end - start) - CHECKSUM_BYTES);
  require_unaltered(load<uint32_t>(group.data() + group.size()) ==
                        (crc32(group) ^ header_checksum_ ^ uint32_t(number)),
                    "the checksum of a group is wrong");
  return group;
}

}  // namespace tpd::stacks
