#include "methods/grid/payload.h"

#include <cmath>

#include "base/zstd.h"
#include "methods/tiles.h"

namespace tpd::grid {
namespace {

constexpr int MAX_SIDE = 64, MAX_ATOMS_PER_ROW = 8;
constexpr int FRACTION_BITS = 24;  // of a sum
// A level times its step stays below this, which keeps every sum within 63 bits.
constexpr uint64_t PRODUCT_LIMIT = uint64_t{1} << 31;
constexpr uint64_t MAX_WINDOW = 1 << 17;
constexpr int ESCAPE = 255;  // a gap or a size that has an excess
enum AlphaKind { EXACT_ALPHA, LOSSY_ALPHA };

// "Dictionary"
struct Atoms {
  const uint8_t* values;
  int rows, count, columns;
  std::vector<uint64_t> norms;  // in 256ths

  explicit Atoms(const Dictionary& dictionary) {
    const Arrays arrays(dictionary.arrays());
    const Array& array =
        arrays.get("atoms", {{1, MAX_SIDE}, {1, MAX_SIDE * MAX_ATOMS_PER_ROW}, {1, MAX_SIDE}},
                   ElementType::UINT8);
    values = array.values<uint8_t>();
    rows = array.shape[0], count = array.shape[1], columns = array.shape[2];
    arrays.require(count <= MAX_ATOMS_PER_ROW * rows, "atoms", "has the wrong shape");
    for (int atom = 0; atom < count; atom++) {
      uint64_t energy = 0;
      for (int y = 0; y < rows; y++)
        for (int x = 0; x < columns; x++) energy += at(y, atom, x) * at(y, atom, x);
      // Below 2^44, a double's square root rounds down to the exact integer one.
      norms.push_back(uint64_t(std::sqrt(double(energy << 16))));
    }
    arrays.require(*std::max_element(norms.begin(), norms.end()), "atoms", "is all zero");
  }

  int at(int y, int atom, int x) const { return values[(y * count + atom) * columns + x]; }

