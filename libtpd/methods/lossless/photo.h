// The coder for continuous tone: each sample is coded as its distance from the forecast.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <span>

#include "methods/lossless/model.h"
#include "methods/lossless/predictor.h"
#include "methods/lossless/priors.h"

namespace tpd::lossless {

class PhotoCoder {
 public:
  // The decisions, each with its own weight in every context.
  enum Decision { ZERO, SIGN, AT_END, HALF, BEYOND, DECISIONS = BEYOND + 6 };
  static constexpr auto TABLES = table_starts({32 * 3, 12 * 4, 8 * 8, 7 * 7});
  static constexpr int WEIGHTS = TABLES.back() * DECISIONS;
  static_assert(std::size(PHOTO_PRIORS) == WEIGHTS);

  PhotoCoder(int width, int, std::span<const int> tops)
      : model(PHOTO_PRIORS, 32), tops_(tops), predictor_(width, tops) {}

  template <class Coder>
  void code_row(Coder& coder, std::span<Pixel> row) {
    for (int x = 0; x < int(row.size()); ++x) {
      Pixel pixel = 0;
      for (int plane = 0; plane < int(tops_.size()); ++plane) {
        const int sample = code_sample(coder, sample_of(row[x], plane), x, plane);
        predictor_.learn(plane, sample);
        pixel |= Pixel(sample) << 16 * plane;
      }
      predictor_.finish(x, row[x] = pixel);
    }
    predictor_.next_row();
  }

  Model model;

 private:
  template <class Coder>
  int code_sample(Coder& coder, int sample, int x, int plane) {
    const Forecast forecast = predictor_.forecast(x, plane);
    const int top = tops_[plane], centre = (forecast.value + 8) >> 4;
    const int lean = forecast.value - 16 * centre;
    // Signs are taken towards the side that the forecast leans to, which halves the contexts.
    const int towards = centre == top || (lean < 0 && centre > 0) ? -1 : 1;
    // Distances go in buckets of 2^shift levels, so that few decisions are needed at any depth.
    const int shift = std::max(bit_length(forecast.spread) - 6, 0);

    const auto at = [&](int right, int up) {
      return sample_of(predictor_.pixels[up][x + right], plane);
    };
    const int w = at(-1, 0), n = at(0, 1), ne = at(1, 1);
    const auto earlier = [&](int back) {
      if (plane < back) return 0;
      const int miss = std::abs(predictor_.error(plane - back));
      return std::min(bit_length(miss >> (shift + 2)), 6) + 1;
    };
    const auto offset = [&](int other) {
      return signed_class<3>((other - centre) * towards >> shift);
    };
    const int scale = log_steps<2>(forecast.spread >> shift) + 4 * std::min(shift, 2);
    std::array contexts = {
        scale * 3 + std::min(std::abs(lean) / 3, 2),
        std::clamp(log_steps<1>((forecast.far >> shift) + 1) - 4, 0, 11) * 4 + plane,
        earlier(1) * 8 + earlier(2),
        offset(w) * 7 + offset(n),
    };
    for (size_t i = 0; i < contexts.size(); ++i)
      contexts[i] = (TABLES[i] + contexts[i]) * DECISIONS;
    const auto decide = [&](int decision, bool bit) {
      auto chosen = contexts;
      for (int& context : chosen) context += decision;
      return model.code(coder, bit, chosen);
    };

    if (decide(ZERO, sample == centre)) return centre;
    int direction = towards;
    if (centre > 0 && centre < top && decide(SIGN, (sample - centre) * towards < 0))
      direction = -towards;
    // Clipped highlights and the flat parts of an alpha plane pile up at the ends of the range.
    const int end = direction > 0 ? top : 0;
    int low = 1, high = std::abs(end - centre);
    if (high > 1 && (w == end || n == end || ne == end)) {
      if (decide(AT_END, sample == end)) return end;
      --high;
    }
    const int distance = std::abs(sample - centre);
    // Buckets double after the fifth, so an outlier takes few decisions too.
    for (int step = 0;; ++step) {
      const int next = low + (1 << (shift + std::max(step - 4, 0)));
      if (next > high) break;
      if (!decide(std::min(BEYOND + step, DECISIONS - 1), distance >= next)) {
        high = next - 1;
        break;
      }
      low = next;
    }
    for (bool first = true; low < high; first = false) {
      const int middle = (low + high) / 2;
      const bool above =
          first ? decide(HALF, distance > middle) : coder.code(distance > middle, EVEN);
      low = above ? middle + 1 : low;
      high = above ? high : middle;
    }
    return centre + direction * low;
  }

  std::span<const int> tops_;
  Predictor predictor_;
};

}  // namespace tpd::lossless
