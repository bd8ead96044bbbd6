#include "stacks/group.h"

#include "base/threads.h"
#include "base/zstd.h"
#include "container/file.h"
#include "stacks/mapping.h"
#include "stacks/pictures.h"

namespace tpd::stacks {
namespace {

constexpr int HAS_EXCEPTIONS = 16, MAX_BINS = 1 << 16;
constexpr uint64_t GROUP_SAMPLES_PER_PIXEL = 4;

std::unique_ptr<uint8_t[]> decompress(Bytes bytes, uint64_t size, const Settings& settings) {
  const auto frame = ZstdFrame::find(bytes);
  require_intact(frame && frame->bytes.size() == bytes.size() && frame->stated_size == size &&
                     size <= frame->largest_size,
                 "a compressed field is not one Zstandard frame of the right size");
  auto contents = allocate(size);
  require_intact(frame->decompress(settings, {contents.get(), size_t(size)}) == size,
                 "a compressed field does not decompress");
  return contents;
}

// "Packed groups".
void unpack(const GroupRequest& request, uint64_t rows, ByteReader& reader, uint8_t* out) {
  const size_t bytes = bytes_of_type(request.type), wanted = size_t(request.stop - request.start);
  const uint64_t count = rows * request.blocks.row_samples();
  const int by_byte = reader.byte();
  require_intact(by_byte <= 1, "a packed group has an unknown order");
  const auto contents = decompress(reader.rest(), count * bytes, request.settings);
  if (by_byte) {
    for (size_t byte = 0; byte < bytes; byte++)
      for (size_t i = 0; i < wanted; i++)
        out[i * bytes + byte] = contents[size_t(byte * count + request.start) + i];
  } else {
    std::memcpy(out, &contents[size_t(request.start) * bytes], wanted * bytes);
  }
  if (request.type == TPD_BOOL)
    for (size_t i = 0; i < wanted; i++) out[i] = out[i] != 0;
}

// "Bins".
struct Bin {
  uint64_t low;
  int bits;
};

std::vector<Bin> read_bins(ByteReader& reader, size_t count, const Settings& settings) {
  const auto table = decompress(reader.take(reader.varint()), 9 * count, settings);
  std::vector<Bin> bins(count);
  uint64_t low = 0;
  for (size_t i = 0; i < count; i++) {
    for (int byte = 0; byte < 8; byte++) low += uint64_t(table[byte * count + i]) << 8 * byte;
    bins[i] = {low, table[8 * count + i]};
    require_intact(bins[i].bits <= 64, "a bin has too many raw bits");
  }
  return bins;
}

class RawBits {
 public:
  explicit RawBits(Bytes bytes) : bytes_(bytes) {}

  uint64_t take(int count) {
    if (count <= 32) return take_few(count);
    const uint64_t low = take_few(32);
    return low | take_few(count - 32) << 32;
  }
  bool used_exactly() const { return (position_ + 7) / 8 == bytes_.size(); }

 private:
  Bytes bytes_;
  uint64_t position_ = 0;

  // Past the end it gives zeros.
  uint64_t take_few(int count) {
    const uint64_t at = position_ / 8, skipped = position_ % 8;
    position_ += count;
    uint64_t word = 0;
    if (at + 8 <= bytes_.size())
      word = load<uint64_t>(&bytes_[size_t(at)]);
    else if (at < bytes_.size())
      std::memcpy(&word, &bytes_[size_t(at)], bytes_.size() - size_t(at));
    return word >> skipped & ((uint64_t(1) << count) - 1);
  }
};

// A group that is not packed.
class CodedGroup {
 public:
  CodedGroup(const GroupRequest& request, uint64_t rows, int form, ByteReader& reader);
  void decode(uint8_t* out);

 private:
  struct Block {
    int height;
    Bytes raw_bits, exceptions;
  };

  const GroupRequest& request_;
  const Mapping mapping_;
  Pictures tokens_, masks_;
  int across_, down_;
  bool has_exceptions_;
  Layout layout_;
  size_t channels_, pictures_per_block_;
  uint64_t base_ = 0;
  std::vector<Bin> bins_;
  std::vector<Block> blocks_;

