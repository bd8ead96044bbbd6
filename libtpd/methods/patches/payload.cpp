#include "methods/patches/payload.h"

#include "methods/patches/strips.h"
#include "methods/reduce.h"
#include "methods/tiles.h"

namespace tpd::patches {
namespace {

// A payload, split into its colour transform, its tiles and its exact alpha.
class Payload {
 public:
  explicit Payload(const Request& request) : request_(request), kernels_(kernels<Kernels>()) {
    // A thin image takes the memory and the time of whole blocks.
    const Layout& layout = request.layout;
    if (std::min(layout.width, layout.height) < BLOCK)
      request.settings->check(
          TPD_MAX_PIXELS, uint64_t(std::max(layout.width, BLOCK)) * std::max(layout.height, BLOCK),
          "The image, widened to whole blocks,");
    kernels_.prepare(*request.dictionary);
    ByteReader reader(request.payload);
    transform_ = read_transform(reader, layout);
    tiles_ = split_parts(reader.rest(), TileGrid(layout).count() + transform_.exact_alpha);
    if (transform_.exact_alpha) alpha_ = tiles_.back(), tiles_.pop_back();
  }

  void decode_planes(const Bands& bands) const {
    decode_strips(kernels_, request_, transform_, tiles_, bands);
  }

  // Fills the last channel of `out`, if alpha is exact.
  void decode_alpha(Box box, Buffer out) const {
    if (!transform_.exact_alpha) return;
    Request alpha = request_.for_alpha(alpha_);
    alpha.region = box;
    decode_payload(LOSSLESS, alpha,
                   out.skip_bytes(transform_.planes * request_.layout.sample_bytes()));
  }

 private:
  const Request& request_;
  const Kernels& kernels_;
  Transform transform_;
  std::vector<Bytes> tiles_;
  Bytes alpha_;
};

void decode(const Request& request, Buffer out) {
  const Payload payload(request);
  payload.decode_alpha(request.region, out);
  payload.decode_planes({[&](Box band) { return out.part(band, request.region); }});
}

// Asking for one band after another would decode each tile three times, for the filter's margins.
bool decode_reduced(const Request& request, int factor, Buffer out) {
  const Payload payload(request);
  Reducer reducer(request.layout, request.region, factor, out);
  payload.decode_planes({[&](Box band) { return reducer.next_rows(band.height()); },
                         [&](Box band, Buffer pixels) {
                           payload.decode_alpha(band, pixels);
                           reducer.add_rows();
                         }});
  return true;
}

}  // namespace

const Method METHOD{.code = PATCHES,
                    .lossy = true,
                    .dictionary_use = DictionaryUse::ALWAYS,
                    .dictionary_kind = "patches",
                    .decode = decode,
                    .decode_reduced = decode_reduced};

}  // namespace tpd::patches
