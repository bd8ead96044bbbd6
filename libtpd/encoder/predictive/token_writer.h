// The writing side of the photo coder: finds the residuals, and makes the rANS code of them.
#pragma once
#include "encoder/predictive/encoder.h"
#include "encoder/predictive/levels.h"
#include "methods/predictive/photo.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

// The token of each value of (residual − 1) >> shift, as far as the tokens are narrow.
inline constexpr auto NARROW_TOKENS = [] {
  std::array<uint8_t, 64> tokens{};
  for (int token = 1; token < ESCAPE; token++)
    for (size_t i = TOKEN_RANGES[0][token].base - 1; i < tokens.size(); i++)
      tokens[i] = uint8_t(token);
  return tokens;
}();

class TokenWriter {
 public:
  static constexpr bool WRITES = true;

  // `planes` are the samples of those of `header`.
  TokenWriter(const PhotoHeader& header, std::span<const Raster> planes, PhotoTrace* trace)
      : header_(header),
        planes_(planes),
        trace_(trace),
        symbols_(new Symbol[planes.empty() ? 0 : planes.size() * planes[0].values.size()]) {}

  template <class Work>
  NOINLINE void find_residuals(size_t index, int diagonal, Rows rows, Work& work) {
    const PlaneHeader& plane = header_.planes[index];
    int32_t* values = work.values;
    along_diagonal(planes_[index].samples(), 0, diagonal, rows,
                   [=](int i, auto* sample) { values[i] = load_sample(sample); });
    const int max_error = plane.max_error, count = rows.end - rows.first;
    for (int i = 0; i < count; i += 8) {
      i32x8 steps = negated_where(load<i32x8>(work.downwards + i),
                                  load<i32x8>(values + i) - load<i32x8>(work.centres + i));
      const i32x8 one_sided = load<i32x8>(work.one_sided + i);
      if (max_error) {
        const i32x8 size =
            to_int(to_float(vmax(steps, -steps) + max_error) / splat(float(2 * max_error + 1)));
        steps = negated_where(steps >> 31, size);
      }
      // From −32767 to 32768, which alternate from 0 to 65535.
      const i32x8 wrapped = ((steps + 32767) & 0xffff) - 32767;
      const i32x8 alternating = vmax(2 * wrapped - 1, -2 * wrapped);
      store(work.residuals + i, (one_sided & steps) | (~one_sided & alternating));
    }
    if (trace_) record(plane, count, work.forecasts, values);
  }

  NOINLINE void code(Distribution* distributions, const Selector* selectors,
                     const int32_t* residuals, int count) {
    Symbol* symbol = &symbols_[0] + count_;
    for (int i = 0; i < count; i++) {
      const int residual = residuals[i], shift = (selectors[i] >> 16) / TOKENS;
      const auto& ranges = TOKEN_RANGES[shift];
      const unsigned coarse = unsigned(std::max(residual - 1, 0)) >> shift;
      size_t token = NARROW_TOKENS[std::min(coarse, 63u)] - (residual == 0);
      if (coarse > 63) [[unlikely]]
        while (token < ESCAPE && residual - ranges[token].base >= 1 << ranges[token].bits) token++;
      Distribution& distribution = distributions[uint16_t(selectors[i])];
      const uint16_t start = distribution.starts[token];
      *symbol++ = {start, uint16_t(distribution.starts[token + 1] - start),
                   uint16_t(residual - ranges[token].base), ranges[token].bits};
      distribution.record(token);
      if (trace_) [[unlikely]]
        trace_->counts[uint16_t(selectors[i]) % CONTEXTS * TOKENS + token]++;
    }
    count_ += count;
  }

  // rANS writes backwards, so that the reader goes forwards.
  std::vector<uint8_t> finish() {
    uint64_t state = LOWEST_STATE, other = LOWEST_STATE;
    // A word takes the place of symbols that are already written.
    uint8_t *const end = reinterpret_cast<uint8_t*>(&symbols_[0] + count_), *first = end;
    for (size_t i = count_; i-- > 0;) {
      const Symbol symbol = symbols_[i];
      std::swap(state, other);
      const uint64_t full = state >> (48 - symbol.bits) >= symbol.frequency;
      store(first - 4, uint32_t(state));
      first -= 4 * full;
      state = state >> (32 * full) << symbol.bits | symbol.raw;
      state = (state / symbol.frequency << Distribution::BITS) + state % symbol.frequency +
              symbol.start;
    }
    std::vector<uint8_t> bytes = {0};
    int place = 0;
    for (const uint64_t last : {state, other}) {
      const int length = int(std::bit_width(last) + 7) / 8;
      bytes[0] |= (length - 4) << 4 * place++;
      for (int i = 0; i < length; i++) bytes.push_back(uint8_t(last >> 8 * i));
    }
    bytes.insert(bytes.end(), first, end);
    return bytes;
  }

 private:
  struct Symbol {
    uint16_t start, frequency, raw, bits;
  };

  const PhotoHeader& header_;
  std::span<const Raster> planes_;
  PhotoTrace* trace_;
  std::unique_ptr<Symbol[]> symbols_;
  size_t count_ = 0;
  uint32_t random_ = 1;

  void record(const PlaneHeader& plane, int count, const Forecasts& made, const int32_t* values) {
    const int step = 2 * plane.max_error + 1, shift = plane.error_shift;
    for (int i = 0; i < count; i++) {
      random_ = random_ * 1664525 + 1013904223;
      if ((random_ >> 8) % trace_->interval) continue;
      for (const BlockPairs& pair : made.inputs[i / BLOCK])
        trace_->inputs.insert(trace_->inputs.end(),
                              {int16_t(pair[i % BLOCK]), int16_t(pair[i % BLOCK] >> 16)});
      const float sign = made.gains[i] < 0 ? -1 : 1, unit = float(step << FRACTION_BITS);
      const int log_spread =
          log_256(made.spreads[i]) + 256 * (shift - FRACTION_BITS) - log_256(step);
      trace_->targets.push_back({float(std::min(int(plane.guides.size()), NETWORKS - 1)),
                                 sign * ((values[i] << FRACTION_BITS) - made.filtered[i]) / unit,
                                 (made.spreads[i] << shift) / unit, log_spread / 256.f,
                                 sign * ((values[i] == plane.top) - (values[i] == 0)),
                                 float(step > 1)});
    }
  }
};

}  // namespace TPD_ISA
}  // namespace tpd::predictive