  void read_block(ByteReader& reader, int height);
  void decode_block(size_t number, uint8_t* out) const;
  template <class Token>
  void read_tokens(size_t block, int y, std::span<uint64_t> row) const;
  void put_exceptions(size_t number, uint8_t* out) const;
};

CodedGroup::CodedGroup(const GroupRequest& request, uint64_t rows, int form, ByteReader& reader)
    : request_(request),
      mapping_(form, request.type, reader),
      tokens_({.dictionary = request.dictionary,
               .threads = request.threads,
               .settings = &request.settings}),
      masks_({.threads = request.threads, .settings = &request.settings}),
      channels_(request.blocks.channels) {
  const int flags = reader.byte(), mode = reader.byte();
  require_intact(flags < 2 * HAS_EXCEPTIONS && mode <= CMYK_MODE, "a group has unknown flags");
  across_ = flags & 3;
  down_ = flags >> 2 & 3;
  has_exceptions_ = flags & HAS_EXCEPTIONS;
  layout_ = layout_of(mode, request.blocks.width, request.blocks.height);
  require_intact(channels_ % layout_.channels == 0, "a group's mode does not fit its channels");
  pictures_per_block_ = channels_ / layout_.channels;
  const uint64_t count = reader.varint();
  require_intact(count <= MAX_BINS, "a group has too many bins");
  if (count)
    bins_ = read_bins(reader, size_t(count), request.settings);
  else
    base_ = read_signed(reader);
  for (uint64_t top = 0; top < rows; top += layout_.height)
    read_block(reader, int(std::min<uint64_t>(layout_.height, rows - top)));
  require_intact(reader.at_end(), "a group has bytes to spare");
}

void CodedGroup::read_block(ByteReader& reader, int height) {
  Block block{height};
  Layout layout = layout_;
  layout.height = height;
  for (size_t i = 0; i < pictures_per_block_; i++) tokens_.read_record(reader, layout);
  if (!bins_.empty()) block.raw_bits = reader.take(reader.varint());
  if (has_exceptions_) {
    for (size_t i = 0; i < channels_; i++)
      masks_.read_record(reader, {layout.width, height, 1, 8, false});
    block.exceptions = reader.take(reader.varint());
  }
  blocks_.push_back(block);
}

void CodedGroup::decode(uint8_t* out) {
  const uint64_t size = request_.blocks.samples(), start = request_.start, stop = request_.stop;
  const size_t first = size_t(start / size), end = size_t(divide_rounding_up(stop, size));
  const size_t bytes = bytes_of_type(request_.type);
  tokens_.decode(first * pictures_per_block_, end * pictures_per_block_);
  if (has_exceptions_) masks_.decode(first * channels_, end * channels_);
  parallel_for(end - first, request_.threads, [&](size_t i) {
    const uint64_t begin = (first + i) * size;
    const uint64_t count = blocks_[first + i].height * request_.blocks.row_samples();
    const uint64_t low = std::max(start, begin), high = std::min(stop, begin + count);
    uint8_t* const place = out + size_t(low - start) * bytes;
    if (high - low == count) return decode_block(first + i, place);
    const auto whole = allocate(count * bytes);
    decode_block(first + i, whole.get());
    std::memcpy(place, &whole[size_t(low - begin) * bytes], size_t(high - low) * bytes);
  });
}

template <class Token>
void CodedGroup::read_tokens(size_t block, int y, std::span<uint64_t> row) const {
  const size_t width = layout_.width, together = layout_.channels, channels = channels_;
  const uint64_t base = base_;
  for (size_t picture = 0; picture < pictures_per_block_; picture++) {
    const uint8_t* pixels = tokens_.pixels(block * pictures_per_block_ + picture);
    const Token* tokens = reinterpret_cast<const Token*>(pixels) + y * width * together;
    if (together == channels) {
      for (size_t i = 0; i < row.size(); i++) row[i] = base + tokens[i];
      return;
    }
    for (size_t x = 0; x < width; x++)
      for (size_t c = 0; c < together; c++)
        row[x * channels + picture * together + c] = base + tokens[x * together + c];
  }
}

void CodedGroup::decode_block(size_t number, uint8_t* out) const {
  const Block& block = blocks_[number];
  const size_t length = checked_size(request_.blocks.row_samples());
  const size_t row_bytes = length * bytes_of_type(request_.type);
  std::vector<uint64_t> row(length);
  std::vector<std::vector<uint64_t>> sums_above(down_, row);
  RawBits raw_bits(block.raw_bits);
  for (int y = 0; y < block.height; y++) {
    if (layout_.bits == 8)
      read_tokens<uint8_t>(number, y, row);
    else
      read_tokens<uint16_t>(number, y, row);
    if (!bins_.empty())
      for (uint64_t& value : row) {
        require_intact(value < bins_.size(), "a token names no bin");
        const Bin& bin = bins_[size_t(value)];
        value = bin.low + raw_bits.take(bin.bits);
      }
    // "Differences".
    for (int pass = 0; pass < across_; pass++)
      for (size_t i = channels_; i < length; i++) row[i] += row[i - channels_];
    for (auto& sums : sums_above)
      for (size_t i = 0; i < length; i++) row[i] = sums[i] += row[i];
    mapping_.to_samples(row, out + y * row_bytes);
  }
  require_intact(raw_bits.used_exactly(), "a block's raw bits have the wrong length");
  if (has_exceptions_) put_exceptions(number, out);
}

// "Exceptions".
void CodedGroup::put_exceptions(size_t number, uint8_t* out) const {
  const Block& block = blocks_[number];
  const size_t pixels = size_t(block.height) * layout_.width, bytes = bytes_of_type(request_.type);
  std::vector<const uint8_t*> masks;
  uint64_t count = 0;
  for (size_t c = 0; c < channels_; c++) {
    const uint8_t* mask = masks.emplace_back(masks_.pixels(number * channels_ + c));
    count += pixels - std::count(mask, mask + pixels, 0);
  }
  require_intact(count ? request_.type != TPD_BOOL : block.exceptions.empty(),
                 "a block has exceptions that it cannot use");
  if (!count) return;
  const auto samples = decompress(block.exceptions, count * bytes, request_.settings);
  const uint8_t* next = samples.get();
  for (size_t i = 0; i < pixels; i++)
    for (size_t c = 0; c < channels_; c++)
      if (masks[c][i]) {
        std::memcpy(out + (i * channels_ + c) * bytes, next, bytes);
        next += bytes;
      }
}

}  // namespace

void decode_group(const GroupRequest& request, uint8_t* out) {
  const Blocks& blocks = request.blocks;
  const uint64_t rows = divide_rounding_up(request.samples, blocks.row_samples());
  request.settings.check(TPD_MAX_PIXELS, std::min<uint64_t>(rows, blocks.height) * blocks.width,
                         "A frame");
  request.settings.check(TPD_MAX_PIXELS, rows * blocks.row_samples() / GROUP_SAMPLES_PER_PIXEL,
                         "A group of frames, at four samples a pixel,");
  ByteReader reader(request.group);
  const int form = reader.byte();
  if (form == PACKED) return unpack(request, rows, reader, out);
  CodedGroup(request, rows, form, reader).decode(out);
}

}  // namespace tpd::stacks
