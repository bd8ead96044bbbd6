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
  // Writes the part of `picture` whose top left corner is (left, top).
  static void write(const Model& model, Picture picture, const Colour& colour, int left, int top, Pixels<Sample> out) {
    const int first = left / UNIT * UNIT, width = left + out.width - first, padded = round_up(width, 8);
    Corrections corrections(model, picture, first / 2, (width + 1) / 2, top / 2);
    std::vector<int16_t> samples(COUNT * padded);
    std::vector<int32_t> gains(COUNT * padded), channels(COUNT * padded);
    for (int y = top; y < top + out.height; y++) {
      if (y == top || y % 2 == 0) corrections.advance();
      for (int p = 0; p < COUNT; p++) {
        int16_t* line = &samples[p * padded];
        std::copy_n(picture.planes[p].row(y) + first, width, line);
        if (y == top || y % UNIT == 0)
          for (int x = 0; x < width; x += UNIT) {
            const Side side{picture.sides[p].row(y / UNIT)[(first + x) / UNIT]};
            std::fill_n(&gains[p * padded + x], UNIT, step_size(side.step()) * side.strength() >> 2);
          }
        if (const int16_t* correction = corrections.line(p, y % 2)) correct(line, correction, &gains[p * padded], padded);
      }
      mix(colour, samples.data(), padded, channels.data());
      if (colour.premultiplied) divide_by_alpha(colour, channels.data(), padded);
      Sample* row = out.data + (y - top) * out.row_stride;
      if (out.pixel_stride == COUNT)
        interleave(channels.data() + left - first, padded, row, out.width, COUNT);
      else
        interleave(channels.data() + left - first, padded, row, out.width, out.pixel_stride);
    }
  }

 private:
  static void correct(int16_t* line, const int16_t* correction, const int32_t* gains, int width) {
    for (int x = 0; x < width; x += 8) {
      const i32x8 change = round_shift(widen(correction + x) * load<i32x8>(gains + x), 13);
      store(line + x, narrow(vclamp(widen(line + x) + change, -MAX_SAMPLE, MAX_SAMPLE)));
    }
  }

  static void mix(const Colour& colour, const int16_t* samples, int width, int32_t* channels) {
    for (int c = 0; c < COUNT; c++) {
      const bool clip = !colour.premultiplied || c == COUNT - 1;
      for (int x = 0; x < width; x += 8) {
        i32x8 sum = {};
        for (int p = 0; p < COUNT; p++) sum += widen(samples + p * width + x) * colour.matrix[c][p];
        if (clip) sum = vclamp(round_shift(sum, Colour::BITS) + colour.centre[c], colour.low[c], colour.high[c]);
        store(channels + c * width + x, sum);
      }
    }
  }

  static void divide_by_alpha(const Colour& colour, int32_t* channels, int width) {
    constexpr int64_t OPAQUE = Sample(-1);
    for (int x = 0; x < width; x++) {
      const int alpha = channels[(COUNT - 1) * width + x];
      const int64_t inverse = alpha > 0 ? (OPAQUE << 14) / alpha : 0;
      for (int c = 0; c < COUNT - 1; c++) {
        int32_t& value = channels[c * width + x];
        const int64_t straight = round_shift(value * inverse, Colour::BITS + 14) + colour.centre[c];
        value = alpha > 0 ? int32_t(std::min<int64_t>(std::max<int64_t>(straight, colour.low[c]), colour.high[c])) : 0;
      }
    }
  }

  static INLINE void interleave(const int32_t* __restrict channels, int stride, Sample* __restrict row, int width, std::ptrdiff_t apart) {
    for (int x = 0; x < width; x++)
      for (int c = 0; c < COUNT; c++) row[x * apart + c] = Sample(channels[c * stride + x]);
  }
};

template <class Sample>
void write_pixels(const Model& model, Picture picture, const Colour& colour, int left, int top, Pixels<Sample> out) {
  switch (picture.count()) {
    case 1: return PixelWriter<1, Sample>::write(model, picture, colour, left, top, out);
    case 2: return PixelWriter<2, Sample>::write(model, picture, colour, left, top, out);
    case 3: return PixelWriter<3, Sample>::write(model, picture, colour, left, top, out);
    default: return PixelWriter<4, Sample>::write(model, picture, colour, left, top, out);
  }
}

}  // namespace tcodec
