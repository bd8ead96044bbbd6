// The syntax of a tile, written once for the writer and the reader.
#pragma once
#include <deque>

#include "context.h"
#include "synthesis.h"

namespace tcodec {

// The adaptive part of the context model. It starts afresh in each tile.
struct Statistics {
  AdaptiveTable levels[LEVEL_GROUPS][SCALE_COUNT];
  AdaptiveTable step_changes;
  std::vector<int32_t> offsets;  // of the network's logits; they start afresh in each plane

  explicit Statistics(const Model& model) : offsets(model.slots) {
    const int16_t* frequencies = model.level_frequencies.data();
    for (auto& group : levels)
      for (auto& table : group) table = AdaptiveTable(frequencies), frequencies += LEVEL_TOKEN_COUNT;
    static constexpr int16_t CHANGES[16] = {14000, 4600, 2100, 1000, 600,  400,  300,  300,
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

  Tile(const Model& model, int width, int height, int plane_count)
      : model(model),
        width(width),
        height(height),
        columns(round_up(width, BLOCK) / BLOCK),
        statistics(model),
        step_offsets(columns * (round_up(height, BLOCK) / BLOCK)) {
    for (int p = 0; p < plane_count; p++) {
      Plane& plane = planes.emplace_back(width, height, ROLES[plane_count - 1][p]);
      // Luma guides both chroma planes; the second guide is alpha, or the other chroma plane.
      if (p > 0) plane.guides[plane.guide_count++] = &planes[plane.role == SECOND_CHROMA ? p - 2 : p - 1];
      if (p > 1) plane.guides[plane.guide_count++] = &planes[plane.role == SECOND_CHROMA ? p - 1 : 0];
    }
  }

  int step(int plane, int x, int y) const {
    int offset = step_offsets[y / BLOCK * columns + x / BLOCK] * STEP_OFFSET_STRIDE;
    return std::clamp(header.steps[plane] + offset, 0, STEP_COUNT - 1);
  }

  // Hands over the samples, and their side information for the restoration filter.
  void deliver(Picture out) const {
    for (int p = 0; p < out.count(); p++) {
      for (int y = 0; y < height; y++) std::copy_n(planes[p].at(0, y), width, out.planes[p].row(y));
      for (int y = 0; y < height; y += UNIT) {
        const Unit* units = planes[p].unit(0, y);
        int32_t* sides = out.sides[p].row(y / UNIT);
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
inline void commit(const ShapeModel& model, Plane& plane, const Surroundings& around,
                   const int16_t* edge, const Patch& patch, int step, int16_t* samples) {
  int32_t sum[MAX_AREA];
  predict(model, around, edge, patch.predictor, patch.gains, sum);
  synthesise(model, patch, step, sum, samples);
  plane.put(around.place, samples);
  uint32_t mass = 0;
  for (int i = 0; i < patch.count; i++) mass += std::min(std::abs(patch.values[i]), 63);
  if (patch.kind >= FIRST_BANK) mass = 2 * mass + patch.count;
  const int density = soft_log(mass * 2048 >> std::countr_zero(unsigned(around.shape.area())));
  plane.mark(around.place, {uint8_t(around.place.shape + 1), uint8_t(patch.predictor),
                            uint8_t(patch.kind), uint8_t(density),
                            {int8_t(patch.gains[0]), int8_t(patch.gains[1])}, 0});
}

// A reader's author: it has nothing to say, and wants to hear nothing.
struct NoAuthor {
  void plan(int, Place) {}
  int split() { return 0; }
  void patch(Patch&) {}
  void saw_split(Place, const Evidence&, int) {}
  void saw_level(int, int, int) {}
  void saw_patch(const Surroundings&, const Evidence&, const int16_t*, const Patch&, int) {}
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
          const Place root{x, y, ROOT_SHAPE, 0};
          if (p == 0 && tile_.header.varied) code_step_offset(x / BLOCK, y / BLOCK);
          step_ = tile_.step(p, x, y);
          author_.plan(p, root);
          code_node(root);
          plane_->usual_density += plane_->mean_density(root) - (plane_->usual_density >> 3);
        }
      plane_->extend();
    }
  }

  // These come last, because the encoder fits them to the finished planes.
  void code_strengths() {
    static constexpr int32_t ODDS[STRENGTHS] = {2, 1, 2, 8, 40, 8, 2, 1};
    for (size_t p = 0; p < tile_.planes.size(); p++)
      tile_.strengths[p] = coder_.symbol(ODDS, 64, tile_.strengths[p]);
  }

 private:
  static constexpr int LEVEL_RATE_BITS = 8;
  Tile& tile_;
  Coder& coder_;
  Author& author_;
  Plane* plane_ = nullptr;
  int step_ = 0;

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

  int code_choice(const Context& context, const Head& head, int value) {
    int32_t* offsets = tile_.statistics.offsets.data();
    const Distribution distribution = context.distribution(head, offsets);
    value = distribution.code(coder_, value);
    distribution.adapt(offsets + head.slot, value);
    return value;
  }

  template <int COUNT, class CodeToken>
  INLINE int code_number(const Tokens<COUNT>& tokens, int value, CodeToken code_token) {
    const int token = code_token(Coder::READS ? 0 : tokens.token_of(value));
    const int base = tokens.base[token], bits = tokens.bits[token];
    return bits ? base + coder_.bits(bits, value - base) : base;
  }

  void code_node(Place place) {
    if (!plane_->holds(place)) return;
    const int split = code_split_or_patch(place);
    if (split != WHOLE)
      for (int i = 0; i < part_count(split); i++) code_node(part_of(place, split, i));
  }

  int code_split_or_patch(Place place) {
    const ShapeModel& model = tile_.model.shapes[place.shape];
    const Surroundings around(*plane_, place);
    const Evidence evidence(*plane_, around, step_);
    const Context context(model, evidence);
    if (can_split(place)) {
      const int split = code_choice(context, model.split, author_.split());
      author_.saw_split(place, evidence, split);
      if (split != WHOLE) return split;
    }
    code_patch(model, around, evidence, context);
    return WHOLE;
  }

  void code_patch(const ShapeModel& model, const Surroundings& around, const Evidence& evidence,
                  const Context& context) {
    Patch patch;
    patch.predictor = patch.kind = patch.count = 0;
    for (int g = 0; g < GUIDES; g++) patch.gain_symbols[g] = patch.gains[g] = 0;
    author_.patch(patch);
    Edge edge = around.edge;
    for (int g = 0; g < around.guide_count; g++) {
      patch.gain_symbols[g] = code_choice(context, model.gain[g], patch.gain_symbols[g]);
      patch.gains[g] = around.gain_of(g, patch.gain_symbols[g], edge.values);
      around.remove_guide(g, patch.gains[g], edge.values);
    }
    patch.predictor = code_choice(context, model.predictor, patch.predictor);
    const Context known = context.given(patch.predictor);
    patch.kind = code_choice(known, model.kind, patch.kind);
    if (patch.kind >= FIRST_BANK)
      code_sparse(model.banks[patch.kind - FIRST_BANK], known, patch);
    else if (patch.kind != EMPTY)
      code_dense(model.levels[patch.kind - SEPARABLE], known, patch);
    int16_t samples[MAX_AREA];
    commit(model, *plane_, around, edge.values, patch, step_, samples);
    author_.saw_patch(around, evidence, edge.values, patch, step_);
  }

  void code_dense(const LevelModel& model, const Context& context, Patch& patch) {
    patch.count = 1 + code_number(LAST_TOKENS, patch.count - 1, [&](int token) {
                    return code_choice(context, model.last, token);
                  });
    Expectations expected(model, context, tile_.statistics.offsets.data(), patch.count);
    for (int i = patch.count - 1, state = 0, group = LAST_GROUP; i >= 0; i--) {
      const int value = Coder::READS ? 0 : patch.values[i], scale = expected.scale(i);
      const int level = code_number(LEVEL_TOKENS, (std::abs(value) + 1) / 2, [&](int token) {
        author_.saw_level(group, scale, token);
        return tile_.statistics.levels[group][scale].template code<LEVEL_RATE_BITS>(coder_, token);
      });
      patch.values[i] = 0;
      if (level) {
        const int magnitude = 2 * level - (state & 1);
        expected.observe(i, magnitude);
        patch.values[i] = magnitude * (1 - 2 * coder_.bits(1, value < 0));
      }
      state = NEXT_STATE[state][level & 1];
      group = state & 1;
    }
  }

  // Entries come in rising order of entry % radix.
  void code_sparse(const Bank& bank, const Context& context, Patch& patch) {
    patch.count = 1 + code_choice(context, bank.count, patch.count - 1);
    const int32_t* offsets = tile_.statistics.offsets.data();
    const Distribution atoms = context.distribution(bank.atom, offsets);
    const Distribution levels = context.distribution(bank.level, offsets);
    const int radix = bank.radix(), shifts = bank.size() / radix;
    for (int i = 0, atom = 0; i < patch.count; i++) {
      const int entry = Coder::READS ? 0 : patch.entries[i];
      const int value = Coder::READS ? 1 : patch.values[i];
      atom = atoms.smallest_of(patch.count - i, atom).code(coder_, entry % radix);
      int32_t logits[MAX_SYMBOLS] = {};
      std::copy_n(&bank.shift_logits[atom * shifts], shifts, logits);
      patch.entries[i] = atom + radix * Distribution(logits, shifts).code(coder_, entry / radix);
      const int level = 1 + code_number(LEVEL_TOKENS, std::abs(value) - 1,
                                        [&](int token) { return levels.code(coder_, token); });
      patch.values[i] = coder_.bits(1, value < 0) ? -level : level;
    }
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
