// The syntax of a tile, written once for the writer and the reader.
#pragma once
#include <deque>

#include "methods/patches/context.h"
#include "methods/patches/synthesis.h"

namespace tpd::patches::inline TPD_ISA {

// The adaptive part of the context model. It starts afresh in each plane of each tile.
struct Statistics {
  LevelTables levels;
  std::vector<int32_t> offsets;  // of the network's logits

  explicit Statistics(const Model& model) : levels(model.level_tables), offsets(model.slots) {}
};

struct TileHeader {
  int steps[MAX_PLANES];
  bool varied;  // whether each block moves the step
};

struct Tile {
  const Model& model;
  const int width, height, columns;
  std::deque<Plane> planes;
  std::vector<Statistics> statistics;  // for each plane
  TileHeader header{};
  std::vector<int> step_offsets;  // for each block
  int strengths[MAX_PLANES] = {};

  // The planes are decoded in place. Their memory must go on to whole blocks.
  Tile(const Model& model, std::span<const View<int16_t>> samples)
      : model(model),
        width(samples[0].width),
        height(samples[0].height),
        columns(round_up(width, BLOCK) / BLOCK),
        step_offsets(columns * (round_up(height, BLOCK) / BLOCK)) {
    statistics.reserve(samples.size());
    for (int p = 0; p < int(samples.size()); p++) {
      statistics.emplace_back(model);
      Plane& plane = planes.emplace_back(samples[p], ROLES[samples.size() - 1][p]);
      // Luma guides both chroma planes; the second guide is alpha, or the other chroma plane.
      if (p > 0)
        plane.guides[plane.guide_count++] = &planes[plane.role == SECOND_CHROMA ? p - 2 : p - 1];
      if (p > 1)
        plane.guides[plane.guide_count++] = &planes[plane.role == SECOND_CHROMA ? p - 1 : 0];
    }
  }

  int step(int plane, int x, int y) const {
    int offset = step_offsets[y / BLOCK * columns + x / BLOCK] * STEP_OFFSET_STRIDE;
    return std::clamp(header.steps[plane] + offset, 0, STEP_COUNT - 1);
  }

  // Writes what the restoration filter needs to know of each unit.
  void write_unit_info(std::span<const View<int32_t>> out) const {
    for (int p = 0; p < int(out.size()); p++) {
      for (int y = 0; y < height; y += UNIT) {
        const Unit* units = planes[p].unit(0, y);
        int32_t* unit_info = out[p].row(y / UNIT);
        for (int left = 0; left < width; left += BLOCK) {
          const UnitInfo block = UnitInfo::of_block(step(p, left, y), strengths[p]);
          UNROLL for (int x = 0; x < BLOCK / UNIT; x++, units++) {
            *unit_info++ = block.with(units->edges, units->density).bits;
          }
        }
      }
    }
  }
};

// Rebuilds a patch into its plane, and records it for its neighbours.
template <int SIDE>
void commit(const SizeModel& model, Plane& plane, const Surroundings<SIDE>& around,
            const int16_t* edge, const Patch& patch, int step) {
  alignas(32) int16_t samples[SIDE * SIDE];
  predict(model, around, edge, patch.predictor, patch.gains, samples);
  synthesise<SIDE>(model, patch, step, samples);
  plane.put<SIDE>(around.place, samples);
  i32x8 masses = {};
  for (int i = 0; i < patch.count; i += 8) {
    const auto values = load<i32x8>(patch.values + i);
    masses += vmin(values < 0 ? -values : values, splat(63));
  }
  const uint32_t mass = patch.sparse() ? 2 * lane_sum(masses) + patch.count : lane_sum(masses);
  plane.mark<SIDE>(around.place, {uint8_t(size_index(SIDE) + 1),
                                  uint8_t(patch.predictor),
                                  uint8_t(patch.kind),
                                  uint8_t(soft_log(mass * (2048 / (SIDE * SIDE)))),
                                  {std::int8_t(patch.gains[0]), std::int8_t(patch.gains[1])},
                                  0,
                                  0});
}

// The decoder's `Choices` for Syntax. It does nothing, since every value comes from the stream.
struct NoChoices {
  void plan(int, Place) {}
  int split() { return 0; }
  void patch(Patch&) {}
  void record_split(int, const ContextInputs&, int) {}
  void record_level(int, int, int) {}
  void record_patch(const SizeModel&, const auto&, const ContextInputs&, const int16_t*,
                    const Patch&, int) {}
};

// Codes a tile in either direction. When `Coder` writes, `Choices` supplies the values (`plan`,
// `split`, `patch`) and is shown what was coded (`record_...`), for training.
template <class Coder, class Choices>
class Syntax {
 public:
  Syntax(Tile& tile, Coder& coder, Choices& choices)
      : tile_(tile), coder_(coder), choices_(choices) {}

