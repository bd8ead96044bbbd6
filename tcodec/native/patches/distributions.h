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

struct Distribution {
  int32_t frequencies[MAX_SYMBOLS];
  int count, total;

  // Logits are in 256ths of a bit, and readable up to a multiple of 8.
  INLINE Distribution(const int32_t* logits, int count) : count(count) {
    i32x8 highest = splat(INT32_MIN), sum = {};
    for (int i = 0; i < count; i += 8)
      highest = LANES < count - i ? vmax(highest, load<i32x8>(logits + i)) : highest;
    highest = splat(lane_max(highest));
    for (int i = 0; i < count; i += 8) {
      i32x8 part = (falling_power(highest - load<i32x8>(logits + i)) + 1) & (LANES < count - i);
      store(frequencies + i, part);
      sum += part;
    }
    total = lane_sum(sum);
  }

  // The smallest of `draws` draws, none of which is below `floor`. Coding a set in rising order
  // with this spends no bits on the order.
  Distribution smallest_of(int draws, int floor) const {
    int32_t tails[MAX_SYMBOLS + 1] = {}, powers[MAX_SYMBOLS + 1];
    for (int i = count - 1; i >= floor; i--) tails[i] = tails[i + 1] + frequencies[i];
    const int inverse = (1 << 30) / tails[floor];
    for (int i = 0; i < count; i += 8) {
      i32x8 tail = load<i32x8>(tails + i) * inverse >> 15, power = tail;
      for (int draw = 1; draw < draws; draw++) power = power * tail >> 15;
      store(powers + i, power);
    }
    powers[count] = 0;
    Distribution result = *this;
    for (int i = 0; i < count; i++)
      result.frequencies[i] = i < floor ? 0 : powers[i] - powers[i + 1] + 1;
    result.total = powers[floor] + count - floor;
    return result;
  }

  template <class Coder>
  INLINE int code(Coder& coder, int value) const {
    return coder.symbol(frequencies, total, value);
  }

  // One step of gradient descent on the offsets that are added to the logits, in 65536ths of a bit.
  INLINE void adapt(int32_t* offsets, int value) const {
    constexpr int RATE_BITS = 11;
    const int inverse = (1 << (16 + RATE_BITS)) / total;
    for (int i = 0; i < count; i += 8) {
      i32x8 rise = (LANES == value - i) & (1 << RATE_BITS);
      store(offsets + i,
            load<i32x8>(offsets + i) + rise - (load<i32x8>(frequencies + i) * inverse >> 16));
    }
  }
};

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
  INLINE i32x8 ends(int half) const { return (sums_[half] >> FRACTION_BITS) + LANES + (8 * half + 1); }

  int frequency(int value) const {
    return ends(value / 8)[value % 8] - (value ? ends((value - 1) / 8)[(value - 1) % 8] : 0);
  }

  template <int RATE_BITS, class Coder>
  INLINE int code(Coder& coder, int value) {
    value = coder.table_symbol(ends(0), ends(1), value);
    for (int half = 0; half < 2; half++)
      sums_[half] += (((LANES + 8 * half >= value) & TOP) - sums_[half]) >> RATE_BITS;
    return value;
  }

 private:
  static constexpr int FRACTION_BITS = 8, TOP = ((1 << TABLE_BITS) - 16) << FRACTION_BITS;
  i32x8 sums_[2];
};

}  // namespace tcodec
