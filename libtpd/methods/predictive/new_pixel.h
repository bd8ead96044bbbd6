// Codes a pixel that none of the screen coder's guesses found, sample by sample.
#pragma once
#include "methods/predictive/neighbourhood.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

using lossless::bit_length;
using lossless::signed_class;

// The key under which the sample that follows the `known` parts of a pixel is remembered.
INLINE uint64_t sample_key(const PixelFormat& format, int index, Pixel known, int context = 0,
                           Pixel neighbour = 0) {
  return mix(mix(3 + context + 4 * format.shifts[index], neighbour), known);
}

// A blend of eight simple predictors, each weighted by how well it did at four neighbours. After
// the first sample, each also comes corrected by its error in the sample before.
class Blend {
 public:
  int value, doubt;  // in sixteenths

  NOINLINE void predict(const Pixel* at, int stride, int shift, int top, bool later) {
    const auto sample = [&](int offset) { return int(at[offset] >> shift & top); };
    const auto predictors = [&](int offset) {
      const int w = sample(offset - 1), n = sample(offset - stride);
      const int nw = sample(offset - stride - 1), ne = sample(offset - stride + 1);
      return i32x8{w,
                   n,
                   w + n - nw,
                   (w + ne + 1) >> 1,
                   2 * w - sample(offset - 2),
                   2 * n - sample(offset - 2 * stride),
                   w + ne - n,
                   n + ne - sample(offset - 2 * stride + 1)};
    };
    const auto size = [](i32x8 v) { return vmax(v, -v); };
    const int offsets[4] = {-1, -stride, -stride - 1, -stride + 1};
    i32x8 costs[2] = {later ? 2 * size(error_) + 1 : splat(1), splat(1)};
    for (int i = 0; i < 4; i++) {
      const i32x8 error = sample(offsets[i]) - predictors(offsets[i]);
      costs[0] += size(error);
      costs[1] += size(error - errors_[i]);
      errors_[i] = error;
    }
    if (later) costs[1] += size(error_) >> 2;
    predictions_ = predictors(0);
    const i32x8 predictions[2] = {predictions_, predictions_ + error_};
    const int least = -lane_max(-(later ? vmin(costs[0], costs[1]) : costs[0]));
    i32x8 weights = {}, values = {}, doubts = {};
    for (int set = 0; set <= later; set++) {
      // The numerator is below 2^23, so the quotient of the floats rounds down to the exact one.
      const int down = std::max(bit_length(least) - 16, 0);
      const i32x8 ratio = to_int(splat(float((least >> down) << 5)) / to_float(costs[set] >> down));
      const i32x8 weight = ratio * ratio * ratio >> 8;
      weights += weight, values += weight * vclamp(predictions[set], 0, top);
      doubts += weight * costs[set] >> 2;
    }
    const int total = lane_sum(weights);
    value = int((uint64_t(lane_sum(values)) * 16 + total / 2) / total);
    doubt = int(uint64_t(uint32_t(lane_sum(doubts))) * 16 / total) + 1;
  }

  void learn(int sample) { error_ = sample - predictions_; }

 private:
  i32x8 errors_[4] = {}, predictions_ = {}, error_ = {};
};

template <class Coder>
class NewPixelCoder {
 public:
  NewPixelCoder(Coder& coder, lossless::Model& model, Memory& memory, PixelFormat format,
                int stride)
      : coder_(coder), model_(model), memory_(memory), format_(format), stride_(stride) {}

  // `wrong` are the first two guesses.
  NOINLINE Pixel code(const Pixel* at, Pixel actual, std::array<Pixel, 2> wrong) {
    Blend blend;
    Pixel known = 0, mask = 0;
    int surprise = 0;
    for (int index = 0; index < format_.count; index++) {
      blend.predict(at, stride_, format_.shifts[index], format_.top(), index > 0);
      Sample sample{at, index, known, blend.value, blend.doubt + surprise / 4};
      sample.second = second_prediction(at, index, known);
      for (int i = 0; i < 2; i++)
        sample.wrong[i] = (wrong[i] & mask) == known ? format_.part(wrong[i], index) : -1;
      const int wanted = format_.part(actual, index);
      const int value = index ? code_later(sample, wanted) : code_by_halving(sample, wanted);
      blend.learn(value);
      surprise = std::abs(16 * value - blend.value);
      known |= Pixel(value) << format_.shifts[index];
      mask |= Pixel(format_.top()) << format_.shifts[index];
    }
    return format_.completed(known);
  }

