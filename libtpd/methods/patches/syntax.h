// The syntax of a tile, written once for the writer and the reader.
#pragma once
#include "methods/patches/tile.h"

namespace tpd::patches::inline TPD_ISA {

// The decoder's `Choices` for Syntax. It does nothing, since every value comes from the stream.
struct NoChoices {
  void plan(int, Place) {}
  int split() { return 0; }
  int quarter_move(Place) { return 0; }
  void recipe(Recipe&) {}
  void patch(Patch&) {}
  void record_split(int, const ContextInputs&, int) {}
  void record_recipe_symbol(int, const ContextInputs&, RecipeHead, int) {}
  void record_level(int, int, int) {}
  void record_patch(const auto&, const int16_t*, const Patch&) {}
};

// Codes a tile in either direction. When `Coder` writes, `Choices` supplies the values (`plan`,
// `split`, `recipe`, `patch`) and is shown what was coded (`record_...`), for training.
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
          quantiser_ = tile_.quantiser(p, x, y);
          plane_->prefetch_block(x + BLOCK, y);
          choices_.plan(p, root);
          code_node<BLOCK>(root);
          if (tile_.mixtures) tile_.mixtures->end_block(*plane_);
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
  AdaptiveTable step_changes_{STEP_CHANGES}, quarter_moves_{STEP_CHANGES};
  Tile& tile_;
  Coder& coder_;
  Choices& choices_;
  Plane* plane_ = nullptr;
  Statistics* statistics_ = nullptr;
  Quantiser quantiser_{};
  Patch patch_{};

  void code_header() {
    TileHeader& header = tile_.header;
    for (size_t p = 0; p < tile_.planes.size(); p++) {
      bool same = p && coder_.bits(1, header.steps[p] == header.steps[p - 1]);
      header.steps[p] = same ? header.steps[p - 1] : coder_.bits(STEP_BITS, header.steps[p]);
    }
    header.varied = coder_.bits(1, header.varied);
    if (!tile_.model.method_4) return;
    if (header.varied) header.quarters_vary = coder_.bits(1, header.quarters_vary);
    if (coder_.bits(1, header.luma_tilt || header.chroma_tilt)) {
      header.luma_tilt = coder_.bits(TILT_BITS, header.luma_tilt);
      if (tile_.planes.size() > 2) header.chroma_tilt = coder_.bits(TILT_BITS, header.chroma_tilt);
    }
    if (coder_.bits(1, header.most_atoms > 0)) {
      header.most_atoms = 1 + coder_.bits(ATOM_COUNT_BITS, header.most_atoms - 1);
      tile_.allow_mixtures();
    }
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
    const Node<SIDE> node(tile_, *plane_, place, quantiser_);
    if constexpr (SIDE > UNIT) {
      const int split = code_choice(node.context, node.model.split, choices_.split());
      choices_.record_split(SIDE, node.inputs, split);
      if (split) {
        for (int i = 0; i < 4; i++) {
          const Place quarter = place.quarter(SIDE, i);
          if (SIDE == BLOCK && tile_.moves_quarter(*plane_, quarter))
            quantiser_ = tile_.moved(node.quantiser, code_quarter_move(quarter));
          code_node<SIDE / 2>(quarter);
        }
        return;
      }
    }
    if (!tile_.mixtures || !code_mixed_patch(node)) code_patch(node.view());
  }

  int code_quarter_move(Place quarter) {
    return ((quarter_moves_.code<5>(coder_, choices_.quarter_move(quarter) & 15) + 8) & 15) - 8;
  }

  // What RecipeSyntax reads and writes through.
  struct RecipeSymbols {
    Syntax& syntax;
    const SizeModel& model;
    const ContextInputs& inputs;
    const Context& context;

    NOINLINE int choice(RecipeHead head, int value) {
      value = syntax.code_choice(context, model.recipe[head], value);
      syntax.choices_.record_recipe_symbol(model.side, inputs, head, value);
      return value;
    }
    int bits(int count, int value) { return syntax.coder_.bits(count, value); }
  };

  // Codes the recipe, and then the patch unless the recipe says that it has no mixture.
  template <int SIDE>
  NOINLINE bool code_mixed_patch(const Node<SIDE>& node) {
    Recipe recipe{};
    choices_.recipe(recipe);
    RecipeSymbols symbols{*this, node.model, node.inputs, node.context};
    RecipeSyntax(symbols).code(recipe);
    if (!recipe.used()) return false;
    const MixedNode<SIDE> mixed(tile_, *plane_, node, recipe);
    tile_.mixtures->note(recipe, node.candidates, mixed.number);
    code_patch(mixed.view());
    return true;
  }

  template <int SIDE>
  NOINLINE void code_patch(const PatchView<SIDE>& view) {
    const SizeModel& model = view.model;
    const Surroundings<SIDE>& around = view.around;
    const Context& context = view.context;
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
    patch.sparse = patch.kind >= model.first_bank;
    if (patch.sparse)
      code_sparse(model.banks[patch.kind - FIRST_BANK], with_predictor, patch);
    else if (patch.kind != EMPTY)
      code_dense<SIDE == UNIT ? 16 : MAX_AREA>(model.levels[patch.kind - SEPARABLE], with_predictor,
                                               patch);
    patch.pad();
    commit(tile_, *plane_, view, edge.values, patch);
    choices_.record_patch(view, edge.values, patch);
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
    expected.walk<MOST>(patch.count, [&](size_t i, size_t scale) INLINE_LAMBDA {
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
    const auto levels = context.wide_distribution(bank.level, offsets);
    const auto atoms = context.wide_distribution(bank.atom, offsets);
    for (int i = 0, atom = 0, radix = bank.radix(); i < patch.count; i++) {
      const int entry = Coder::READS ? 0 : patch.entries[i],
                value = Coder::READS ? 1 : patch.values[i];
      atom = code_wide(atoms.smallest_of(patch.count - i, atom), entry % radix);
      patch.entries[i] = atom + radix * code_wide(bank.shifts[atom], entry / radix);
      const int level = 1 + code_number(coder_, LEVEL_TOKENS, std::abs(value) - 1,
                                        [&](int token) { return code_wide(levels, token); });
      patch.values[i] = coder_.bits(1, value < 0) ? -level : level;
    }
  }

  NOINLINE int code_wide(const WideDistribution& distribution, int value) {
    return distribution.code(coder_, value);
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
