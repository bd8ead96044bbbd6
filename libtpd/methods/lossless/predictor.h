// What each sample is expected to be, and how far off that is likely to be.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <vector>

#include "methods/lossless/least_squares.h"
#include "methods/lossless/rows.h"

namespace tpd::lossless {

// All in sixteenths of a level.
struct Forecast {
  int value;
  int spread;  // the expected size of the error, at least 1
  int far;     // mean error over a wide area
};

class Predictor {
 public:
  struct Errors {
    std::array<int32_t, MAX_PLANES> error;  // sample - forecast
    std::array<int32_t, MAX_PLANES> wide;   // a running mean of |error|
  };

  // `tops` holds the highest level of each plane.
  Predictor(int width, std::span<const int> tops) : pixels(width), errors(width), tops_(tops) {
    for (int plane = 0; plane < int(tops.size()); ++plane)
      fits_.emplace_back(width, std::span(plane ? LATER_START : FIRST_START, features(plane)));
  }

  // Call `forecast` and `learn` for each plane in turn, then `finish`; or `skip` alone.
  Forecast forecast(int x, int plane) {
    const auto at = [&](int right, int up) { return sample_of(pixels[up][x + right], plane); };
    const int w = at(-1, 0), n = at(0, 1), nw = at(-1, 1), ne = at(1, 1);
    const int ww = at(-2, 0), nn = at(0, 2);
    Terms& terms = terms_[plane];
    const std::array<int32_t, OWN> own = {
        w - n,          w + n - 2 * nw, ne - n,        ww - w,         nn - n,       at(1, 2) - ne,
        at(-2, 1) - nw, at(-1, 2) - nw, at(2, 1) - ne, at(-3, 0) - ww, at(0, 3) - nn};
    auto end = std::copy(own.begin(), own.end(), terms.begin());
    for (int earlier = plane - 1; earlier >= std::max(plane - 2, 0); --earlier) {
      *end++ = terms_[earlier][features(earlier)];
      end = std::copy_n(terms_[earlier].begin(), SHARED - 1, end);
    }
    // The target is twice the sample, less this.
    base_ = w + n;
    const int64_t value = 8 * base_ + (fits_[plane].predict(x, terms) >> 1);

    const auto miss = [&](int right, int up) {
      return std::abs(errors[up][x + right].error[plane]);
    };
    const int near = miss(-1, 0) + miss(0, 1);
    const int far = errors[0][x - 1].wide[plane] + errors[1][x + 1].wide[plane];
    const int spread =
        (3 * near + 2 * (miss(-1, 1) + miss(1, 1)) + miss(-2, 0) + miss(0, 2) + 6 * far) / 24;
    return last_ = {int(std::clamp<int64_t>(value, 0, 16 * tops_[plane])), spread + 1, far / 2};
  }

  void learn(int plane, int sample) {
    const int error = 16 * sample - last_.value;
    current_.error[plane] = error;
    current_.wide[plane] = (std::abs(error) + 7 * last_.far + 3) / 8;
    terms_[plane][features(plane)] = 2 * sample - base_;
    fits_[plane].learn(terms_[plane], last_.spread);
  }

  // The error in an earlier plane of the pixel being coded.
  int error(int plane) const { return current_.error[plane]; }

  void finish(int x, Pixel pixel) {
    pixels.put(x, pixel);
    errors.put(x, current_);
  }

  // A pixel that was known without a forecast counts as having no error.
  void skip(int x, Pixel pixel) {
    current_.error = {};
    for (int plane = 0; plane < MAX_PLANES; ++plane)
      current_.wide[plane] = (errors[0][x - 1].wide[plane] + errors[1][x + 1].wide[plane]) * 7 >> 4;
    finish(x, pixel);
  }

  void next_row() {
    for (LeastSquares& fit : fits_) fit.leave_strip();
    pixels.next_row();
    errors.next_row();
  }

  Rows<Pixel> pixels;
  Rows<Errors> errors;

 private:
  // Features from a sample's own plane, and from each of up to two planes before it.
  static constexpr int OWN = 11, SHARED = 6;
  static constexpr int features(int plane) { return OWN + SHARED * std::min(plane, 2); }

  // Later planes start by copying the step that the plane before them took.
  static constexpr int32_t FIRST_START[MAX_TERMS] = {512, 2048, 1024, -512, -512, -512};
  static constexpr int32_t LATER_START[MAX_TERMS] = {0, 1024, 1024, 0,    0, 0,     0,    0,
                                                     0, 0,    0,    4096, 0, -1024, -1024};

  std::span<const int> tops_;
  std::vector<LeastSquares> fits_;
  std::array<Terms, MAX_PLANES> terms_{};
  Errors current_{};
  Forecast last_{};
  int base_ = 0;
};

}  // namespace tpd::lossless
