// The predictive method's encoder, and what it tells a trainer.
#pragma once
#include "methods/predictive/model.h"

namespace tpd::predictive {

struct EncoderSettings {
  int effort;  // 1 to 9
  int max_error;
  const Dictionary* dictionary;  // may be null
};

std::vector<uint8_t> encode_tile(const Tile& tile, const EncoderSettings& settings);

// What a quick look at a picture's pixels finds, as shares of all of them.
struct Survey {
  float busy;    // differ from the pixel to the left or from the one above
  float unseen;  // busy, equal to neither, and not foretold by their neighbours
  bool palette;  // whether the picture is coloured and yet has few colours

  // Whether the screen coder is likely to be the better one.
  bool looks_drawn() const {
    return unseen < 0.45f * busy || (busy < 0.5f && unseen < 0.25f) || palette;
  }
  bool surely_drawn() const {
    return unseen < 0.04f && unseen < 0.45f * busy + 0.002f && busy < 0.5f;
  }
};

Survey survey(const Samples& samples);

// Some of the samples of photo tiles, as the networks see them.
struct PhotoTrace {
  // In steps, with the sign that the inputs have.
  struct Target {
    float kind;       // which network serves it
    float residual;   // the sample less the filtered prediction
    float spread;     // what a correction of one moves the prediction by
    float log_scale;  // what the estimate of scale is added to, in octaves
    float end;        // 1 or −1 if the sample is at that end of its range
    float bounded;    // 1 if the residual is rounded to steps after the correction
  };

  int interval = 1;  // one sample in so many is kept
  std::vector<int16_t> inputs;
  std::vector<Target> targets;
  std::vector<int32_t> counts = std::vector<int32_t>(CONTEXTS * TOKENS);  // of all samples
};

struct PhotoEncoder {
  // `trace` may be null.
  std::vector<uint8_t> (*encode)(const Tile& tile, const EncoderSettings& settings,
                                 PhotoTrace* trace);
};

struct ScreenEncoder {
  // Gives up, and returns nothing, once it has written more than `limit` bytes. `weights` go on
  // learning.
  std::vector<uint8_t> (*encode)(const Tile& tile, const EncoderSettings& settings, float busy,
                                 size_t limit, lossless::Model& weights);
};

// `start`, the length of `first` as a varint, and both parts.
std::vector<uint8_t> two_parts(std::vector<uint8_t> start, std::span<const uint8_t> first,
                               std::span<const uint8_t> second);

}  // namespace tpd::predictive
