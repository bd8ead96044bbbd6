// The writing side of the photo coder: finds the residuals, and makes their code.
#pragma once
#include "encoder/predictive/encoder.h"
#include "encoder/predictive/levels.h"
#include "methods/predictive/photo.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

class TokenWriter {
 public:
  static constexpr bool WRITES = true;

  // `planes` are the samples of those of `header`, and there is at least one.
  TokenWriter(const PhotoHeader& header, std::span<const Raster> planes, PhotoTrace* trace)
      : header_(header), planes_(planes), trace_(trace) {
    const Raster& plane = planes[0];
    const size_t samples = planes.size() * plane.values.size();
    const size_t diagonals = planes.size() * (plane.width + ROW_LAG * plane.height);
    symbols_.reset(new Symbol[samples + diagonals * GROUP]);
    raw_ = allocate(3 * samples + 8);
  }

  template <class Work>
  NOINLINE void find_residuals(size_t index, const Diagonal& diagonal, const int32_t* spreads,
                               Work& work) {
    const PlaneHeader& plane = header_.planes[index];
    int32_t* values = work.values;
    along_diagonal(planes_[index].samples(), 0, diagonal,
                   [=](int i, auto* sample) { values[i] = load_sample(sample); });
    const int max_error = plane.max_error, count = diagonal.count;
    for (int i = 0; i < count; i += 8) {
      i32x8 steps = negated_where(load<i32x8>(work.downwards + i),
                                  load<i32x8>(values + i) - load<i32x8>(work.centres + i));
      const i32x8 one_sided = load<i32x8>(work.one_sided + i);
      if (max_error)
        steps = negated_where(steps >> 31,
                              quotient(vmax(steps, -steps) + max_error, splat(2 * max_error + 1)));
      // From −32767 to 32768, which alternate from 0 to 65535.
      const i32x8 wrapped = ((steps + 32767) & 0xffff) - 32767;
      const i32x8 alternating = vmax(2 * wrapped - 1, -2 * wrapped);
      store(work.residuals + i, select(one_sided, steps, alternating));
    }
    if (trace_) record(plane, count, work.forecasts, spreads, values);
  }

  NOINLINE void code(Distribution* distributions, const int32_t* offsets, const int32_t* shifts,
                     const int32_t* residuals, int count) {
    alignas(32) int32_t tokens[LONGEST_DIAGONAL], rests[LONGEST_DIAGONAL], bits[LONGEST_DIAGONAL];
    i32x8 any_bits = {};
    for (int i = 0; i < count; i += 8) {
      const i32x8 residual = load<i32x8>(residuals + i), shift = load<i32x8>(shifts + i);
      const i32x8 coarse = (residual - 1) >> shift;
      const i32x8 wide = (log_256(vmax(coarse, splat(1))) >> 7) + (FIRST_WIDE - 8);
      const i32x8 token =
          select(greater(splat(FIRST_WIDE - 1), coarse), coarse + 1, vmin(wide, splat(ESCAPE)));
      const TokenRanges ranges(token, shift);
      store(tokens + i, token), store(rests + i, residual - ranges.bases),
          store(bits + i, ranges.bits);
      any_bits |= ranges.bits;
    }
    Symbol* symbols = &symbols_[0] + count_;
    for (int i = 0; i < count; i++) {
      Distribution& distribution = distribution_at(distributions, offsets[i]);
      symbols[i] = load<Symbol>(distribution.starts + tokens[i]);
      distribution.record(distribution.counts[tokens[i]]);
    }
    // A symbol of the whole range changes no state.
    std::fill(symbols + count, symbols + round_up(count, GROUP), Symbol{0, Distribution::TOTAL});
    count_ += round_up(count, GROUP);
    if (lane_bits(greater(any_bits, i32x8{}))) write_raw_bits(rests, bits, count);
    for (int i = 0; trace_ && i < count; i++)
      trace_->counts[offsets[i] / sizeof(Distribution) % CONTEXTS * TOKENS + tokens[i]]++;
  }