  // What a level of 1 adds to a patch, for atom index / columns at the shift index % columns.
  void shift_and_scale(uint64_t index, uint64_t step, uint64_t* patch) const {
    const int atom = int(index / columns), shift = int(index % columns);
    const uint64_t gain = norms[atom] ? (step << FRACTION_BITS) / norms[atom] : 0;
    for (int y = 0; y < rows; y++)
      for (int x = 0; x < columns; x++)
        patch[y * columns + (x + shift) % columns] = gain * at(y, atom, x);
  }
};

// "Levels": calls use(position, level) for each level above zero, in rising order of position.
template <class Use>
void read_levels(Bytes part, uint64_t places, const Settings& settings, Use use) {
  if (part.empty()) return;
  ByteReader header(part);
  const uint64_t count = header.varint();
  require_intact(0 < count && count <= places, "a tile's number of levels is out of range");
  const auto frame = ZstdFrame::find(header.rest());
  constexpr const char* NOT_UNPACKED = "a tile's levels cannot be unpacked";
  require_intact(frame && !frame->stated_size && frame->window <= MAX_WINDOW, NOT_UNPACKED);
  const uint64_t capacity = std::min(2 * count * (1 + sizeof(uint32_t)), frame->largest_size);
  const auto content = allocate(capacity);
  const auto size = frame->decompress(settings, {content.get(), size_t(capacity)});
  require_intact(size.has_value(), NOT_UNPACKED);

  ByteReader reader({content.get(), *size});
  const Bytes gaps = reader.take(count), sizes = reader.take(count);
  auto excesses_of = [&](Bytes numbers) {
    return ByteReader(reader.take(4 * std::count(numbers.begin(), numbers.end(), ESCAPE)));
  };
  ByteReader gap_excesses = excesses_of(gaps), size_excesses = excesses_of(sizes);
  require_intact(reader.at_end(), "a tile's levels have the wrong length");
  auto whole = [](uint64_t number, ByteReader& excesses) {
    return number == ESCAPE ? number + excesses.little_endian<uint32_t>() : number;
  };
  uint64_t position = 0;
  for (size_t i = 0; i < count; i++, position++) {
    position += whole(gaps[i], gap_excesses);
    require_intact(position < places, "a level lies outside its tile");
    use(position, whole(sizes[i], size_excesses) + 1);
  }
}

// "Samples": D * C by its definition. Each level adds one atom, shifted along its tube.
template <class Sample>
void decode_tile(const Request& request, const Atoms& atoms, uint64_t step, Bytes part, Box tile,
                 Box wanted, Buffer out) {
  const size_t across = divide_rounding_up(tile.width(), atoms.columns);
  const size_t down = divide_rounding_up(tile.height(), atoms.rows);
  const size_t planes = request.layout.channels, patches = planes * across * down;
  const size_t area = atoms.rows * atoms.columns;
  std::vector<uint64_t> sums(patches * area, 1 << (FRACTION_BITS - 1)), shifted(area);
  uint64_t shifted_index = UINT64_MAX;
  read_levels(part, uint64_t(patches) * atoms.count * atoms.columns, *request.settings,
              [&](uint64_t position, uint64_t level) {
                require_intact(level * step < PRODUCT_LIMIT, "a level is out of range");
                if (position / patches != shifted_index)
                  atoms.shift_and_scale(shifted_index = position / patches, step, shifted.data());
                uint64_t* __restrict patch = &sums[position % patches * area];
                const uint64_t* added = shifted.data();
                for (size_t i = 0, count = area; i < count; i++) patch[i] += level * added[i];
              });
  for (int y = 0; y < wanted.height(); y++) {
    const int tile_y = wanted.top - tile.top + y;
    const uint64_t* row = &sums[tile_y / atoms.rows * area + tile_y % atoms.rows * atoms.columns];
    for (int x = 0; x < wanted.width(); x++) {
      const int tile_x = wanted.left - tile.left + x;
      const uint64_t* sum = row + tile_x / atoms.columns * down * area + tile_x % atoms.columns;
      auto* pixel = reinterpret_cast<Sample*>(out.at(x, y));
      for (size_t plane = 0; plane < planes; plane++)
        pixel[plane] = Sample(
            std::min<uint64_t>(sum[plane * across * down * area] >> FRACTION_BITS, Sample(-1)));
    }
  }
}

// "Planes"
void decode_planes(const Request& request, const Atoms& atoms, Buffer out) {
  ByteReader reader(request.payload);
  const uint64_t step = reader.varint();
  require_intact(0 < step && step < PRODUCT_LIMIT, "its step is out of range");
  for_each_tile(request, reader.rest(), [&](Bytes part, Box tile, Box wanted) {
    (request.layout.bits == 8 ? decode_tile<uint8_t>
                              : decode_tile<uint16_t>)(request, atoms, step, part, tile, wanted,
                                                       out.part(wanted, request.region));
  });
}

// "Payload"
void decode(const Request& request, Buffer out) {
  const Atoms& atoms = request.dictionary->prepared<Atoms>();
  if (!request.layout.alpha) return decode_planes(request, atoms, out);
  ByteReader reader(request.payload);
  const int alpha_kind = reader.byte();
  require_intact(alpha_kind <= LOSSY_ALPHA, "its alpha is of no known kind");
  const std::vector<Bytes> parts = split_parts(reader.rest(), 2);
  Request colours = request;
  colours.payload = parts[0], colours.layout.channels--, colours.layout.alpha = false;
  decode_planes(colours, atoms, out);
  const Buffer alpha = out.skip_bytes(colours.layout.pixel_bytes());
  if (alpha_kind == EXACT_ALPHA)
    decode_payload(LOSSLESS, request.for_alpha(parts[1]), alpha);
  else
    decode_planes(request.for_alpha(parts[1]), atoms, alpha);
}

}  // namespace

const Method METHOD{.code = GRID,
                    .lossy = true,
                    .dictionary_use = DictionaryUse::ALWAYS,
                    .dictionary_kind = "grid",
                    .decode = decode};

}  // namespace tpd::grid