  // The planes take turns by rows of blocks, so that a guide is still in the cache when it is read.
  void code_planes() {
    code_header();
    for (int y = 0; y < tile_.height; y += BLOCK)
      for (int p = 0; p < int(tile_.planes.size()); p++) {
        plane_ = &tile_.planes[p], statistics_ = &tile_.statistics[p];
        for (int x = 0; x < tile_.width; x += BLOCK) {
          const Place root{x, y, 0};
          if (p == 0 && tile_.header.varied) code_step_offset(x / BLOCK, y / BLOCK);
          step_ = tile_.step(p, x, y);
          plane_->prefetch_block(x + BLOCK, y);
          choices_.plan(p, root);
          code_node<BLOCK>(root);
          plane_->usual_density += plane_->mean_density<BLOCK>(root) - (plane_->usual_density >> 3);
        }
        plane_->extend(y);
      }
  }

  // These come last, because the encoder fits them to the finished planes.
  void code_strengths() {
    for (size_t p = 0; p < tile_.planes.size(); p++)
      tile_.strengths[p] = coder_.bits(STRENGTH_BITS, tile_.strengths[p]);
  }

 private:
  static constexpr int LEVEL_RATE_BITS = 8;
  static constexpr int16_t STEP_CHANGES[16] = {14000, 4600, 2100, 1000, 600, 400,  300,  300,
                                               150,   300,  300,  400,  600, 1000, 2100, 4600};
  AdaptiveTable step_changes_{STEP_CHANGES};
  Tile& tile_;
  Coder& coder_;
  Choices& choices_;
  Plane* plane_ = nullptr;
  Statistics* statistics_ = nullptr;
  int step_ = 0;
  Patch patch_{};

  void code_header() {
    TileHeader& header = tile_.header;
    for (size_t p = 0; p < tile_.planes.size(); p++) {
      bool same = p && coder_.bits(1, header.steps[p] == header.steps[p - 1]);
      header.steps[p] = same ? header.steps[p - 1] : coder_.bits(STEP_BITS, header.steps[p]);
    }
    header.varied = coder_.bits(1, header.varied);
  }

  void code_step_offset(int column, int row) {
    int* offset = &tile_.step_offsets[row * tile_.columns + column];
    const int left = column ? offset[-1] : row ? offset[-tile_.columns] : 0;
    const int guess = (left + (row ? offset[-tile_.columns] : left) + 1) >> 1;
    int change = step_changes_.code<5>(coder_, (*offset - guess) & 15);
    *offset = ((guess + change + 8) & 15) - 8;
  }

  template <int VECTORS>
  NOINLINE int code_narrow_choice(const Context& context, const Head& head, int value) {
    int32_t* offsets = statistics_->offsets.data();
    const auto distribution = context.distribution<VECTORS>(head, offsets);
    value = distribution.code(coder_, value);
    distribution.adapt(offsets + head.slot, value);
    return value;
  }

  INLINE int code_choice(const Context& context, const Head& head, int value) {
    if (head.size() <= 8) return code_narrow_choice<1>(context, head, value);
    if (head.size() <= 16) return code_narrow_choice<2>(context, head, value);
    if (head.size() <= 24) return code_narrow_choice<3>(context, head, value);
    return code_narrow_choice<4>(context, head, value);
  }

  template <int COUNT, class CodeToken>
  INLINE static int code_number(Coder& coder, const Tokens<COUNT>& tokens, int value,
                                CodeToken code_token) {
    const int token = code_token(Coder::READS ? 0 : tokens.token_of(value));
    const int base = tokens.base[token];
    return base + coder.bits(tokens.bits[token], value - base);
  }

  template <int SIDE>
  void code_node(Place place) {
    if (!plane_->holds(place)) return;
    const SizeModel& model = tile_.model.sizes[size_index(SIDE)];
    const Surroundings<SIDE> around(*plane_, place);
    const ContextInputs inputs(*plane_, around, step_);
    const Context context(model, inputs);
    if constexpr (SIDE > UNIT) {
      const int split = code_choice(context, model.split, choices_.split());
      choices_.record_split(SIDE, inputs, split);
      if (split) {
        for (int i = 0; i < 4; i++) code_node<SIDE / 2>(place.quarter(SIDE, i));
        return;
      }
    }
    code_patch(model, around, inputs, context);
  }

