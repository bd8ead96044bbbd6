#include "container/picture.h"

#include "methods/reduce.h"

namespace tpd {
namespace {

constexpr uint8_t OPAQUE = 255;

std::string box_text(Box box) {
  return "(" + std::to_string(box.left) + ", " + std::to_string(box.top) + ", " +
         std::to_string(box.right) + ", " + std::to_string(box.bottom) + ")";
}

// Replaces the first byte of each pixel by the colour that it indexes.
template <int CHANNELS>
void look_up(const std::array<uint8_t, 4>* colours, Box box, Buffer pixels) {
  for (int y = 0; y < box.height(); y++)
    for (uint8_t *pixel = pixels.at(0, y), *end = pixels.at(box.width(), y); pixel != end;
         pixel += CHANNELS)
      std::memcpy(pixel, &colours[*pixel], CHANNELS);
}

}  // namespace

PictureDecoder::PictureDecoder(File file, const DecodeOptions& options, const Settings& settings)
    : file_(std::move(file)), options_(options), settings_(settings), result_(file_.layout) {
  const Box whole = file_.layout.box(), region = options.region.value_or(whole);
  settings.check(TPD_MAX_PIXELS, uint64_t(whole.right) * whole.bottom, "The image");
  if (region.empty() || !whole.contains(region))
    throw Error(TPD_INVALID_ARGUMENT,
                "The region " + box_text(region) +
                    " is empty or leaves the image. Give left, top, right and bottom within " +
                    box_text(whole) + ".");
  const int factor = options.reduce;
  if (factor != 1 && factor != 2 && factor != 4 && factor != 8)
    throw Error(TPD_INVALID_ARGUMENT,
                "reduce is " + std::to_string(factor) + ". Give 1, 2, 4 or 8.");
  options_.region = region;
  result_.width = reduced_length(region.width(), factor);
  result_.height = reduced_length(region.height(), factor);
  if (file_.mode == PALETTE_MODE && (factor > 1 || !options.keep_indices)) read_palette();
  if (file_.mode == BILEVEL_MODE) {
    colours_.assign(256, {uint8_t(is_boolean() ? 1 : 255)});
    colours_[0] = {};
  }
}

void PictureDecoder::read_palette() {
  const std::vector<uint8_t> palette = find_chunk(file_.chunks, PALETTE_CHUNK)->contents(settings_);
  colours_.assign(256, {0, 0, 0, OPAQUE});
  std::memcpy(colours_.data(), palette.data(), palette.size());
  result_.alpha = std::any_of(colours_.begin(), colours_.end(),
                              [](Colour colour) { return colour[3] != OPAQUE; });
  result_.channels = 3 + result_.alpha;
}

const Chunk* PictureDecoder::embedded_dictionary() const {
  return file_.dictionary_id ? find_chunk(file_.chunks, DICTIONARY_CHUNK) : nullptr;
}

uint64_t PictureDecoder::result_bytes() const {
  const uint64_t pixels = uint64_t(result_.width) * result_.height;
  if (pixels > INT64_MAX / uint64_t(result_.pixel_bytes())) throw std::bad_alloc();
  return pixels * result_.pixel_bytes();
}

void PictureDecoder::decode(const Dictionary* dictionary, uint8_t* out) const {
  const Request request{file_.payload,   file_.layout, *options_.region, dictionary,
                        file_.max_error, {},           options_.threads, &settings_};
  const auto pixels = Buffer::packed(out, result_.width, result_.pixel_bytes());
  if (options_.reduce == 1) return decode_and_look_up(request, pixels);
  // Colours that are already multiplied by alpha must not be weighted by it again.
  Layout averaged = result_;
  if (find_chunk(file_.chunks, PREMULTIPLIED_CHUNK)) averaged.alpha = false;
  if (colours_.empty() && averaged.alpha == result_.alpha)
    return reduce_payload(file_.method->code, request, options_.reduce, pixels);
  reduce_in_bands(request, averaged, options_.reduce, pixels,
                  [&](const Request& band, Buffer rows) { decode_and_look_up(band, rows); });
}

void PictureDecoder::decode_and_look_up(const Request& request, Buffer out) const {
  decode_payload(file_.method->code, request, out);
  if (colours_.empty()) return;
  const int channels = result_.channels;
  (channels == 1   ? look_up<1>
   : channels == 3 ? look_up<3>
                   : look_up<4>)(colours_.data(), request.region, out);
}

}  // namespace tpd