  // rANS writes backwards, so that the reader goes forwards.
  std::vector<uint8_t> finish() {
    uint64_t states[STATES];
    std::fill_n(states, STATES, LOWEST_STATE);
    // Words take the place of symbols that are already written.
    uint8_t *const end = reinterpret_cast<uint8_t*>(&symbols_[0] + count_), *words = end;
    for (size_t first = count_; first > 0;) {
      first -= GROUP;
      const auto group = load<std::array<Symbol, GROUP>>(&symbols_[first]);
      UNROLL for (int i = STATES - 1; i >= 0; i--) {
        uint64_t& state = states[i];
        const uint64_t full = state >> 33 >= group[i].frequency() * group[i + STATES].frequency();
        store(words - 4, uint32_t(state));
        words -= 4 * full;
        state >>= 32 * full;
      }
      UNROLL for (int i = GROUP - 1; i >= 0; i--) {
        uint64_t& state = states[i % STATES];
        const uint64_t frequency = group[i].frequency();
        state = (state / frequency << Distribution::BITS) + state % frequency + group[i].start;
      }
    }
    std::vector<uint8_t> code = {0};
    for (int i = 0; i < STATES; i++) {
      const int length = std::max(int(std::bit_width(states[i]) + 7) / 8, 5);
      code[0] |= (length - 5) << 2 * i;
      for (int byte = 0; byte < length; byte++) code.push_back(uint8_t(states[i] >> 8 * byte));
    }
    code.insert(code.end(), words, end);
    return two_parts({}, {raw_.get(), (raw_bits_ + 7) / 8}, code);
  }

 private:
  struct Symbol {
    uint16_t start, end;
    uint64_t frequency() const { return end - start; }
  };

  const PhotoHeader& header_;
  std::span<const Raster> planes_;
  PhotoTrace* trace_;
  std::unique_ptr<Symbol[]> symbols_;
  size_t count_ = 0;
  std::unique_ptr<uint8_t[]> raw_;
  size_t raw_bits_ = 0;
  uint64_t last_byte_ = 0;  // the bits of `raw_` past its whole bytes
  uint32_t random_ = 1;

  void write_raw_bits(const int32_t* values, const int32_t* bits, int count) {
    uint8_t* next = raw_.get() + raw_bits_ / 8;
    uint64_t pending = last_byte_;
    unsigned used = raw_bits_ % 8;
    for (int i = 0; i < count; i++) {
      pending |= uint64_t(values[i]) << used;
      used += bits[i];
      store(next, pending);
      next += used / 8, pending >>= used & ~7, used %= 8;
    }
    last_byte_ = pending, raw_bits_ = 8 * (next - raw_.get()) + used;
  }

  void record(const PlaneHeader& plane, int count, const Forecasts& made, const int32_t* spreads,
              const int32_t* values) {
    const int step = 2 * plane.max_error + 1, shift = plane.error_shift;
    for (int i = 0; i < count; i++) {
      random_ = random_ * 1664525 + 1013904223;
      if ((random_ >> 8) % trace_->interval) continue;
      int32_t pairs[INPUT_PAIRS];
      for (int pair = 0; pair < INPUT_PAIRS; pair++)
        pairs[pair] = made.blocks[i / BLOCK].inputs[pair][i % BLOCK];
      const auto inputs = load<std::array<int16_t, 2 * INPUT_PAIRS>>(pairs);
      trace_->inputs.insert(trace_->inputs.end(), inputs.begin(), inputs.end());
      const float sign = made.gains[i] < 0 ? -1 : 1, unit = float(step << FRACTION_BITS);
      const int log_spread = log_256(spreads[i]) + 256 * (shift - FRACTION_BITS) - log_256(step);
      trace_->targets.push_back({float(std::min(int(plane.guides.size()), NETWORKS - 1)),
                                 sign * ((values[i] << FRACTION_BITS) - made.filtered[i]) / unit,
                                 (spreads[i] << shift) / unit, log_spread / 256.f,
                                 sign * ((values[i] == plane.top) - (values[i] == 0)),
                                 float(step > 1)});
    }
  }
};

}  // namespace TPD_ISA
}  // namespace tpd::predictive
