// What the photo coder's adaptive filter and networks read, and where it lies among their inputs.
#pragma once
#include "methods/predictive/format.h"

namespace tpd::predictive {

// A tap of the plane itself (source 0) or of its first or second guide.
struct Input {
  int source;
  Tap tap;
};

// The first pair of each kind. Those before CORRECTION_PAIR are ratios of sizes of errors.
constexpr int CORRECTION_PAIR = SCALE_PAIRS, LEAN_PAIR = 5, FIRST_NEAR_SAMPLE = 6, FIRST_ERROR = 9,
              FIRST_FAR_SAMPLE = 22, FIRST_POSITION = 27;
constexpr int NEAR_SAMPLES = 3, ERRORS = 13, SAMPLES = 8;
// The adaptive filter reads so many of the errors, but all of them beside the large network.
constexpr int SHORT_FILTER = 8;

// By the number of guides.
// clang-format off
constexpr Input ERROR_INPUTS[NETWORKS][ERRORS] = {
    {{0, {-1, 0}}, {0, {0, 1}}, {0, {2, 1}}, {0, {0, 2}}, {0, {2, 2}}, {0, {-2, 1}}, {0, {-3, 0}},
     {0, {-2, 2}}, {0, {0, 3}}, {0, {2, 3}}, {0, {4, 2}}, {0, {-2, 3}}, {0, {0, 4}}},
    {{0, {-1, 0}}, {0, {0, 1}}, {0, {2, 1}}, {0, {0, 2}}, {1, {0, 0}}, {1, {0, -1}}, {1, {0, 1}},
     {1, {2, 0}}, {0, {2, 2}}, {0, {-2, 1}}, {1, {2, 1}}, {0, {-3, 0}}, {1, {-2, 0}}},
    {{0, {-1, 0}}, {0, {0, 1}}, {0, {2, 1}}, {0, {0, 2}}, {1, {0, 0}}, {2, {0, 0}}, {1, {0, 1}},
     {1, {2, 0}}, {1, {0, -1}}, {2, {0, 1}}, {2, {2, 0}}, {2, {0, -1}}, {0, {2, 2}}}};
constexpr Input SAMPLE_INPUTS[NETWORKS][SAMPLES] = {
    {{0, {-1, 0}}, {0, {0, 1}}, {0, {2, 1}}, {0, {0, 2}}, {0, {2, 2}}, {0, {-2, 1}}, {0, {-3, 0}},
     {0, {-2, 2}}},
    {{0, {-1, 0}}, {0, {0, 1}}, {0, {2, 1}}, {0, {0, 2}}, {1, {0, 0}}, {1, {0, 1}}, {1, {2, 1}},
     {1, {1, -1}}},
    {{0, {-1, 0}}, {0, {0, 1}}, {0, {2, 1}}, {0, {0, 2}}, {1, {0, 0}}, {1, {0, 1}}, {2, {0, 0}},
     {2, {0, 1}}}};
// clang-format on

}  // namespace tpd::predictive