  template <int SIDE>
  NOINLINE void code_patch(const SizeModel& model, const Surroundings<SIDE>& around,
                           const ContextInputs& inputs, const Context& context) {
    Patch& patch = patch_;
    patch.predictor = patch.kind = patch.count = 0;
    for (int g = 0; g < GUIDES; g++) patch.gain_symbols[g] = patch.gains[g] = 0;
    choices_.patch(patch);
    Edge<SIDE> edge = around.edge;
    for (int g = 0; g < around.guide_count; g++) {
      patch.gain_symbols[g] = code_choice(context, model.gain[g], patch.gain_symbols[g]);
      patch.gains[g] = around.gain_of(g, patch.gain_symbols[g], edge.values);
      around.remove_guide(g, patch.gains[g], edge.values);
    }
    patch.predictor = code_choice(context, model.predictor, patch.predictor);
    const Context with_predictor(context, patch.predictor);
    patch.kind = code_choice(with_predictor, model.kind, patch.kind);
    if (patch.sparse())
      code_sparse(model.banks[patch.kind - FIRST_BANK], with_predictor, patch);
    else if (patch.kind != EMPTY)
      code_dense<SIDE == UNIT ? 16 : MAX_AREA>(model.levels[patch.kind - SEPARABLE], with_predictor,
                                               patch);
    patch.pad();
    commit(model, *plane_, around, edge.values, patch, step_);
    choices_.record_patch(model, around, inputs, edge.values, patch, step_);
  }

  template <int MOST>
  NOINLINE void code_dense(const LevelModel& model, const Context& context, Patch& patch) {
    patch.count = 1 + code_number(coder_, LAST_TOKENS, patch.count - 1, [&](int token) {
                    return code_choice(context, model.last, token);
                  });
    const ExpectedMagnitudes expected(model, context, statistics_->offsets.data(), patch.count);
    Coder coder = std::move(coder_);  // a local copy can stay in registers
    auto* const groups = statistics_->levels.data();
    AdaptiveTable* tables = groups[LAST_GROUP].data();
    size_t state = 0;
    expected.walk<MOST>(patch.count, [&](size_t i, size_t scale) __attribute__((always_inline)) {
      const int value = Coder::READS ? 0 : patch.values[i], wanted = (std::abs(value) + 1) / 2;
      choices_.record_level(int((tables - groups[0].data()) / SCALE_COUNT), scale, wanted);
      size_t level = tables[scale].code<LEVEL_RATE_BITS>(coder, LEVEL_TOKENS.token_of(wanted));
      if (level >= PLAIN_LEVELS) [[unlikely]]
        level = code_number(coder, LEVEL_TOKENS, wanted, [&](int) { return int(level); });
      const int coded = level > 0, magnitude = int(2 * level - (state & coded));
      const int negative = coder.bits(coded, value < 0);
      patch.values[i] = (magnitude ^ -negative) + negative;
      state = NEXT_STATE[state][level & 1];
      tables = groups[state & 1].data();
      return magnitude;
    });
    coder_ = std::move(coder);
  }

  // Entries come in rising order of entry % radix.
  NOINLINE void code_sparse(const Bank& bank, const Context& context, Patch& patch) {
    patch.count = 1 + code_choice(context, bank.count, patch.count - 1);
    const int32_t* offsets = statistics_->offsets.data();
    const auto levels = context.distribution<LEVEL_TOKEN_COUNT / 8>(bank.level, offsets);
    context.with_distribution(bank.atom, offsets, [&](const auto& atoms) {
      for (int i = 0, atom = 0, radix = bank.radix(); i < patch.count; i++) {
        const int entry = Coder::READS ? 0 : patch.entries[i],
                  value = Coder::READS ? 1 : patch.values[i];
        atom = atoms.smallest_of(patch.count - i, atom).code(coder_, entry % radix);
        patch.entries[i] = atom + radix * bank.shifts[atom].code(coder_, entry / radix);
        const int level = 1 + code_number(coder_, LEVEL_TOKENS, std::abs(value) - 1,
                                          [&](int token) { return levels.code(coder_, token); });
        patch.values[i] = coder_.bits(1, value < 0) ? -level : level;
      }
    });
  }
};

inline void decode_tile(Tile& tile, std::span<const uint8_t> bytes) {
  AnsReader reader(bytes);
  NoChoices none;
  Syntax syntax(tile, reader, none);
  syntax.code_planes();
  syntax.code_strengths();
}

}  // namespace tpd::patches::inline TPD_ISA
