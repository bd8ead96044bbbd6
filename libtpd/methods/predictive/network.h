// Runs a network on sixteen samples at once.
#pragma once
#include "methods/predictive/model.h"
#include "methods/predictive/plane.h"

namespace tpd::predictive {
inline namespace TPD_ISA {

// For the samples of a block from `lane` on.
template <int UNITS>
INLINE void sum_units(const Layer& layer, int first, const BlockPairs* inputs, int lane,
                      LayerSums* sums) {
  const int32_t* weights = layer.weights.data() + first * layer.input_pairs;
  UNROLL for (int i = 0; i < UNITS; i++) sums[i] = LayerSums::of(layer.biases[first + i]);
  _Pragma("GCC unroll 2") for (int pair = 0; pair < layer.input_pairs; pair++, weights += UNITS) {
    const auto values = LayerSums::of(reinterpret_cast<const int16_t*>(inputs[pair] + lane));
    UNROLL for (int i = 0; i < UNITS; i++) sums[i].add_products(values, weights[i]);
  }
}

template <int SHIFT>
INLINE void run_hidden_layer(const Layer& layer, const BlockPairs* inputs, BlockPairs* outputs) {
  for (int first = 0; first < layer.units; first += Layer::GROUP)
    for (int lane = 0; lane < BLOCK; lane += LayerSums::COUNT) {
      LayerSums sums[Layer::GROUP];
      sum_units<Layer::GROUP>(layer, first, inputs, lane, sums);
      UNROLL for (int i = 0; i < Layer::GROUP; i += 2)
          store_pairs<SHIFT>(outputs[(first + i) / 2] + lane, sums[i], sums[i + 1], 0);
    }
}

// Gives the corrections to the prediction and to the logarithm of the scale, in 256ths.
NOINLINE inline void run_network(const Network& network, const BlockPairs* inputs,
                                 i32x8 (&outputs)[2][2]) {
  alignas(64) BlockPairs first[MAX_HIDDEN / 2], second[MAX_HIDDEN / 2];
  run_hidden_layer<WEIGHT_BITS - 2>(network[0], inputs, first);
  run_hidden_layer<WEIGHT_BITS>(network[1], first, second);
  for (int lane = 0; lane < BLOCK; lane += LayerSums::COUNT) {
    LayerSums sums[2];
    sum_units<2>(network[2], 0, second, lane, sums);
    UNROLL for (int v = 0; v < LayerSums::COUNT / 8; v++) UNROLL for (int i = 0; i < 2; i++)
        outputs[lane / 8 + v][i] = vclamp(sums[i].vector(v) >> WEIGHT_BITS, -4096, 4096);
  }
}

}  // namespace TPD_ISA
}  // namespace tpd::predictive
