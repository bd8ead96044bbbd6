// The syntax of a tile, written once for the writer and the reader.
#pragma once
#include <deque>

#include "context.h"
#include "synthesis.h"

namespace tcodec {

// The adaptive part of the context model. It starts afresh in each tile.
struct Statistics {
  LevelTables levels;
  AdaptiveTable step_changes;
  std::vector<int32_t> offsets;  // of the network's logits; they start afresh in each plane

  explicit Statistics(const Model& model) : levels(model.level_tables), offsets(model.slots) {
    static constexpr int16_t CHANGES[16] = {14000, 4600, 2100, 1000, 600, 400,  300,  300,
                                            150,   300,  300,  400,  600, 1000, 2100, 4600};
    step_changes = AdaptiveTable(CHANGES);
  }
};

struct TileHeader {
  int steps[MAX_PLANES];
  bool varied;  // whether each block moves the step
};

struct Tile {
  const Model& model;
  const int width, height, columns;
  std::deque<Plane> planes;
  Statistics statistics;
  TileHeader header{};
  std::vector<int> step_offsets;  // for each block
  int strengths[MAX_PLANES] = {};

  // The planes are decoded in place. Their memory must go on to whole blocks.
  Tile(const Model& model, std::span<const View<int16_t>> samples)
      : model(model),
        width(samples[0].width),
        height(samples[0].height),
        columns(round_up(width, BLOCK) / BLOCK),
        statistics(model),
        step_offsets(columns * (round_up(height, BLOCK) / BLOCK)) {
    for (int p = 0; p < int(samples.size()); p++) {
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

  // Writes the side information for the restoration filter.
  void describe(std::span<const View<int32_t>> out) const {
    for (int p = 0; p < int(out.size()); p++) {
      for (int y = 0; y < height; y += UNIT) {
        const Unit* units = planes[p].unit(0, y);
        int32_t* sides = out[p].row(y / UNIT);
        for (int left = 0; left < width; left += BLOCK) {
          const int block_step = step(p, left, y);
          for (int x = left / UNIT; x < std::min(left + BLOCK, width + UNIT - 1) / UNIT; x++)
            sides[x] = Side::of(units[x], block_step, strengths[p]).bits;
        }
      }
    }
  }
};

// Rebuilds a patch into its plane, and records it for its neighbours.
template <int SIDE>
void commit(const SizeModel& model, Plane& plane, const Surroundings<SIDE>& around,
            const int16_t* edge, const Patch& patch, int step, int16_t* samples) {
  alignas(32) int32_t sum[SIDE * SIDE];
  predict(model, around, edge, patch.predictor, patch.gains, sum);
  synthesise<SIDE>(model, patch, step, sum, samples);
  plane.put<SIDE>(around.place, samples);
  uint32_t mass = 0;
  for (int i = 0; i < patch.count; i++) mass += std::min(std::abs(patch.values[i]), 63);
  if (patch.kind >= FIRST_BANK) mass = 2 * mass + patch.count;
  plane.mark<SIDE>(around.place, {uint8_t(size_index(SIDE) + 1),
                                  uint8_t(patch.predictor),
                                  uint8_t(patch.kind),
                                  uint8_t(soft_log(mass * (2048 / (SIDE * SIDE)))),
                                  {std::int8_t(patch.gains[0]), std::int8_t(patch.gains[1])},
                                  0,
                                  0});
}

// A reader's author: it has nothing to say, and wants to hear nothing.
struct NoAuthor {
  void plan(int, Place) {}
  int split() { return 0; }
  void patch(Patch&) {}
  void saw_split(int, const Evidence&, int) {}
  void saw_level(int, int, int) {}
  void saw_patch(const SizeModel&, const auto&, const Evidence&, const int16_t*, const Patch&,
                 int) {}
};

// The author supplies the values that a writer writes, and is told what was coded.
template <class Coder, class Author>
class Syntax {
 public:
  Syntax(Tile& tile, Coder& coder, Author& author) : tile_(tile), coder_(coder), author_(author) {}

  void code_planes() {
    code_header();
    for (int p = 0; p < int(tile_.planes.size()); p++) {
      plane_ = &tile_.planes[p];
      std::ranges::fill(tile_.statistics.offsets, 0);
      for (int y = 0; y < tile_.height; y += BLOCK)
        for (int x = 0; x < tile_.width; x += BLOCK) {
          const Place root{x, y, 0};
          if (p == 0 && tile_.header.varied) code_step_offset(x / BLOCK, y / BLOCK);
          step_ = tile_.step(p, x, y);
          for (int ahead = 0; ahead <= p; ahead++) tile_.planes[ahead].prefetch_block(x + BLOCK, y);
          author_.plan(p, root);
          code_node<BLOCK>(root);
          plane_->usual_density += plane_->mean_density<BLOCK>(root) - (plane_->usual_density >> 3);
        }
      plane_->extend();
    }
  }

  // These come last, because the encoder fits them to the finished planes.
  void code_strengths() {
    static constexpr i32x8 ENDS = {2, 3, 5, 13, 53, 61, 63, 64};
    for (size_t p = 0; p < tile_.planes.size(); p++)
      tile_.strengths[p] = coder_.template symbol<1>(&ENDS, 64, tile_.strengths[p]);
  }

 private:
  static constexpr int LEVEL_RATE_BITS = 8;
  Tile& tile_;
  Coder& coder_;
  Author& author_;
  Plane* plane_ = nullptr;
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
    int change = tile_.statistics.step_changes.template code<5>(coder_, (*offset - guess) & 15);
    *offset = ((guess + change + 8) & 15) - 8;
  }

  template <int VECTORS>
  NOINLINE int code_narrow_choice(const Context& context, const Head& head, int value) {
    int32_t* offsets = tile_.statistics.offsets.data();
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
    const int base = tokens.base[token], bits = tokens.bits[token];
    return bits ? base + coder.bits(bits, value - base) : token;
  }

  template <int SIDE>
  void code_node(Place place) {
    if (!plane_->holds(place)) return;
    const SizeModel& model = tile_.model.sizes[size_index(SIDE)];
    const Surroundings<SIDE> around(*plane_, place);
    const Evidence evidence(*plane_, around, step_);
    const Context context(model, evidence);
    if constexpr (SIDE > UNIT) {
      const int split = code_choice(context, model.split, author_.split());
      author_.saw_split(SIDE, evidence, split);
      if (split) {
        for (int i = 0; i < 4; i++) code_node<SIDE / 2>(place.quarter(SIDE, i));
        return;
      }
    }
    code_patch(model, around, evidence, context);
  }

  template <int SIDE>
  NOINLINE void code_patch(const SizeModel& model, const Surroundings<SIDE>& around,
                           const Evidence& evidence, const Context& context) {
    Patch& patch = patch_;
    patch.predictor = patch.kind = patch.count = 0;
    for (int g = 0; g < GUIDES; g++) patch.gain_symbols[g] = patch.gains[g] = 0;
    author_.patch(patch);
    Edge<SIDE> edge = around.edge;
    for (int g = 0; g < around.guide_count; g++) {
      patch.gain_symbols[g] = code_choice(context, model.gain[g], patch.gain_symbols[g]);
      patch.gains[g] = around.gain_of(g, patch.gain_symbols[g], edge.values);
      around.remove_guide(g, patch.gains[g], edge.values);
    }
    patch.predictor = code_choice(context, model.predictor, patch.predictor);
    const Context known(context, patch.predictor);
    patch.kind = code_choice(known, model.kind, patch.kind);
    if (patch.kind >= FIRST_BANK)
      code_sparse(model.banks[patch.kind - FIRST_BANK], known, patch);
    else if (patch.kind != EMPTY)
      code_dense(model.levels[patch.kind - SEPARABLE], known, patch);
    alignas(32) int16_t samples[SIDE * SIDE];
    commit(model, *plane_, around, edge.values, patch, step_, samples);
    author_.saw_patch(model, around, evidence, edge.values, patch, step_);
  }

  NOINLINE void code_dense(const LevelModel& model, const Context& context, Patch& patch) {
    const int last =
        code_number(coder_, LAST_TOKENS, Coder::READS ? 0 : patch.entries[0],
                    [&](int token) { return code_choice(context, model.last, token); });
    Expectations expected(model, context, tile_.statistics.offsets.data(), last + 1);
    Coder coder = std::move(coder_);  // a local copy can stay in registers
    auto& tables = tile_.statistics.levels;
    size_t count = 0, state = 0, group = LAST_GROUP;
    for (int i = last; i >= 0; i--) {
      const int value = !Coder::READS && int(count) < patch.count && patch.entries[count] == i
                            ? patch.values[count]
                            : 0;
      const size_t scale = expected.scale(i);
      AdaptiveTable& table = tables[group][scale];
      int level = (std::abs(value) + 1) / 2;
      author_.saw_level(group, scale, level);
      if (table.code_if<LEVEL_RATE_BITS, 0>(coder, level)) {
        state = NEXT_STATE[state][0], group = state & 1;
        continue;
      }
      if (table.code_if<LEVEL_RATE_BITS, 1>(coder, level))
        level = 1;
      else
        level = code_number(
            coder, LEVEL_TOKENS, level, [&](int token) __attribute__((always_inline)) {
              return table.code<LEVEL_RATE_BITS>(coder, token);
            });
      const int magnitude = 2 * level - int(state & 1);
      expected.observe(i, magnitude);
      if constexpr (Coder::READS) patch.entries[count] = i, patch.values[count] = magnitude;
      count++;
      state = NEXT_STATE[state][level & 1];
      group = state & 1;
    }
    patch.count = int(count);
    coder_ = std::move(coder);
    code_signs(patch);
  }

  INLINE void code_signs(Patch& patch) {
    for (int first = 0; first < patch.count; first += 16) {
      int32_t* values = patch.values + first;
      const int count = std::min(16, patch.count - first);
      int signs = 0;
      for (int i = 0; !Coder::READS && i < count; i++) signs |= (values[i] < 0) << i;
      signs = coder_.bits(count, signs);
      for (int i = 0; Coder::READS && i < 16; i += 8) {
        const i32x8 negative = -(signs >> i >> LANES & 1);
        store(values + i, (load<i32x8>(values + i) ^ negative) - negative);
      }
    }
  }

  // Entries come in rising order of entry % radix.
  NOINLINE void code_sparse(const Bank& bank, const Context& context, Patch& patch) {
    patch.count = 1 + code_choice(context, bank.count, patch.count - 1);
    const int32_t* offsets = tile_.statistics.offsets.data();
    const auto levels = context.distribution<LEVEL_TOKEN_COUNT / 8>(bank.level, offsets);
    context.with_distribution(bank.atom, offsets, [&](const auto& atoms) {
      for (int i = 0, atom = 0, radix = bank.radix(); i < patch.count; i++) {
        const int entry = Coder::READS ? 0 : patch.entries[i],
                  value = Coder::READS ? 1 : patch.values[i];
        atom = atoms.smallest_of(patch.count - i, atom).code(coder_, entry % radix);
        patch.entries[i] = atom + radix * bank.shifts[atom].code(coder_, entry / radix);
        const int level = 1 + code_number(coder_, LEVEL_TOKENS, std::abs(value) - 1,
                                          [&](int token) { return levels.code(coder_, token); });
        if constexpr (Coder::READS) patch.values[i] = level;
      }
    });
    code_signs(patch);
  }
};

inline void decode_tile(Tile& tile, std::span<const uint8_t> bytes) {
  Reader reader(bytes);
  NoAuthor nobody;
  Syntax syntax(tile, reader, nobody);
  syntax.code_planes();
  syntax.code_strengths();
}

}  // namespace tcodec
