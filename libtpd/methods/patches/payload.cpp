#include "methods/patches/payload.h"

#include "methods/reduce.h"

namespace tpd::patches {

Payload::Payload(const Request& request, const Transform& transform, const TileGrid& grid,
                 Bytes parts, MethodCode alpha_method, const References& references)
    : request_(request), planes_{transform, grid, {}, references}, alpha_method_(alpha_method) {
  // A thin image takes the memory and the time of whole blocks.
  const Layout& layout = request.layout;
  if (std::min(layout.width, layout.height) < BLOCK)
    request.settings->check(
        TPD_MAX_PIXELS, uint64_t(std::max(layout.width, BLOCK)) * std::max(layout.height, BLOCK),
        "The image, widened to whole blocks,");
  kernels<Kernels>().prepare(*request.dictionary);
  planes_.tiles = split_parts(parts, grid.count() + transform.exact_alpha);
  if (transform.exact_alpha) alpha_ = planes_.tiles.back(), planes_.tiles.pop_back();
}

void Payload::decode(Buffer out) const {
  decode_alpha(request_.region, out);
  decode_strips(request_, planes_, {[&](Box band) { return out.part(band, request_.region); }});
}

// Asking for one band after another would decode each tile three times, for the filter's margins.
void Payload::decode_reduced(int factor, Buffer out) const {
  Reducer reducer(request_.layout, request_.region, factor, out);
  decode_strips(request_, planes_,
                {[&](Box band) { return reducer.next_rows(band.height()); },
                 [&](Box band, Buffer pixels) {
                   decode_alpha(band, pixels);
                   reducer.add_rows();
                 }});
}

// Fills the last channel of `out`, if alpha is exact.
void Payload::decode_alpha(Box box, Buffer out) const {
  if (!planes_.transform.exact_alpha) return;
  Request alpha = request_.for_alpha(alpha_);
  alpha.region = box;
  decode_payload(alpha_method_, alpha,
                 out.skip_bytes(planes_.transform.planes * request_.layout.sample_bytes()));
}

namespace {

Payload payload_of(const Request& request) {
  ByteReader reader(request.payload);
  const Transform transform = read_transform(reader, request.layout, false);
  return Payload(request, transform, TileGrid(request.layout), reader.rest(), LOSSLESS, {});
}

void decode(const Request& request, Buffer out) { payload_of(request).decode(out); }

bool decode_reduced(const Request& request, int factor, Buffer out) {
  payload_of(request).decode_reduced(factor, out);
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
