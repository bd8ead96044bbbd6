// Rebuilding a patch, prediction + D*C, in integers.
#pragma once
#include "methods/patches/model.h"
#include "methods/patches/plane.h"

namespace tpd::patches::inline TPD_ISA {

// All that the stream says about one patch.
struct Patch {
  int gain_symbols[GUIDES], gains[GUIDES];
  int predictor, kind;
  bool sparse;  // whether the kind is a bank
  // A dense patch has a value, in steps, for each of the first `count` places of the scan. A sparse
  // one has `count` entries of its bank, and a level for each.
  int count;
  int32_t entries[MAX_SYMBOLS], values[MAX_AREA + 16];

  // Values are read in whole vectors, so zeros must follow them.
  void pad() { std::fill_n(values + count, 16, 0); }
};

constexpr int ROTATION_BITS = 10, ATOM_BITS = 10;

template <int SIDE>
void add_orthogonal(const SizeModel& model, const Patch& patch, int step, int tilt,
                    int16_t* samples) {
  // The coefficients keep as many low bits as let their norm fit in int16. In an orthonormal basis,
  // every partial result then fits too.
  uint64_t energy = 0;
  size_t count = round_up(patch.count, 8);
  for (size_t i = 0; i < count; i += 8) energy += square_sum(load<i32x8>(patch.values + i));
  const int norm_bits = (std::bit_width(energy) + std::bit_width(uint64_t(step) * step) + 1) / 2;
  int dropped = std::clamp(norm_bits - 15, 0, 12);

  constexpr int MIXED = std::min(SIDE * SIDE, MAX_ROTATED);
  alignas(32) int16_t coefficients[SIDE * SIDE];
  UNROLL for (int i = 0; i < MIXED; i += 16) store(coefficients + i, i16x16{});
  auto scaled = [&](size_t i) INLINE_LAMBDA {
    return (load<i32x8>(patch.values + i) * step + (1 << dropped >> 1)) >> shift_count(dropped);
  };
  for (size_t i = 0; i < count; i += 16) store(coefficients + i, narrow(scaled(i), scaled(i + 8)));
  if (patch.kind != SEPARABLE) {
    alignas(32) int16_t own[MIXED];
    std::memcpy(own, coefficients, sizeof own);
    const Matrix& rotation = model.rotations[model.rotation_number(patch.kind, patch.predictor)];
    rotation.multiply_rounded(own, model.rotated, std::min<int>(count, model.rotated),
                              ROTATION_BITS, coefficients);
    count = std::max<size_t>(count, model.rotated);
  }
  if (tilt) {
    // A factor is up to 2, so the product gives up one low bit.
    const int16_t* factors = &model.step_factors[tilt * SIDE * SIDE];
    for (size_t i = 0; i < count; i += 16)
      store(coefficients + i,
            rounded_product(load<i16x16>(coefficients + i), load<i16x16>(factors + i)));
    dropped++;
  }
  model.basis.add<SIDE>(coefficients, count, 4 - dropped, samples);
}

// Each value belongs to one sample, row by row.
inline void add_spatial(const Patch& patch, int step, int16_t* samples) {
  for (int i = 0; i < patch.count; i += 8) {
    const i16x8 change = narrow(round_shift(load<i32x8>(patch.values + i) * step, 4));
    store(samples + i, saturating_add(load<i16x8>(samples + i), change));
  }
}

// The shift that a bank's entries count from.
template <int SIDE>
int anchor_of(const Bank& bank, const int16_t* prediction) {
  if (!bank.anchored) return 0;
  int32_t strengths[SIDE] = {};
  if (bank.tube == Bank::HORIZONTAL) {
    for (size_t y = 0; y < SIDE; y++, prediction += SIDE)
      for (size_t x = 1; x < SIDE; x++) strengths[x] += std::abs(prediction[x] - prediction[x - 1]);
  } else {
    for (size_t y = 1; y < SIDE; y++, prediction += SIDE)
      for (size_t x = 0; x < SIDE; x++)
        strengths[y] += std::abs(prediction[x + SIDE] - prediction[x]);
  }
  return int(std::max_element(strengths, strengths + SIDE) - strengths);
}

// Shifts a patch circularly along a bank's tubes.
template <int SIDE, class T>
INLINE void shift_along_tubes(const Bank& bank, size_t shift, const T* patch, T* shifted) {
  const size_t down = bank.tube == Bank::VERTICAL ? shift : 0, across = shift - down;
  T twice[2 * SIDE * SIDE];
  for (size_t row = 0; row < 2 * SIDE; row++)
    std::memcpy(twice + row * SIDE, patch + row / 2 * SIDE, sizeof(T) * SIDE);
  for (size_t y = 0; y < SIDE; y++)
    std::memcpy(shifted + (y + down) % SIDE * SIDE, twice + (2 * y + 1) * SIDE - across,
                sizeof(T) * SIDE);
}

// The t-product of a bank with a sparse tube of levels.
template <int SIDE>
void add_tensor(const SizeModel& model, const Patch& patch, int step, int16_t* samples) {
  constexpr size_t AREA = SIDE * SIDE;
  const Bank& bank = model.banks[patch.kind - FIRST_BANK];
  const int anchor = anchor_of<SIDE>(bank, samples);
  i32x8 product[AREA / 8];
  std::fill_n(product, AREA / 8, splat(1 << (ATOM_BITS - 1)));
  for (int i = 0; i < patch.count; i++) {
    const int level = patch.values[i];
    const int64_t size = int64_t(16 * std::abs(level) + bank.offset) * bank.scale * step;
    const auto value =
        int32_t(std::min<int64_t>(round_shift(size, 14), 1 << 19)) * (level < 0 ? -1 : 1);
    const int16_t* atom = &bank.atoms[unsigned(patch.entries[i]) % bank.atom_count * AREA];
    int16_t shifted[AREA];
    shift_along_tubes<SIDE>(bank, (unsigned(patch.entries[i]) / bank.atom_count + anchor) % SIDE,
                            atom, shifted);
    for (size_t v = 0; v < AREA / 8; v++) product[v] += widen(shifted + 8 * v) * value;
  }
  add_line<AREA>(samples, product, ATOM_BITS);
}

// Adds the patch's residual to `samples`, which hold its prediction.
template <int SIDE>
void synthesise(const SizeModel& model, const Patch& patch, int step_index, int tilt,
                int16_t* samples) {
  if (patch.sparse)
    add_tensor<SIDE>(model, patch, step_size(step_index), samples);
  else if (patch.kind == SPATIAL)
    add_spatial(patch, step_size(step_index), samples);
  else if (patch.kind != EMPTY)
    add_orthogonal<SIDE>(model, patch, step_size(step_index), tilt, samples);
}

}  // namespace tpd::patches::inline TPD_ISA
