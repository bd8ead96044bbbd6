// Finds a sparse coefficient tube C for one patch and one bank: min ‖r − D*C‖² + λ·bits(C).
//
// MRNSD on all coefficients would take hundreds of steps and leave few zeros. So it runs on a
// working set, which grows by the entries that remove more error than their bits cost. Each enters
// at its matching-pursuit value, and its sign picks one of the coefficient's two non-negative
// halves. A penalty, weighted by each entry's bits, then drives the weak ones to zero.
#pragma once
#include "encoder/patches/mrnsd.h"
#include "encoder/patches/trellis.h"

namespace tpd::patches::inline TPD_ISA {

class SparseSearch {
 public:
  // `residual` is in steps. With no MRNSD steps, this is plain matching pursuit.
  SparseSearch(const Bank& bank, const BankAnalysis& analysis, const Context& context,
               const int32_t* offsets, const float* residual, float lambda, int mrnsd_steps)
      : bank_(bank),
        analysis_(analysis),
        size_(bank.size()),
        lambda_(lambda),
        unit_(bank.scale / 64.f),
        lift_(bank.offset / 16.f),
        mrnsd_steps_(mrnsd_steps),
        count_bits_(context, bank.count, offsets),
        level_bits_(context, bank.level, offsets) {
    analysis.correlate(residual, start_);
    const Costs atom_bits(context, bank.atom, offsets);
    for (int i = 0, atom = 0; i < size_; i += 8, atom = atom + 8 == bank.radix() ? 0 : atom + 8) {
      store(prices_ + i,
            (load<f32x8>(atom_bits.bits + atom) + load<f32x8>(&analysis.shift_bits[i])) * lambda);
      store(left_ + i, load<f32x8>(start_ + i));
    }
  }

  // Gives up unless the first entry alone changes the cost by less than `max_change`.
  bool solve(float max_change) {
    Candidate next = move(nullptr, 0);
    if (lambda_ * (count_bits_[0] + level_bits(1)) - next.worth >= max_change) return false;
    for (int round = 0; round < 2 * bank_.count.size(); round++) {
      int added = 0;
      for (int wanted = 1 + count_ / 2; added < wanted && worth_adding(next); added++)
        next = add(next.entry);
      if (!added) break;
      if (mrnsd_steps_ && count_ > 1) next = descend();
    }
    return quantise();
  }

  Outcome finish(Patch& patch) const {
    const int radix = bank_.radix();
    int order[MAX_SYMBOLS];
    for (int i = 0; i < count_; i++) {
      int at = i;
      for (; at && entries_[order[at - 1]] % radix > entries_[i] % radix; at--)
        order[at] = order[at - 1];
      order[at] = i;
    }
    Outcome outcome{0, count_bits_[count_ - 1]};
    patch.count = count_;
    for (int i = 0, ties = 0; i < count_; i++) {
      const int entry = patch.entries[i] = entries_[order[i]];
      patch.values[i] = levels_[order[i]];
      ties = i && entry % radix == patch.entries[i - 1] % radix ? ties + 1 : 0;
      outcome.change -= values_[order[i]] * (start_[entry] + left_[entry]);
      outcome.bits +=
          entry_prices_[order[i]] / lambda_ + level_bits(patch.values[i]) - LOG2[i] + LOG2[ties];
    }
    return outcome;
  }

 private:
  // log2(i + 1), by repeated squaring, since std::log2 is not constexpr.
  static constexpr auto LOG2 = [] {
    std::array<float, MAX_SYMBOLS> logarithms{};
    for (int i = 0; i < MAX_SYMBOLS; i++) {
      double value = i + 1, logarithm = 0;
      for (double bit = 1; bit > 1e-9; bit /= 2, value *= value)
        for (; value >= 2; value /= 2) logarithm += bit;
      logarithms[i] = float(logarithm);
    }
    return logarithms;
  }();
  // A new entry's energy is raised by this share, since MRNSD's joint fit usually gains that much.
  static constexpr float JOINT_FIT_BONUS = 0.25f;
  static constexpr float PENALTY_SLOPE = 0.25f;  // for each step below an entry's break-even size

  struct Candidate {
    int entry;
    float worth;  // its energy, less λ times the bits of its index
  };

  const Bank& bank_;
  const BankAnalysis& analysis_;
  const int size_;
  const float lambda_, unit_, lift_;
  const int mrnsd_steps_;
  const Costs count_bits_, level_bits_;
  // For each entry: its correlation with the residual, with what is left of it, and its price.
  alignas(32) float start_[MAX_BANK_SIZE], left_[MAX_BANK_SIZE], prices_[MAX_BANK_SIZE];
  int count_ = 0, entries_[MAX_SYMBOLS], levels_[MAX_SYMBOLS];
  float values_[MAX_SYMBOLS], entry_prices_[MAX_SYMBOLS];
  const float* rows_[MAX_SYMBOLS];

  float level_bits(int level) const {
    const int token = LEVEL_TOKENS.token_of(std::abs(level) - 1);
    return 1 + level_bits_[token] + LEVEL_TOKENS.bits[token];
  }

  float value_of(int level) const {
    return level ? (level + std::copysign(lift_, float(level))) * unit_ : 0;
  }

