#include "methods/mixtures/payload.h"

#include <optional>

#include "methods/patches/payload.h"
#include "methods/reduce.h"

namespace tpd::patches {
namespace {

enum Extra { LARGE_TILES = 1, HAS_PREVIEW = 2 };
constexpr int LARGE_TILE = 2048, PREVIEW_FACTOR = 8;

// What comes before the tiles.
struct Header {
  ByteReader reader;
  Transform transform;
  TileGrid grid;
  std::optional<Bytes> preview;

  explicit Header(const Request& request)
      : reader(request.payload),
        transform(read_transform(reader, request.layout, true)),
        grid(request.layout) {
    const uint64_t extras = grid.count() > 1 ? reader.varint() : 0;
    require_intact(extras <= (LARGE_TILES | HAS_PREVIEW), "its payload has an invalid flag");
    if (extras & LARGE_TILES) {
      grid.side = LARGE_TILE;
      grid.columns = int(divide_rounding_up(grid.width, LARGE_TILE));
      grid.rows = int(divide_rounding_up(grid.height, LARGE_TILE));
    }
    if (extras & HAS_PREVIEW) preview = reader.take(reader.varint());
  }
};

// Calls `use` with the request's payload.
template <class Use>
void with_payload(const Request& request, const Header& header, bool with_exemplars, Use use) {
  References references{.form = header.transform.form()};
  if (with_exemplars) {
    references.exemplars = &request.dictionary->prepared<Exemplars>();
    request.settings->check(TPD_MAX_PIXELS, references.exemplars->pixels(),
                            "The dictionary's set of exemplars");
  }
  std::optional<Reference> previous;
  if (!request.references.empty())
    references.previous_frame =
        &previous.emplace(request.references[0], request.layout, header.transform);
  use(Payload(request, header.transform, header.grid, header.reader.rest(), PREDICTIVE,
              references));
}

void decode(const Request& request, Buffer out) {
  with_payload(request, Header(request), true, [&](const Payload& whole) { whole.decode(out); });
}

// The request for the same region of the preview, if the region lies on the preview's pixels.
std::optional<Request> preview_request(const Request& request, Bytes preview) {
  const Box region = request.region;
  Request small = request;
  small.payload = preview, small.references = {};
  small.layout.width = reduced_length(request.layout.width, PREVIEW_FACTOR);
  small.layout.height = reduced_length(request.layout.height, PREVIEW_FACTOR);
  small.region = {region.left / PREVIEW_FACTOR, region.top / PREVIEW_FACTOR,
                  reduced_length(region.right, PREVIEW_FACTOR),
                  reduced_length(region.bottom, PREVIEW_FACTOR)};
  const bool aligned =
      region.left % PREVIEW_FACTOR == 0 && region.top % PREVIEW_FACTOR == 0 &&
      (region.right % PREVIEW_FACTOR == 0 || region.right == request.layout.width) &&
      (region.bottom % PREVIEW_FACTOR == 0 || region.bottom == request.layout.height);
  return aligned ? std::optional(small) : std::nullopt;
}

// False if the preview is invalid. The image does not depend on it, and can be reduced instead.
bool decode_preview(const Request& preview, Buffer out) {
  try {
    decode_without_exemplars(preview, out);
  } catch (const Error& error) {
    if (error.status != TPD_DAMAGED) throw;
    return false;
  }
  return true;
}

bool decode_reduced(const Request& request, int factor, Buffer out) {
  const Header header(request);
  if (header.preview && factor == PREVIEW_FACTOR)
    if (const auto small = preview_request(request, *header.preview))
      if (decode_preview(*small, out)) return true;
  with_payload(request, header, true,
               [&](const Payload& whole) { whole.decode_reduced(factor, out); });
  return true;
}

}  // namespace

void decode_without_exemplars(const Request& request, Buffer out) {
  with_payload(request, Header(request), false, [&](const Payload& whole) { whole.decode(out); });
}

const Method MIXTURE_METHOD{.code = MIXTURES,
                            .lossy = true,
                            .dictionary_use = DictionaryUse::ALWAYS,
                            .dictionary_kind = "mixtures",
                            .decode = decode,
                            .decode_reduced = decode_reduced};

}  // namespace tpd::patches
