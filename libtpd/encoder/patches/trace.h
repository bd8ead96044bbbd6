// Records what the encoder wrote in a Trace, for training. tcodec.training.trace names its columns.
#pragma once
#include "encoder/patches/kernels.h"
#include "methods/patches/syntax.h"

namespace tpd::patches::inline TPD_ISA {

struct TraceWriter {
  Trace* trace;

  // `head` is 0 for a split, and otherwise one more than a RecipeHead.
  void add_choice(int side, const ContextInputs& inputs, int head, int symbol) {
    auto& row = trace->choices[size_index(side)];
    add_inputs(row, inputs);
    row.insert(row.end(), {int16_t(head), int16_t(symbol)});
  }

  // The target is stored less the mixture, the level and the guides' shares, as the predictor must
  // see it.
  template <int SIDE>
  NOINLINE void add_patch(const Samples& source, const PatchView<SIDE>& view, const int16_t* edge,
                          const Patch& patch) {
    const Surroundings<SIDE>& around = view.around;
    auto& row = trace->patches[size_index(SIDE) + (view.mixing ? SIZES : 0)];
    constexpr int AREA = SIDE * SIDE;
    add_inputs(row, view.inputs);
    for (int g = 0; g < GUIDES; g++)
      row.push_back(int16_t(g < around.guide_count ? patch.gain_symbols[g] : -1));
    for (int value :
         {patch.predictor, patch.kind, patch.count, view.quantiser.tilt, view.quantiser.step})
      row.push_back(int16_t(value));
    row.insert(row.end(), edge, edge + edge_length(SIDE));
    const size_t start = row.size();
    row.resize(start + 2 * AREA);
    int16_t *target = &row[start], *values = target + AREA;
    source.get<SIDE>(around.place, target, int16_t(around.level(patch.predictor, patch.gains)));
    for (int i = 0; view.mixing && i < AREA; i++) target[i] -= view.mixture[i];
    for (int g = 0; g < around.guide_count; g++)
      for (int i = 0; i < AREA; i += 16)
        store(target + i,
              saturating_add(load<i16x16>(target + i),
                             -around.share(around.guide_patches[g] + i, patch.gains[g])));
    for (int i = 0; i < patch.count; i++)
      values[i] = int16_t(std::clamp(patch.values[i], -32767, 32767));
  }

  // The atoms of a patch, and what their mixture leaves of it.
  void add_mixture(int plane, const Samples& source, Place place, int side, const Mixture& mixture,
                   const int16_t* samples) {
    const auto start = int32_t(trace->differences.size());
    for (int i = 0; i < side * side; i++)
      trace->differences.push_back(
          int16_t(*source.at(place.x + i % side, place.y + i / side) - samples[i]));
    for (int i = 0; i < mixture.count; i++) {
      const Atom& atom = mixture.atoms[i];
      trace->atoms.insert(trace->atoms.end(), {plane, place.x, place.y, side, start, atom.reference,
                                               atom.dx, atom.dy, atom.weight});
    }
  }

 private:
  static void add_inputs(std::vector<int16_t>& row, const ContextInputs& inputs) {
    row.insert(row.end(), inputs.features, std::end(inputs.features));
    row.insert(row.end(), inputs.rows, std::end(inputs.rows));
  }
};

}  // namespace tpd::patches::inline TPD_ISA
