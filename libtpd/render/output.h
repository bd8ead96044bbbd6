// From decoded planes to pixels: the filter's correction, the colour transform and alpha.
#pragma once
#include <optional>

#include "render/restoration.h"

namespace tpd::render::inline TPD_ISA {

template <int COUNT, class Sample>
class PixelWriter {
 public:
  // Writes the part of `picture` whose top left corner is (left, top). The picture's memory must
  // go on to whole blocks.
  static void write(const Filters& filters, Picture picture, const Colour& colour, int left,
                    int top, Pixels<Sample> out) {
    const int first = left / 16 * 16, width = left + out.width - first;
    std::optional<Corrections> corrections;
    std::vector<Sample> line((width + 32) * COUNT);
    for (int y = top; y < top + out.height; y++) {
      if (y == top || y % BLOCK == 0) {
        if (!is_filtered(picture, first, y, width))
          corrections.reset();
        else if (!corrections)
          corrections.emplace(filters, picture, first / 2, (width + 1) / 2, y / 2);
      }
      if (corrections && (y == top || y % 2 == 0)) corrections->advance();
      Sample* to = out.data + (y - top) * out.row_stride;
      // make_line writes past a line's end, so it may write in place only if the next line follows.
      const bool direct = first == left && width >= 32 && out.pixel_stride == COUNT &&
                          out.row_stride == width * COUNT && y + 1 < top + out.height;
      make_line(picture, corrections, colour, first, y, width, direct ? to : line.data());
      if (direct) continue;
      const Sample* from = &line[(left - first) * COUNT];
      if (out.pixel_stride == COUNT)
        std::copy_n(from, out.width * COUNT, to);
      else
        for (int x = 0; x < out.width; x++)
          std::memcpy(to + x * out.pixel_stride, from + x * COUNT, COUNT * sizeof(Sample));
    }
  }

 private:
  // Whether any block along a line has a strength above zero.
  static bool is_filtered(Picture picture, int first, int y, int width) {
    for (const View<int32_t>& unit_info : picture.unit_info)
      for (int x = first; x < first + width; x = round_up(x + 1, BLOCK))
        if (UnitInfo{unit_info.row(y / UNIT)[x / UNIT]}.gain()) return true;
    return false;
  }

  static NOINLINE void make_line(Picture picture, const std::optional<Corrections>& corrections,
                                 const Colour colour, size_t first, int y, size_t width,
                                 Sample* line) {
    const int16_t *samples[COUNT], *changes[COUNT];
    i16x16 gains[COUNT] = {};
    for (int p = 0; p < COUNT; p++) {
      samples[p] = picture.planes[p].row(y) + first;
      changes[p] = corrections ? corrections->line(p, y % 2) : nullptr;
    }
    const Mixer mixer(colour);
    const bool premultiplied = COUNT % 2 == 0 && colour.premultiplied;
    for (size_t x = 0; x < width; x += 16) {
      if (x == 0 || (first + x) % BLOCK == 0)
        UNROLL for (int p = 0; p < COUNT; p++) gains[p] =
            splat16(UnitInfo{picture.unit_info[p].row(y / UNIT)[(first + x) / UNIT]}.gain());
      i16x16 planes[round_up(COUNT, 2)] = {};
      UNROLL for (int p = 0; p < COUNT; p++) {
        planes[p] = load<i16x16>(samples[p] + x);
        if (!changes[p]) continue;
        auto change = load<i16x16>(changes[p] + x);
        change = saturating_add(change, change), change = saturating_add(change, change);
        planes[p] = saturating_add(planes[p], rounded_product(change, gains[p]));
        planes[p] = vmin(vmax(planes[p], splat16(-MAX_SAMPLE)), splat16(MAX_SAMPLE));
      }
      i32x8 channels[2][COUNT];
      UNROLL for (int half = 0; half < 2; half++) {
        mixer.mix(planes, half, channels[half]);
        UNROLL for (int c = 0; c < COUNT; c++) if (c == COUNT - 1 || !premultiplied)
            channels[half][c] =
                vclamp(round_shift(channels[half][c], Colour::BITS) + colour.centre[c],
                       colour.low[c], colour.high[c]);
        if (premultiplied) divide_by_alpha(colour, channels[half]);
      }
      interleave(channels, line + x * COUNT);
    }
  }

