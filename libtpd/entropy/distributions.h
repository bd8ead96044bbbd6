// The two kinds of symbol distribution: one made from logits, and an adaptive table.
#pragma once
#include "entropy/ans_coder.h"
#include "entropy/symbols.h"

namespace tpd::inline TPD_ISA {

// 2^(15 − distance / 256), for distances from 0.
INLINE i32x8 exp2_negative(i32x8 distance) {
  distance = vclamp(distance, 0, 4095);
  i32x8 fraction = distance & 255;
  // All factors fit in 16 bits, where products are faster.
  const i32x8 fall = pair_products(fraction, 22016 - pair_products(fraction, splat(22)));
  return shifted_right(32768 - (fall >> 8), distance >> 8);
}

// Up to 8·VECTORS symbols.
template <int VECTORS>
struct Distribution {
  i32x8 frequencies[VECTORS], ends[VECTORS];
  int count, total;

  Distribution() = default;

  // Logits are in 256ths of a bit.
  INLINE Distribution(const i32x8* logits, int count) : count(count) {
    i32x8 highest = splat(INT32_MIN);
    UNROLL for (int v = 0; v < VECTORS; v++) {
      highest = vmax(highest, select(lanes_below(count - 8 * v), logits[v], highest));
    }
    highest = splat(lane_max(highest));
    UNROLL for (int v = 0; v < VECTORS; v++) frequencies[v] =
        (exp2_negative(highest - logits[v]) + 1) & lanes_below(count - 8 * v);
    accumulate();
  }

  // The smallest of `draws` draws, none of which is below `floor`. Coding a set in rising order
  // with this spends no bits on the order.
  Distribution smallest_of(int draws, int floor) const {
    const int inverse =
        (1 << 30) / (total - ends[floor / 8][floor % 8] + frequencies[floor / 8][floor % 8]);
    Distribution result;
    result.count = count;
    for (int v = 0; v < VECTORS; v++) {
      const i32x8 allowed = ~lanes_below(floor - 8 * v) & greater(frequencies[v], splat(0));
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
    const int factor = slots_per_unit();
    int32_t bounds[8 * VECTORS + 1];
    unsigned above = bounds[0] = 0;
    UNROLL for (int v = 0; v < VECTORS; v++) {
      const i32x8 symbols = LANES + (8 * v + 1);
      const i32x8 slots =
          select(greater(splat(count), symbols), (ends[v] * factor >> 16) + symbols, splat(SLOTS));
      store(bounds + 1 + 8 * v, slots);
      above |= lane_bits(greater(slots, splat(coder.slot()))) << 8 * v;
    }
    if constexpr (Coder::READS) value = std::countr_zero(above);
    coder.interval(bounds[value], bounds[value + 1] - bounds[value]);
    return value;
  }

  // One step of gradient descent on the offsets that are added to the logits, in 65536ths of a bit.
  INLINE void adapt(int32_t* offsets, int value) const {
    constexpr int RATE_BITS = 11;
    const int factor = slots_per_unit();
    UNROLL for (int v = 0; v < VECTORS; v++) {
      const i32x8 rise = equal(LANES, splat(value - 8 * v)) & (1 << RATE_BITS);
      store(offsets + 8 * v, load<i32x8>(offsets + 8 * v) + rise -
                                 (frequencies[v] * factor >> (16 + SLOT_BITS - RATE_BITS)));
    }
  }

  // In 65536ths. One slot is kept back for each symbol.
  INLINE int slots_per_unit() const {
    return int((unsigned(SLOTS - count) << 16) / unsigned(total));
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

// Sixteen symbols, whose intervals move towards what is coded. Reading one takes no branch, since
// it would be mispredicted.
class AdaptiveTable {
 public:
  AdaptiveTable() = default;

  explicit AdaptiveTable(const int16_t* frequencies) {
    for (int i = 0, sum = 0; i < 16; i++) {
      starts_[i] = sum + (i << FRACTION_BITS);
      sum = std::min(TOP, sum + (frequencies[i] << FRACTION_BITS));
    }
  }

  INLINE unsigned start(size_t symbol) const { return starts_[symbol] >> FRACTION_BITS; }
  INLINE unsigned size(size_t symbol) const {
    return (start((symbol + 1) % 16) - start(symbol)) % SLOTS;
  }

  template <int RATE_BITS, class Coder>
  INLINE size_t code(Coder& coder, size_t value) {
    const int position = (coder.slot() << FRACTION_BITS) + ((1 << FRACTION_BITS) - 1);
    i32x8 starts[2], later[2];
    UNROLL for (int half = 0; half < 2; half++) {
      starts[half] = load<i32x8>(starts_ + 8 * half);
      later[half] = Coder::READS ? greater(starts[half], splat(position))
                                 : greater(LANES + 8 * half, splat(int(value)));
    }
    if constexpr (Coder::READS) value = 15 - lane_count(later[0], later[1]);
    coder.interval(start(value), size(value));
    UNROLL for (int half = 0; half < 2; half++) {
      const i32x8 goal = (later[half] & TOP) + ((LANES + 8 * half) << FRACTION_BITS);
      store(starts_ + 8 * half, starts[half] + ((goal - starts[half]) >> RATE_BITS));
    }
    return value;
  }

 private:
  // Each symbol keeps at least one slot.
  static constexpr int FRACTION_BITS = 8, TOP = (SLOTS - 16) << FRACTION_BITS;

  alignas(64) int32_t starts_[16];
};

}  // namespace tpd::inline TPD_ISA
