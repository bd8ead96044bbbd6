#include "stacks/stack.h"

#include "base/threads.h"
#include "container/file.h"
#include "stacks/group.h"

namespace tpd::stacks {
namespace {

void require(bool holds, const std::string& message) {
  if (!holds) throw Error(TPD_INVALID_ARGUMENT, message);
}

tpd_colour colour_of(const Series& series) {
  if (series.mode == PALETTE_MODE) return TPD_OTHER_CHANNELS;
  if (series.mode == CMYK_MODE) return TPD_CMYK;
  if (series.frame.channels == 1) return TPD_GREY;
  return series.mode == NO_MODE ? TPD_OTHER_CHANNELS : tpd_colour(series.mode % 4);
}

int32_t clamped(uint64_t number) { return int32_t(std::min<uint64_t>(number, INT32_MAX)); }

}  // namespace

StackDecoder::StackDecoder(Bytes data, const tpd_options& options, const Settings& settings)
    : file_(data, settings), settings_(settings), series_(file_.series.data()) {
  require(!options.left && !options.top && !options.right && !options.bottom &&
              (options.reduce == 0 || options.reduce == 1),
          "The frames of a stack are decoded whole. Leave the region and reduce at 0.");
  if (!options.one_frame) return;
  require(0 <= options.frame && uint64_t(options.frame) < file_.frames,
          "The file has " + std::to_string(file_.frames) + " frames. Ask for one of them, from 0.");
  frame_ = frame_in_series_ = options.frame;
  for (; frame_in_series_ >= series_->frames(); series_++) frame_in_series_ -= series_->frames();
}

bool StackDecoder::is_one_array() const {
  const auto alike = [&](const Series& other) {
    return other.shape == series_->shape && other.type == series_->type &&
           other.big_endian == series_->big_endian;
  };
  const auto& all = file_.series;
  return frame_ || all.size() == 1 ||
         (series_->shape.size() < TPD_MAX_AXES && std::all_of(all.begin(), all.end(), alike));
}

void StackDecoder::require_one_array() const {
  require(is_one_array(),
          "The file's pages differ in size or type, and so are no single array. Ask for a frame.");
}

tpd_info StackDecoder::describe() const {
  const FrameShape frame = series_->frame;
  tpd_info info{.width = clamped(frame.width),
                .height = clamped(frame.height),
                .channels = clamped(frame.channels),
                .colour = colour_of(*series_),
                .sample_type = series_->type,
                .frames = int64_t(file_.frames),
                .lossless = file_.lossless,
                .needs_dictionary = file_.dictionary_id.has_value(),
                .dictionary_embedded = file_.embedded_dictionary.has_value(),
                .dictionary_id = file_.dictionary_id.value_or(0),
                .big_endian = series_->big_endian,
                .min_is_white = series_->min_is_white,
                .loop = file_.plays ? clamped(*file_.plays) : -1};
  uint64_t later = frame_.value_or(0);
  for (const Timing& run : file_.timing) {
    info.duration = double(run.microseconds) / 1000;
    if (later < run.frames) break;
    later -= run.frames;
  }
  if (!is_one_array()) return info;
  std::vector<uint64_t> shape = series_->shape;
  if (frame_) {
    shape = {frame.height, frame.width, frame.channels};
    if (frame.channels == 1) shape.pop_back();
  } else if (file_.series.size() > 1) {
    shape.insert(shape.begin(), file_.series.size());
  }
  info.bytes = bytes_of_type(series_->type);
  for (uint64_t length : shape) {
    info.shape[info.axes++] = int64_t(length);
    info.bytes *= length;
  }
  settings_.check(TPD_MAX_ARRAY_BYTES, info.bytes, "The array");
  return info;
}

void StackDecoder::decode(const Dictionary* dictionary, int threads, uint8_t* out) const {
  if (frame_) {
    const uint64_t size = series_->frame.samples(), start = frame_in_series_ * size;
    return read(*series_, start, start + size, dictionary, threads, out);
  }
  for (const Series& series : file_.series) {
    read(series, 0, series.samples, dictionary, threads, out);
    out += size_t(series.samples) * bytes_of_type(series.type);
  }
}

void StackDecoder::read(const Series& series, uint64_t start, uint64_t stop,
                        const Dictionary* dictionary, int threads, uint8_t* out) const {
  if (start == stop) return;
  const uint64_t step = series.blocks.group_samples(), first = start / step;
  const size_t count = size_t(divide_rounding_up(stop, step) - first);
  threads = thread_count(threads);
  parallel_for(count, threads, [&](size_t i) {
    const uint64_t begin = (first + i) * step, samples = std::min(step, series.samples - begin);
    const uint64_t low = std::max(start, begin), high = std::min(stop, begin + samples);
    decode_group(
        {file_.group(series.first_group + first + i), series.type, series.blocks, samples,
         low - begin, high - begin, dictionary, int(divide_rounding_up(threads, count)), settings_},
        out + size_t(low - start) * bytes_of_type(series.type));
  });
}

}  // namespace tpd::stacks
