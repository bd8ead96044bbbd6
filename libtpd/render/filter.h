// The weights of the restoration filters, checked and laid out for their kernels.
#pragma once
#include "dictionary/arrays.h"
#include "dsp/simd.h"
#include "render/picture.h"

namespace tpd::render::inline TPD_ISA {

// One convolution of a restoration filter.
struct Layer {
  static constexpr int WEIGHT_BITS = 11;
  // How many outputs are summed at once, by preference: as many as the registers hold.
  static constexpr int USUAL_GROUP = FEW_REGISTERS ? 4 : 6;
  static constexpr int GROUPS[] = {WIDE_REGISTERS ? 16 : USUAL_GROUP,
                                   WIDE_REGISTERS ? 12 : USUAL_GROUP, 4};

  int outputs, side, inputs, group;
  struct Tap {
    uint8_t row, column, pair;
  };
  // The pairs of inputs with any weight. Leaving out the rest makes a pruned filter fast.
  std::vector<Tap> taps;
  std::vector<int32_t> weights;  // pairs: [outputs / group][taps][group]
  std::vector<int32_t> starts;   // each output's bias, with a half for rounding

  Layer(const Arrays& arrays, int inputs) : inputs(inputs) {
    Arrays::Extent channels{4, MAX_FILTER_CHANNELS, 4};
    side = arrays.get("weights", {channels, {1, 3}, {1, 3}, inputs}).shape[1];
    const Array& array = arrays.get("weights", {channels, side, side, inputs});
    outputs = array.shape[0];
    group = *std::find_if(GROUPS, std::end(GROUPS), [&](int size) { return outputs % size == 0; });
    for (int bias : arrays.values("bias", {outputs}))
      starts.push_back((2 * bias + 1) * (1 << (WEIGHT_BITS - 1)));
    const int pairs = side * side * inputs / 2;
    auto weight = [&](int output, int place) {
      return load<int32_t>(array.values<int16_t>() + (output * pairs + place) * 2);
    };
    std::vector<int> places;
    for (int place = 0; place < pairs; place++)
      for (int output = 0; output < outputs; output++)
        if (weight(output, place)) {
          const int tap = place / (inputs / 2);
          taps.push_back({uint8_t(tap / side), uint8_t(tap % side), uint8_t(place % (inputs / 2))});
          places.push_back(place);
          break;
        }
    for (int first = 0; first < outputs; first += group)
      for (int place : places)
        for (int output = first; output < first + group; output++)
          weights.push_back(weight(output, place));
  }
};

struct Filter {
  std::vector<Layer> layers;
  int halo = 0;       // cells that it looks to each side
  unsigned read = 0;  // a bit for each pair of inputs that has any weight

  Filter() = default;
  Filter(const Arrays& arrays, int planes) {
    int channels = filter_inputs(planes), span = 0;
    for (int i = 0; i < MAX_LAYERS && arrays.has(std::to_string(i) + "/weights"); i++) {
      const Layer& layer = layers.emplace_back(arrays.under(std::to_string(i)), channels);
      channels = layer.outputs, span += layer.side - 1;
    }
    halo = span / 2;
    if (!layers.empty())
      for (Layer::Tap tap : layers[0].taps) read |= 1u << tap.pair;
    arrays.require(
        layers.empty() || (channels == 4 * planes && span % 2 == 0 && halo <= MAX_FILTER_HALO),
        "0/weights", "starts a filter of the wrong form");
  }
};

// For 1 to 4 planes; any may be empty.
using Filters = std::array<Filter, MAX_PLANES>;

}  // namespace tpd::render::inline TPD_ISA
