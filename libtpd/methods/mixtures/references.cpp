#include "methods/mixtures/references.h"

#include "methods/mixtures/payload.h"

namespace tpd::patches {
namespace {

constexpr int TABLE_COLUMNS = 7, LONGEST_SIDE = 32767;
constexpr uint64_t MOST_PIXELS = 1 << 27;

template <class Sample>
void fill_planes(const Sample* pixels, int channels, const Transform& transform, Reference& out) {
  const Colour& colour = transform.colour;
  const int extra = 1 - transform.planes % 2, colours = transform.planes - extra;
  const size_t count = size_t(out.width) * out.height;
  auto plane_sample = [](int64_t sum, int64_t scale) {
    return int16_t(std::clamp<int64_t>(round_shift(sum * scale, 24), -MAX_SAMPLE, MAX_SAMPLE));
  };
  const int64_t scale = (1 << 25) / transform.unit;
  for (int p = 0; p < colours; p++) out.planes[p].resize(count);
  for (size_t i = 0; i < count; i++) {
    const Sample* pixel = pixels + i * channels;
    int64_t centred[3] = {};
    for (int c = 0; c < colours; c++) {
      centred[c] = pixel[c] - colour.centre[c];
      if (colour.premultiplied) centred[c] = centred[c] * pixel[colours] / Sample(-1);
    }
    for (int p = 0; p < colours; p++) {
      const auto& row = transform.forward[p];
      out.planes[p][i] =
          plane_sample(row[0] * centred[0] + row[1] * centred[1] + row[2] * centred[2], scale);
    }
  }
  if (!extra) return;
  out.planes[EXTRA_SLOT].resize(count);
  const int64_t extra_scale = (1 << 25) / colour.matrix[colours][0];
  for (size_t i = 0; i < count; i++)
    out.planes[EXTRA_SLOT][i] =
        plane_sample(4096 * (pixels[i * channels + colours] - colour.centre[colours]), extra_scale);
}

}  // namespace

Reference::Reference(const uint8_t* pixels, const Layout& layout, const Transform& transform)
    : width(layout.width), height(layout.height) {
  if (layout.bits == 8)
    fill_planes(pixels, layout.channels, transform, *this);
  else
    fill_planes(reinterpret_cast<const uint16_t*>(pixels), layout.channels, transform, *this);
}

Exemplars::Exemplars(const Dictionary& dictionary) : dictionary_(dictionary) {
  const Arrays arrays = Arrays(dictionary.arrays()).under("exemplars");
  if (!arrays.has("table")) return;
  const Array& table = arrays.get("table", {{1, MAX_EXEMPLARS}, TABLE_COLUMNS}, ElementType::INT32);
  const Array& payloads = arrays.get("payloads", {{0, INT32_MAX}}, ElementType::UINT8);
  const int32_t* basis = arrays.get("basis", {3}, ElementType::INT32).values<int32_t>();
  angle_ = basis[0], low_ = basis[1], high_ = basis[2];
  arrays.require(
      0 <= angle_ && angle_ < ANGLES && 0 <= low_ && low_ <= high_ && high_ <= UINT16_MAX, "basis",
      "is out of range");
  Bytes rest{payloads.values<uint8_t>(), payloads.size()};
  uint64_t area = 0;
  for (const int32_t* row = table.values<int32_t>(); count() < table.shape[0];
       row += TABLE_COLUMNS) {
    const Layout layout{row[0], row[1], row[2], row[3], row[4] != 0};
    const int method = row[5], length = row[6];
    const bool sound =
        0 < std::min(layout.width, layout.height) &&
        std::max(layout.width, layout.height) <= LONGEST_SIDE && 0 < layout.channels &&
        layout.channels <= MAX_PLANES && (layout.bits == 8 || layout.bits == 16) &&
        (layout.alpha ? layout.channels % 2 == 0 : layout.channels != 2) && LOSSLESS <= method &&
        method <= PREDICTIVE && 0 <= length && size_t(length) <= rest.size();
    if (sound) area += uint64_t(layout.width) * layout.height;
    arrays.require(sound && area <= MOST_PIXELS, "table", "is out of range");
    // Against the limit on pixels, a thin picture counts as the whole blocks that it takes.
    const int least = method == MIXTURES ? BLOCK : 1;
    pixels_ += uint64_t(std::max(layout.width, least)) * std::max(layout.height, least);
    stored_.push_back({layout, method, rest.first(length)});
    rest = rest.subspan(length);
  }
  decoded_ = std::make_unique<std::atomic<const Reference*>[]>(count() * PLANE_FORMS);
}

Exemplars::~Exemplars() {
  for (int i = 0; i < count() * PLANE_FORMS; i++) delete decoded_[i].load();
}

// No lock is held, so a fork finds none taken. Threads that race each decode, and one result stays.
const Reference& Exemplars::decode(int index, int form) const {
  const auto& [layout, method, payload] = stored_[index];
  const auto pixels = allocate(uint64_t(layout.width) * layout.height * layout.pixel_bytes());
  const Buffer out = Buffer::packed(pixels.get(), layout.width, layout.pixel_bytes());
  try {
    if (method == MIXTURES)
      decode_without_exemplars({payload, layout, layout.box(), &dictionary_}, out);
    else
      decode_payload(method, {payload, layout, layout.box()}, out);
  } catch (const Error& error) {
    if (error.status != TPD_DAMAGED) throw;
    throw ArrayError("its exemplar " + std::to_string(index) + " is damaged");
  }
  const TransformChoice choice{angle_, bool(form & LUMA_CHROMA_FORM),
                               layout.alpha && form & LOSSY_ALPHA_FORM, layout.bits == 8 ? 0 : low_,
                               layout.bits == 8 ? 255 : high_};
  auto made = std::make_unique<Reference>(pixels.get(), layout, Transform(layout, choice));
  const Reference* earlier = nullptr;
  if (!decoded_[index * PLANE_FORMS + form].compare_exchange_strong(earlier, made.get()))
    return *earlier;
  return *made.release();
}

}  // namespace tpd::patches