 private:
  struct Sample {
    const Pixel* at;
    int index;
    Pixel known;
    int value, doubt, second = 0;
    int wrong[3] = {-1, -1,
                    -1};  // of the two guesses, if they agree so far; then one that it is not
  };

  Coder& coder_;
  lossless::Model& model_;
  Memory& memory_;
  PixelFormat format_;
  int stride_;
  int outcomes_[MAX_CHANNELS] = {};

  // For a later sample: the point on the line between two neighbours' colours, as where an edge is
  // smoothed, that has the sample before. The two are those that differ most in that sample.
  int second_prediction(const Pixel* at, int index, Pixel known) const {
    const auto part = [&](int offset) { return format_.part(at[offset], index); };
    if (index == 0)
      return std::clamp(part(-1) + part(-stride_) - part(-stride_ - 1), 0, format_.top());
    const auto before = [&](int offset) { return format_.part(at[offset], index - 1); };
    int low = -1, high = -1;
    for (const int offset : {-stride_, 1 - stride_, -1 - stride_, -2, -2 * stride_}) {
      if (before(offset) < before(low)) low = offset;
      if (before(offset) > before(high)) high = offset;
    }
    const int64_t rise = format_.part(known, index - 1) - before(low),
                  run = before(high) - before(low);
    const int64_t scaled = run ? 2 * rise * (part(high) - part(low)) / run : 2 * rise;
    return int(std::clamp<int64_t>(part(low) + ((scaled + 1) >> 1), 0, format_.top()));
  }

  // Most colours have come before, and their first sample tells the rest.
  int code_later(Sample& sample, int wanted) {
    Follower& seen = memory_.followers[sample_key(format_, sample.index, sample.known)];
    const int rounded = (sample.value + 8) >> 4, later = sample.index - 1;
    const int expected = seen.count ? int(seen.pixel) & format_.top() : sample.second;
    const bool ruled_out = sample.index == format_.count - 1 &&
                           (expected == sample.wrong[0] || expected == sample.wrong[1]);
    const int lead =
        std::min(bit_length(4 * std::abs(16 * expected - sample.value) / sample.doubt), 6);
    int& outcomes = outcomes_[sample.index];
    bool right = false;
    // Far from the prediction, a colour that came once or twice is not worth a decision.
    if (!ruled_out && (lead < 4 || seen.count > 2 * seen.rival_count)) {
      right = model_.code(
          coder_, wanted == expected,
          std::array{
              in(EXPECTED_SOURCE,
                 (later * VOTES + vote(seen.count, seen.rival_count, seen.count)) * 4 +
                     binary(expected == sample.second, expected == rounded)),
              in(EXPECTED_DOUBT, (later * 12 + std::min(bit_length(sample.doubt), 11)) * 7 + lead),
              in(EXPECTED_HISTORY, later * 64 + outcomes)});
      outcomes = (2 * outcomes + right) % 64;
      sample.wrong[2] = expected;
    }
    const int value = right ? expected : code_by_halving(sample, wanted);
    seen.record(value, 0);
    return value;
  }

