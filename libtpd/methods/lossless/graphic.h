// The coder for text, drawings, masks and few-colour images, where exact values recur.
//
// One decision says whether a pixel is the one that followed the same neighbourhood before. If not,
// each sample is found by halving its range, so that a decision always means the same values and
// its past outcomes can be recalled.
#pragma once

#include <algorithm>
#include <array>
#include <cstdlib>
#include <span>

#include "methods/lossless/memory.h"
#include "methods/lossless/model.h"
#include "methods/lossless/predictor.h"
#include "methods/lossless/priors.h"

namespace tpd::lossless {

class GraphicCoder {
 public:
  static constexpr int ORDERS = 4, RECALLS = 3, STATES = Histories::STATES;
  static constexpr auto GUESS_TABLES =
      table_starts({7 * 7 * 7 * 4, 64 * 5, 64 * 5, 12 * 9, STATES});
  static constexpr auto HALVING_TABLES =
      table_starts({23 * 10, 19 * 8 * 2, 19 * 8 * 2, 81 * 4, 9 * 8 * 2, 4 * 8 * 4, 2 * STATES,
                    2 * STATES, 2 * STATES});
  static constexpr int CALM_TABLE = GUESS_TABLES.back() + HALVING_TABLES.back();
  static constexpr int CALM = 4, MAX_CALM = 15, WEIGHTS = CALM_TABLE + MAX_CALM + 1;
  static_assert(std::size(GRAPHIC_PRIORS) == WEIGHTS);

  GraphicCoder(int width, int height, std::span<const int> tops)
      : model(GRAPHIC_PRIORS, 16),
        tops_(tops),
        predictor_(width, tops),
        traces_(width),
        followers_(std::clamp(bit_length(width * height - 1), 8, 18)),
        histories_(std::clamp(bit_length(width * height - 1) + 3, 12, 20)) {}

  template <class Coder>
  void code_row(Coder& coder, std::span<Pixel> row) {
    for (int x = 0; x < int(row.size()); ++x) row[x] = code_pixel(coder, row[x], x);
    predictor_.next_row();
    traces_.next_row();
  }

  Model model;

 private:
  struct Trace {
    uint32_t hash;  // of the pixel's twelve neighbours
    bool missed;
    uint8_t calm;  // how far the same colour reaches up and to the left
  };

  // What is known about a pixel once the guess has failed.
  struct Clues {
    Pixel guess, rival;
    std::array<uint64_t, RECALLS> hashes;  // of nothing, the left pixel and the upper one
  };

  // Deep inside an area of one colour nothing is looked up, which makes such areas fast.
  template <class Coder>
  Pixel code_pixel(Coder& coder, Pixel pixel, int x) {
    const Pixel w = predictor_.pixels[0][x - 1], n = predictor_.pixels[1][x];
    const int calm = std::min(traces_[0][x - 1].calm, traces_[1][x + 1].calm);
    Trace trace = {0, false, 0};
    if (calm >= CALM && !model.code(coder, pixel != w, std::array{CALM_TABLE + calm}))
      predictor_.skip(x, pixel = w);
    else
      pixel = code_busy_pixel(coder, pixel, x, calm >= CALM, trace);
    if (pixel == w && pixel == n)
      trace.calm =
          uint8_t(std::min(std::min(traces_[0][x - 1].calm, traces_[1][x].calm) + 1, MAX_CALM));
    traces_.put(x, trace);
    return pixel;
  }

  // `not_west` says that the pixel is already known to differ from the one on its left.
  template <class Coder>
  Pixel code_busy_pixel(Coder& coder, Pixel pixel, int x, bool not_west, Trace& left_behind) {
    const auto at = [&](int right, int up) { return predictor_.pixels[up][x + right]; };
    const auto trace = [&](int right, int up) { return traces_[up][x + right]; };
    const Pixel w = at(-1, 0), n = at(0, 1), nw = at(-1, 1), ne = at(1, 1);
    const uint64_t four = mix(1, w, n, nw, ne), line = mix(2, w, at(-2, 0), at(-3, 0));
    const uint64_t above = mix(3, at(0, 2), at(-2, 1), at(2, 1), at(-1, 2), at(1, 2), at(0, 3));
    const uint64_t twelve = mix(four, line, above);
    const uint64_t wide =
        mix(4, trace(-4, 0).hash, trace(-8, 0).hash, trace(3, 1).hash, trace(-1, 3).hash, twelve);
    const std::array<Followers::Entry*, ORDERS> entries = {
        &followers_.find(line), &followers_.find(four), &followers_.find(twelve),
        &followers_.find(wide)};

    Pixel guess = w == nw ? n : w, rival = w == nw ? w : n;
    int order = 0;
    // The widest neighbourhood seen before wins. The line is weak, and must repeat first.
    for (int i = 0; i < ORDERS; ++i) {
      if (entries[i]->streak < (i ? 1 : 2)) continue;
      if (entries[i]->pixel != guess) rival = guess;
      guess = entries[i]->pixel;
      order = i + 1;
    }
    const auto vote = [&](int i) {
      return entries[i]->streak + (entries[i]->streak && entries[i]->pixel != guess ? 3 : 0);
    };
    const int alike = (guess == w) + 2 * (guess == n) + 4 * (guess == nw) + 8 * (guess == ne) +
                      16 * (w == nw) + 32 * (n == nw);
    const int misses = trace(-1, 0).missed + 2 * trace(0, 1).missed + 4 * trace(-1, 1).missed +
                       8 * trace(1, 1).missed + 16 * trace(-2, 0).missed + 32 * trace(0, 2).missed;
    const int first = sample_of(guess, 0);
    const int bend = std::min(
        bit_length(std::abs(sample_of(w, 0) + sample_of(n, 0) - sample_of(nw, 0) - first)), 8);
    const int unrest = std::min(
        bit_length(predictor_.errors[0][x - 1].wide[0] + predictor_.errors[1][x + 1].wide[0]), 11);
    uint16_t& cell = histories_.find(mix(twelve, guess), 0);
    std::array contexts = {
        ((vote(0) * 7 + vote(1)) * 7 + vote(2)) * 4 + entries[3]->streak,
        alike * 5 + order,
        misses * 5 + order,
        unrest * 9 + bend,
        Histories::state(cell),
    };
    for (size_t i = 0; i < contexts.size(); ++i) contexts[i] += GUESS_TABLES[i];
    const bool missed = (not_west && guess == w) || model.code(coder, pixel != guess, contexts);
    Histories::record(cell, missed);

    if (missed) {
      const Clues clues = {guess, rival, {5, mix(6, w), mix(7, n)}};
      Pixel known = 0;
      for (int plane = 0; plane < int(tops_.size()); ++plane) {
        const int sample = code_sample(coder, sample_of(pixel, plane), x, plane, known, clues);
        predictor_.learn(plane, sample);
        known |= Pixel(sample) << 16 * plane;
      }
      predictor_.finish(x, pixel = known);
    } else {
      predictor_.skip(x, pixel = guess);
    }
    for (Followers::Entry* entry : entries) entry->record(pixel);
    left_behind = {uint32_t(twelve >> 32), missed, 0};
    return pixel;
  }

