// From decoded planes to pixels: the filter's correction, the colour transform and alpha.
#pragma once
#include "restoration.h"

namespace tcodec {

// channel = clip(centre + matrix · planes / 2^13), between low and high. With `premultiplied`, the
// last channel is alpha, and the others' distances from their centres are divided by it.
struct Colour {
  static constexpr int BITS = 13;
  int32_t matrix[MAX_PLANES][MAX_PLANES], centre[MAX_PLANES], low[MAX_PLANES], high[MAX_PLANES];
  bool premultiplied;
};

template <class Sample>
struct Pixels {
  Sample* data;
  int width, height;
  std::ptrdiff_t row_stride, pixel_stride;
};

template <int COUNT, class Sample>
class PixelWriter {
 public:
  // Writes the part of `picture` whose top left corner is (left, top). The picture's memory must
  // go on to whole blocks.
  static void write(const Model& model, Picture picture, const Colour& colour, int left, int top,
                    Pixels<Sample> out) {
    const int first = left / 8 * 8, width = left + out.width - first;
    Corrections corrections(model, picture, first / 2, (width + 1) / 2, top / 2);
    std::vector<Sample> line((width + 16) * COUNT);
    for (int y = top; y < top + out.height; y++) {
      if (y == top || y % 2 == 0) corrections.advance();
      Sample* to = out.data + (y - top) * out.row_stride;
      // What runs over a line's end lands on the next, unless that is not ours or there is none.
      const bool direct = first == left && width >= 16 && out.pixel_stride == COUNT &&
                          out.row_stride == width * COUNT && y + 1 < top + out.height;
      (colour.premultiplied ? make_line<true> : make_line<false>)(picture, corrections, colour,
                                                                  first, y, width,
                                                                  direct ? to : line.data());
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
  template <bool PREMULTIPLIED>
  static NOINLINE void make_line(Picture picture, const Corrections& corrections,
                                 const Colour colour, size_t first, int y, size_t width,
                                 Sample* line) {
    const int16_t *samples[COUNT], *changes[COUNT];
    i32x8 gains[COUNT] = {};
    for (int p = 0; p < COUNT; p++)
      samples[p] = picture.planes[p].row(y) + first, changes[p] = corrections.line(p, y % 2);
    for (size_t x = 0; x < width; x += 8) {
      if (x == 0 || (first + x) % BLOCK == 0) UNROLL for (int p = 0; p < COUNT; p++) {
          const Side side{picture.sides[p].row(y / UNIT)[(first + x) / UNIT]};
          gains[p] = splat(step_size(side.step()) * side.strength() >> 2);
        }
      i32x8 channels[COUNT] = {};
      UNROLL for (int p = 0; p < COUNT; p++) {
        i32x8 sample = widen(samples[p] + x);
        if (changes[p])
          sample = vclamp(sample + round_shift(widen(changes[p] + x) * gains[p], 13), -MAX_SAMPLE,
                          MAX_SAMPLE);
        UNROLL for (int c = 0; c < COUNT; c++) channels[c] += sample * colour.matrix[c][p];
      }
      UNROLL for (int c = PREMULTIPLIED ? COUNT - 1 : 0; c < COUNT; c++) channels[c] = vclamp(
          round_shift(channels[c], Colour::BITS) + colour.centre[c], colour.low[c], colour.high[c]);
      if constexpr (PREMULTIPLIED) divide_by_alpha(colour, channels);
      interleave(channels, line + x * COUNT);
    }
  }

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

  // It may write past the eight pixels.
  static INLINE void interleave(const i32x8* channels, Sample* to) {
    if constexpr (sizeof(Sample) == 1 && COUNT == 3) {
      const i32x8 pixels = channels[0] | channels[1] << 8 | channels[2] << 16;
#if defined(__AVX2__)
      const __m256i order = _mm256_broadcastsi128_si256(
          _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0));
      const __m256i packed = _mm256_shuffle_epi8((__m256i)pixels, order);
      store(to, _mm256_castsi256_si128(packed)),
          store(to + 12, _mm256_extracti128_si256(packed, 1));
#else
      for (int x = 0; x < 8; x++) store(to + 3 * x, pixels[x]);
#endif
    } else if constexpr (sizeof(Sample) == 1 && COUNT == 1) {
      using u8x8 = uint8_t __attribute__((vector_size(8)));
      store(to, __builtin_convertvector(narrow(channels[0]), u8x8));
    } else {
      for (int x = 0; x < 8; x++)
        for (int c = 0; c < COUNT; c++) to[x * COUNT + c] = Sample(channels[c][x]);
    }
  }
};

template <class Sample>
void write_pixels(const Model& model, Picture picture, const Colour& colour, int left, int top,
                  Pixels<Sample> out) {
  switch (picture.count()) {
    case 1:
      return PixelWriter<1, Sample>::write(model, picture, colour, left, top, out);
    case 2:
      return PixelWriter<2, Sample>::write(model, picture, colour, left, top, out);
    case 3:
      return PixelWriter<3, Sample>::write(model, picture, colour, left, top, out);
    default:
      return PixelWriter<4, Sample>::write(model, picture, colour, left, top, out);
  }
}

}  // namespace tcodec