  NOINLINE int code_by_halving(const Sample& sample, int wanted) {
    const Pixel* at = sample.at;
    const int index = sample.index, later = index > 0, last = index == format_.count - 1;
    const uint64_t keys[3] = {sample_key(format_, index, sample.known, 1),
                              sample_key(format_, index, sample.known, 2, at[-1]),
                              sample_key(format_, index, sample.known, 3, at[-stride_])};
    const int around[4] = {format_.part(at[-1], index), format_.part(at[-stride_], index),
                           format_.part(at[1 - stride_], index),
                           format_.part(at[-1 - stride_], index)};
    const int doubt_length = bit_length(sample.doubt);
    int low = 0, node = 1;
    for (int place = format_.bits - 1; place >= 0; place--) {
      const int middle = low + (1 << place), depth = std::min(place, 7), coarse = place - depth;
      const auto side = [&](int value) {
        const unsigned half = unsigned(value - low) >> place;
        return half < 2 ? int(half) + 1 : 0;
      };
      const int lead = sample.value - 16 * middle + 8;
      const int doubts =
          std::min(lossless::log_steps<1>(4 * std::abs(lead) / sample.doubt + 2) - 2, 11);
      const int second_lead = 2 * (sample.second - middle) + 1;
      const auto signed_size = [](int value, int shift) {
        return signed_class<9>(value < 0 ? -(-value >> shift) : value >> shift);
      };
      uint16_t* cells[3];
      for (int i = 0; i < 3; i++) cells[i] = &memory_.histories.cell(keys[i], node);
      const auto history = [&](int i) { return 2 * Histories::history(*cells[i]) + later; };
      const bool above = model_.code(
          coder_, wanted >= middle,
          std::array{in(LEAD_IN_DOUBTS, (11 + (lead < 0 ? -doubts : doubts)) * 10 +
                                            std::clamp(place + 10 - doubt_length, 0, 9)),
                     in(LEAD, signed_size(lead, coarse + 2) * 16 + 2 * depth + later),
                     in(SECOND_LEAD, signed_size(second_lead, coarse) * 16 + 2 * depth + later),
                     in(SIDES, (27 * side(around[0]) + 9 * side(around[1]) + 3 * side(around[2]) +
                                side(around[3])) *
                                       4 +
                                   depth / 2),
                     in(CLUES, (9 * side(sample.wrong[0]) + 3 * side(sample.wrong[1]) +
                                side(sample.wrong[2])) *
                                       16 +
                                   2 * depth + last),
                     in(ENDS, binary(low == 0, middle + (1 << place) > format_.top()) * 16 +
                                  2 * depth + later),
                     in(OWN_HISTORY, history(0)), in(LEFT_HISTORY, history(1)),
                     in(UPPER_HISTORY, history(2))});
      for (uint16_t* cell : cells) Histories::record(*cell, above);
      low = above ? middle : low;
      node = 2 * node + above;
    }
    return low;
  }
};

// Records a picture's pixels as if they had been coded. `origin` marks the positions on `canvas`.
inline void memorise(const Canvas& canvas, int height, Position origin, const PixelFormat& format,
                     Memory& memory) {
  const int stride = canvas.stride;
  for (int y = 0; y < height; y++) {
    uint32_t trail = 0;
    for (int x = 0; x < canvas.width; x++) {
      const Pixel* at = canvas.row(y) + x;
      if (const int span = flat_span(at, stride, canvas.width - x)) {
        const int equal = count_equal(at, at[-1], span);
        x += equal, at += equal;
        if (x == canvas.width) break;
      }
      const auto keys = context_keys(at, stride, Window(at, stride), trail);
      for (const uint64_t key : keys) memory.followers.prefetch(key);
      bool found = false;
      for (const uint64_t key : keys) {
        Follower& follower = memory.followers[key];
        found |= follower.count && follower.pixel == *at;
        follower.record(*at, origin | (canvas.position(y) + x));
      }
      trail = longer_trail(trail, *at);
      if (found) continue;
      const int first = format.part(*at, 0);
      for (int context = 1; context <= 3; context++) {
        const uint64_t key =
            sample_key(format, 0, 0, context, context == 1 ? 0 : at[context == 2 ? -1 : -stride]);
        for (int place = format.bits - 1; place >= 0; place--)
          Histories::record(memory.histories.cell(key, (first | 1 << format.bits) >> (place + 1)),
                            first >> place & 1);
      }
      Pixel known = 0;
      for (int index = 1; index < format.count; index++) {
        known |= Pixel(format.part(*at, index - 1)) << format.shifts[index - 1];
        memory.followers[sample_key(format, index, known)].record(format.part(*at, index), 0);
      }
    }
  }
}

}  // namespace TPD_ISA
}  // namespace tpd::predictive