  // `known` holds the pixel's earlier planes.
  template <class Coder>
  int code_sample(Coder& coder, int sample, int x, int plane, Pixel known, const Clues& clues) {
    const Forecast forecast = predictor_.forecast(x, plane);
    const int top = tops_[plane], later = plane > 0, last = plane + 1 == int(tops_.size());
    const Pixel w = predictor_.pixels[0][x - 1], n = predictor_.pixels[1][x];
    const Pixel nw = predictor_.pixels[1][x - 1], ne = predictor_.pixels[1][x + 1];
    const auto gradient = [&](int of) {
      return sample_of(w, of) + sample_of(n, of) - sample_of(nw, of);
    };
    const int carried = later ? sample_of(known, plane - 1) - gradient(plane - 1) : 0;
    const int planar = std::clamp(gradient(plane) + carried, 0, top);
    // A whole pixel is a clue only while it agrees with the planes already coded.
    const auto clue = [&](Pixel other) {
      return (other & ((Pixel(1) << 16 * plane) - 1)) == known ? sample_of(other, plane) : -1;
    };
    const int guess = clue(clues.guess), rival = clue(clues.rival);
    const int spread =
        forecast.spread + 4 + (later ? std::abs(predictor_.error(plane - 1)) / 8 : 0);
    std::array<uint64_t, RECALLS> hashes;
    for (int i = 0; i < RECALLS; ++i) hashes[i] = mix(clues.hashes[i], plane, known);

    int low = 0;
    for (int bit = bit_length(top) - 1, node = 1; bit >= 0; --bit) {
      const int middle = low + (1 << bit), depth = std::min(bit, 7);
      node *= 2;
      if (middle > top) continue;
      const auto side = [&](int value) {
        return unsigned(value - low) >> bit > 1 ? 0 : 1 + (value >= middle);
      };
      const int lead = forecast.value - (16 * middle - 8);
      const int steps = std::min(log_steps<1>(std::abs(lead) * 4 / spread + 2) - 2, 11);
      const int ends = (low == 0) + 2 * (middle + (1 << bit) > top);
      const int breadth = std::clamp(bit + 10 - bit_length(spread), 0, 9);
      const int coarse = 1 << (bit - depth);
      const int by_forecast = signed_class<9>(lead / 4 / coarse);
      const int by_gradient = signed_class<9>((2 * (planar - middle) + 1) / coarse);
      int sides = 0;
      for (Pixel other : {w, n, ne, nw}) sides = sides * 3 + side(sample_of(other, plane));
      std::array<int, HALVING_TABLES.size() - 1> contexts = {
          (11 + (lead < 0 ? -steps : steps)) * 10 + breadth,
          (by_forecast * 8 + depth) * 2 + later,
          (by_gradient * 8 + depth) * 2 + later,
          sides * 4 + depth / 2,
          ((side(guess) * 3 + side(rival)) * 8 + depth) * 2 + last,
          (ends * 8 + depth) * 4 + 2 * later + last,
      };
      std::array<uint16_t*, RECALLS> cells;
      for (int i = 0; i < RECALLS; ++i) {
        cells[i] = &histories_.find(hashes[i], node / 2);
        contexts[contexts.size() - RECALLS + i] = Histories::state(*cells[i]) * 2 + later;
      }
      for (size_t i = 0; i < contexts.size(); ++i)
        contexts[i] += GUESS_TABLES.back() + HALVING_TABLES[i];
      // The failed guess cannot be the answer.
      const bool forced = last && bit == 0 && side(guess);
      const bool above = forced ? guess == low : model.code(coder, sample >= middle, contexts);
      for (uint16_t* cell : cells) Histories::record(*cell, above);
      node += above;
      low = above ? middle : low;
    }
    return low;
  }

  std::span<const int> tops_;
  Predictor predictor_;
  Rows<Trace> traces_;
  Followers followers_;
  Histories histories_;
};

}  // namespace tpd::lossless