  // λ times the bits of coding `count` entries rather than one fewer, apart from the entry itself.
  float count_price(int count) const {
    return count < 2
               ? 0
               : lambda_ * (count_bits_[count - 1] - count_bits_[count - 2] - LOG2[count - 1]);
  }

  bool worth_adding(Candidate next) const {
    if (count_ == bank_.count.size()) return false;
    const float size = std::fabs(left_[next.entry]), shortfall = std::max(0.f, value_of(1) - size);
    const float worth =
        next.worth + (mrnsd_steps_ ? JOINT_FIT_BONUS * size * size : 0) - shortfall * shortfall;
    return worth > count_price(count_ + 1) + lambda_ * level_bits(1);
  }

  // Takes `changes` of the working set from `first` on out of the residual, and finds the entry
  // that is now worth most.
  INLINE Candidate move(const float* changes, int count, int first = 0) {
    i32x8 best = splat(INT32_MIN);
    i32x8 entries = LANES;
    for (size_t i = 0, size = size_; i < size; i += 8, entries += 8) {
      auto left = load<f32x8>(left_ + i);
      for (int j = 0; j < count; j++) left -= load<f32x8>(rows_[first + j] + i) * changes[j];
      store(left_ + i, left);
      // Positive floats sort as integers, and the index rides in the low bits.
      const f32x8 worth = left * left - load<f32x8>(prices_ + i) + 16.f;
      best = vmax(best, ((i32x8)worth & -MAX_BANK_SIZE) | entries);
    }
    const int entry = lane_max(best) & (MAX_BANK_SIZE - 1);
    return {entry, left_[entry] * left_[entry] - prices_[entry]};
  }

  Candidate add(int entry) {
    const int at = count_++;
    entries_[at] = entry, values_[at] = left_[entry], rows_[at] = analysis_.gram_row(entry);
    entry_prices_[at] = prices_[entry], prices_[entry] = UNREACHABLE;
    return move(values_ + at, 1, at);
  }

  void drop_zeros() {
    int kept = 0;
    for (int i = 0; i < count_; i++) {
      if (values_[i] == 0) continue;  // its price stays out of reach, so that the search ends
      entries_[kept] = entries_[i], values_[kept] = values_[i], levels_[kept] = levels_[i];
      rows_[kept] = rows_[i], entry_prices_[kept++] = entry_prices_[i];
    }
    count_ = kept;
  }

  Candidate descend() {
    alignas(32) float gram[MAX_SYMBOLS][MAX_SYMBOLS], x[MAX_SYMBOLS] = {},
                                                      gradient[MAX_SYMBOLS] = {};
    float signs[MAX_SYMBOLS], changes[MAX_SYMBOLS];
    const float shared_price = count_price(count_) + lambda_ * level_bits(1);
    for (int i = 0; i < count_; i++) {
      signs[i] = std::copysign(1.f, values_[i]), x[i] = std::fabs(values_[i]);
      // The penalty's slope falls to nothing as an entry outgrows its price.
      const float break_even = std::sqrt(std::max(0.f, entry_prices_[i] + shared_price));
      gradient[i] =
          PENALTY_SLOPE * std::max(0.f, break_even - x[i]) - signs[i] * left_[entries_[i]];
    }
    for (int i = 0; i < count_; i++) {
      store(gram[i] + (count_ - 1) / 8 * 8, f32x8{});
      for (int j = 0; j < count_; j++) gram[i][j] = signs[i] * signs[j] * rows_[i][entries_[j]];
    }
    mrnsd(gram, x, gradient, count_, mrnsd_steps_);
    for (int i = 0; i < count_; i++) {
      const float value = x[i] < 0.3f * unit_ ? 0 : signs[i] * x[i];
      changes[i] = value - values_[i], values_[i] = value, levels_[i] = 0;
    }
    const Candidate next = move(changes, count_);
    drop_zeros();
    return next;
  }

  // Gives each entry in turn the level that costs least, while any changes. From here on, `left_`
  // is kept for the working set alone.
  bool quantise() {
    std::fill_n(levels_, count_, 0);
    for (int pass = 0, moved = 1; pass < 3 && moved; pass++) {
      moved = 0;
      for (int i = count_ - 1, live = count_; i >= 0; i--) {
        const float wanted = values_[i] + left_[entries_[i]];
        const float price = entry_prices_[i] + count_price(live);
        // Atoms far longer than 1 make the pursuit diverge, so this may be NaN, and then no level
        // costs less than none.
        const float exact = std::fabs(wanted) / unit_ - lift_;
        const int below = exact > 1 ? int(std::min(exact, float(MAX_LEVEL))) : 1;
        int best = 0;
        float least = wanted * wanted;
        for (int size : {below, below + 1}) {
          const float error = std::fabs(wanted) - value_of(size);
          const float cost = error * error + price + lambda_ * level_bits(size);
          if (cost < least) least = cost, best = wanted < 0 ? -size : size;
        }
        const float change = value_of(best) - values_[i];
        if (change != 0)
          for (int j = 0; j < count_; j++) left_[entries_[j]] -= change * rows_[i][entries_[j]];
        moved |= best != levels_[i], live -= !best;
        levels_[i] = best, values_[i] = value_of(best);
      }
      drop_zeros();
    }
    return count_ > 0;
  }
};

}  // namespace tpd::patches::inline TPD_ISA
