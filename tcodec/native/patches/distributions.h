// The two kinds of symbol distribution: one made from logits, and an adaptive table.
#pragma once
#include "format.h"
#include "range_coder.h"

namespace tcodec {

// 2^(15 − distance / 256), for distances from 0.
INLINE i32x8 falling_power(i32x8 distance) {
  distance = vclamp(distance, 0, 4095);
  i32x8 fraction = distance & 255;
  return (32768 - (fraction * (22016 - 22 * fraction) >> 8)) >> (distance >> 8);
}

// Up to 8·VECTORS symbols.
template <int VECTORS>
struct Distribution {
  i32x8 frequencies[VECTORS], ends[VECTORS];
  int total;

  Distribution() = default;

  // Logits are in 256ths of a bit.
  INLINE Distribution(const i32x8* logits, int count) {
    i32x8 highest = splat(INT32_MIN);
    UNROLL for (int v = 0; v < VECTORS; v++) highest =
        LANES < count - 8 * v ? vmax(highest, logits[v]) : highest;
    highest = splat(lane_max(highest));
    UNROLL for (int v = 0; v < VECTORS; v++) frequencies[v] =
        (falling_power(highest - logits[v]) + 1) & (LANES < count - 8 * v);
    accumulate();
  }

  // The smallest of `draws` draws, none of which is below `floor`. Coding a set in rising order
  // with this spends no bits on the order.
  Distribution smallest_of(int draws, int floor) const {
    const int inverse =
        (1 << 30) / (total - ends[floor / 8][floor % 8] + frequencies[floor / 8][floor % 8]);
    Distribution result;
    for (int v = 0; v < VECTORS; v++) {
      const i32x8 allowed = (LANES >= floor - 8 * v) & (frequencies[v] > 0);
      const i32x8 above = (total - ends[v]) & allowed;
      const i32x8 tails[2] = {(above + (frequencies[v] & allowed)) * inverse >> 15,
                              above * inverse >> 15};
      i32x8 powers[2] = {tails[0], tails[1]};
      for (int draw = 1; draw < draws; draw++)
        for (int i = 0; i < 2; i++) powers[i] = powers[i] * tails[i] >> 15;
      result.frequencies[v] = (powers[0] - powers[1] + 1) & allowed;
    }
    result.accumulate();
    return result;
  }

  template <class Coder>
  INLINE int code(Coder& coder, int value) const {
    return coder.template symbol<VECTORS>(ends, total, value);
  }

  // One step of gradient descent on the offsets that are added to the logits, in 65536ths of a bit.
  INLINE void adapt(int32_t* offsets, int value) const {
    constexpr int RATE_BITS = 11;
    const int inverse = (1u << (16 + RATE_BITS)) / unsigned(total);
    UNROLL for (int v = 0; v < VECTORS; v++) {
      const i32x8 rise = (LANES == value - 8 * v) & (1 << RATE_BITS);
      store(offsets + 8 * v,
            load<i32x8>(offsets + 8 * v) + rise - (frequencies[v] * inverse >> 16));
    }
  }

  INLINE void accumulate() {
    total = 0;
    UNROLL for (int v = 0; v < VECTORS; v++) {
      ends[v] = running_sums(frequencies[v]) + total;
      total = ends[v][7];
    }
  }
};

using WideDistribution = Distribution<MAX_SYMBOLS / 8>;

constexpr int TABLE_BITS = 15;

// Sixteen symbols, whose cumulative frequencies move towards what is coded.
class AdaptiveTable {
 public:
  AdaptiveTable() = default;

  explicit AdaptiveTable(const int16_t* frequencies) {
    int sum = 0;
    for (int i = 0; i < 16; i++) {
      sum = i == 15 ? TOP : std::min(TOP, sum + (frequencies[i] << FRACTION_BITS));
      sums_[i / 8][i % 8] = sum;
    }
  }

  // Each symbol keeps a frequency of at least one.
  INLINE i32x8 ends(int half) const {
    return (sums_[half] >> FRACTION_BITS) + LANES + (8 * half + 1);
  }

  template <int RATE_BITS, class Coder>
  INLINE int code(Coder& coder, int value) {
    const i32x8 both[2] = {ends(0), ends(1)};
    return learn<RATE_BITS>(coder.template symbol<2>(both, 1 << TABLE_BITS, value));
  }

  // A short cut for the commonest symbols, 0 and then 1, which needs no division.
  template <int RATE_BITS, int SYMBOL, class Coder>
  INLINE bool code_if(Coder& coder, int value) {
    auto end = [&](int i) { return i < 0 ? 0 : (sums_[0][i] >> FRACTION_BITS) + i + 1; };
    if (!coder.offer(end(SYMBOL - 1), end(SYMBOL), TABLE_BITS, value == SYMBOL)) return false;
    learn<RATE_BITS>(SYMBOL);
    return true;
  }

 private:
  static constexpr int FRACTION_BITS = 8, TOP = ((1 << TABLE_BITS) - 16) << FRACTION_BITS;

  template <int RATE_BITS>
  INLINE int learn(int value) {
    for (int half = 0; half < 2; half++)
      sums_[half] += (((LANES + 8 * half >= value) & TOP) - sums_[half]) >> RATE_BITS;
    return value;
  }

  i32x8 sums_[2];
};

}  // namespace tcodec