  // The colour matrix. For 8-bit pixels its weights fit in int16, so planes are mixed two at a
  // time.
  class Mixer {
   public:
    explicit Mixer(const Colour& colour) {
      for (int c = 0; c < COUNT; c++)
        for (int p = 0; p < COUNT; p += STRIDE) {
          const int32_t* weights = colour.matrix[c] + p;
          weights_[c][p] = splat(PAIRED ? (weights[0] & 0xffff) | weights[1] << 16 : weights[0]);
        }
    }

    INLINE void mix(const i16x16* planes, int half, i32x8* channels) const {
      UNROLL for (int c = 0; c < COUNT; c++) channels[c] = i32x8{};
      UNROLL for (int p = 0; p < COUNT; p += STRIDE) {
        const i32x8 both = zipped(planes[p], planes[p + PAIRED], half);
        UNROLL for (int c = 0; c < COUNT; c++) channels[c] +=
            PAIRED ? pair_products(both, weights_[c][p]) : (both >> 16) * weights_[c][p];
      }
    }

   private:
    static constexpr bool PAIRED = sizeof(Sample) == 1;
    static constexpr int STRIDE = 1 + PAIRED;
    i32x8 weights_[COUNT][COUNT];
  };

  static void divide_by_alpha(const Colour& colour, i32x8* channels) {
    constexpr int64_t OPAQUE = Sample(-1);
    for (int x = 0; x < 8; x++) {
      const int alpha = channels[COUNT - 1][x];
      const int64_t inverse = alpha > 0 ? uint32_t{OPAQUE << 14} / alpha : 0;
      for (int c = 0; c < COUNT - 1; c++) {
        const int64_t straight =
            round_shift(channels[c][x] * inverse, Colour::BITS + 14) + colour.centre[c];
        channels[c][x] = alpha > 0
                             ? int32_t(std::min<int64_t>(std::max<int64_t>(straight, colour.low[c]),
                                                         colour.high[c]))
                             : 0;
      }
    }
  }

  // The halves are those of `zipped`. It may write past the sixteen pixels.
  static INLINE void interleave(const i32x8 (*channels)[COUNT], Sample* to) {
#if defined(__AVX2__)
    if constexpr (sizeof(Sample) == 1 && COUNT == 3) {
      const __m256i order = _mm256_broadcastsi128_si256(
          _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0));
      __m256i packed[2];
      UNROLL for (int half = 0; half < 2; half++) {
        const i32x8* own = channels[half];
        packed[half] = _mm256_shuffle_epi8((__m256i)(own[0] | own[1] << 8 | own[2] << 16), order);
        store(to + 12 * half, _mm256_castsi256_si128(packed[half]));
      }
      UNROLL for (int half = 0; half < 2; half++)
          store(to + 24 + 12 * half, _mm256_extracti128_si256(packed[half], 1));
      return;
    } else if constexpr (sizeof(Sample) == 1 && COUNT == 1) {
      const __m256i words = _mm256_packs_epi32((__m256i)channels[0][0], (__m256i)channels[1][0]);
      return store(
          to, _mm_packus_epi16(_mm256_castsi256_si128(words), _mm256_extracti128_si256(words, 1)));
    }
#endif
    // A pixel is stored as one or two words, and the next overwrites what is left over.
    constexpr int PER_WORD = 4 / sizeof(Sample), WORDS = (COUNT + PER_WORD - 1) / PER_WORD;
    i32x8 words[2][WORDS];
    UNROLL for (int half = 0; half < 2; half++) UNROLL for (int c = 0; c < COUNT; c++) {
      i32x8& word = words[half][c / PER_WORD];
      word = c % PER_WORD ? word | channels[half][c] << c % PER_WORD * 32 / PER_WORD
                          : channels[half][c];
    }
    UNROLL for (int x = 0; x < 16; x++) UNROLL for (int w = 0; w < WORDS; w++)
        store(to + x * COUNT + w * PER_WORD, words[x / 4 % 2][w][x / 8 * 4 + x % 4]);
  }
};

template <class Sample>
void write_pixels(const Filters& filters, Picture picture, const Colour& colour, int left, int top,
                  Pixels<Sample> out) {
  switch (picture.count()) {
    case 1:
      return PixelWriter<1, Sample>::write(filters, picture, colour, left, top, out);
    case 2:
      return PixelWriter<2, Sample>::write(filters, picture, colour, left, top, out);
    case 3:
      return PixelWriter<3, Sample>::write(filters, picture, colour, left, top, out);
    default:
      return PixelWriter<4, Sample>::write(filters, picture, colour, left, top, out);
  }
}

}  // namespace tpd::render::inline TPD_ISA
