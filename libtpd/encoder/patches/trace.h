// Records what the encoder wrote in a Trace, for training. tcodec.training.trace names its columns.
#pragma once
#include "encoder/patches/kernels.h"
#include "methods/patches/syntax.h"

namespace tpd::patches::inline TPD_ISA {

struct TraceWriter {
  Trace* trace;

  void add_split(int side, const ContextInputs& inputs, int split) {
    add_inputs(trace->splits[size_index(side)], inputs);
    trace->splits[size_index(side)].push_back(int16_t(split));
  }

  // The target is stored less the mean and the guides' shares, as the predictor must see it.
  template <int SIDE>
  void add_patch(const SizeModel& model, const Samples& source, const Surroundings<SIDE>& around,
                 const ContextInputs& inputs, const int16_t* edge, const Patch& patch, int step) {
    auto& row = trace->patches[size_index(SIDE)];
    constexpr int area = SIDE * SIDE;
    add_inputs(row, inputs);
    for (int g = 0; g < GUIDES; g++)
      row.push_back(int16_t(g < around.guide_count ? patch.gain_symbols[g] : -1));
    int anchor = 0;
    if (patch.sparse()) {
      int16_t prediction[area];
      predict(model, around, edge, patch.predictor, patch.gains, prediction);
      anchor = anchor_of<SIDE>(model.banks[patch.kind - FIRST_BANK], prediction);
    }
    for (int value : {patch.predictor, patch.kind, patch.count, anchor, step})
      row.push_back(int16_t(value));
    row.insert(row.end(), edge, edge + edge_length(SIDE));
    const size_t start = row.size();
    row.resize(start + area + std::max(area, 2 * MAX_SYMBOLS));
    int16_t *target = &row[start], *values = target + area;
    source.get<SIDE>(around.place, target, int16_t(around.edge.mean));
    for (int g = 0; g < around.guide_count; g++)
      for (int i = 0; i < area; i += 16)
        store(target + i,
              saturating_add(load<i16x16>(target + i),
                             -around.share(around.guide_patches[g] + i, patch.gains[g])));
    for (int i = 0; i < patch.count; i++) {
      values[i] = int16_t(std::clamp(patch.values[i], -32767, 32767));
      if (patch.sparse()) values[MAX_SYMBOLS + i] = int16_t(patch.entries[i]);
    }
  }

 private:
  static void add_inputs(std::vector<int16_t>& row, const ContextInputs& inputs) {
    row.insert(row.end(), inputs.features, std::end(inputs.features));
    row.insert(row.end(), inputs.rows, std::end(inputs.rows));
  }
};

}  // namespace tpd::patches::inline TPD_ISA
