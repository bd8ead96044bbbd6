// Rebuilding a patch, prediction + D*C, in integers.
#pragma once
#include "model.h"
#include "plane.h"

namespace tcodec {

// All that the stream says about one patch.
struct Patch {
  int gain_symbols[GUIDES], gains[GUIDES];
  int predictor, kind;
  // The coefficients that are not zero, in the order in which they are coded. An orthogonal one's
  // entry is its place in the scan, and its value a number of steps; a bank's value is a level.
  int count;
  int32_t entries[MAX_AREA], values[MAX_AREA];
};

constexpr int BASIS_BITS = 12, ROTATION_BITS = 10, ATOM_BITS = 10;

INLINE int32_t scale_value(int value, int64_t magnitude, int bits) {
  auto rounded = int32_t(std::min<int64_t>(round_shift(magnitude, bits), 1 << 19));
  return value < 0 ? -rounded : rounded;
}

// Gathers coefficients of the separable basis row by row, so that zeros cost nothing.
template <int SIDE>
class Separable {
 public:
  explicit Separable(const SizeModel& model) : model_(model) {}

  INLINE void add(size_t index, int32_t coefficient) {
    const size_t position = model_.scan[index], down = position / SIDE;
    const int32_t* wave = &model_.across[position % SIDE * SIDE];
    static constexpr i32x8 ZEROS[VECTORS] = {};
    const i32x8* const sources[2] = {ZEROS, rows_[down]};  // a branch here would often miss
    const i32x8* before = sources[used_ >> down & 1];
    used_ |= 1u << down;
    UNROLL for (int v = 0; v < VECTORS; v++) rows_[down][v] =
        before[v] + load<i32x8>(wave + 8 * v) * coefficient;
  }

  void add_to(int32_t* sum) {
    constexpr int LINES = 8 / VECTORS > SIDE ? SIDE : 8 / VECTORS;
    for (uint32_t left = used_; left; left &= left - 1)
      for (auto& part : rows_[std::countr_zero(left)]) part = round_shift(part, BASIS_BITS);
    for (size_t y = 0; y < SIDE; y += LINES) {
      i32x8 lines[LINES * VECTORS] = {};
      for (uint32_t left = used_; left; left &= left - 1) {
        const size_t row = std::countr_zero(left);
        const int32_t* weights = &model_.down[row * SIDE + y];
        UNROLL for (int i = 0; i < LINES * VECTORS; i++) lines[i] +=
            rows_[row][i % VECTORS] * weights[i / VECTORS];
      }
      if constexpr (SIDE == 4)
        UNROLL for (int i = 0; i < 2; i++) lines[i] =
            __builtin_shufflevector(lines[2 * i], lines[2 * i + 1], 0, 1, 2, 3, 8, 9, 10, 11);
      UNROLL for (int i = 0; i < LINES * SIDE / 8; i++) {
        int32_t* to = sum + y * SIDE + 8 * i;
        store(to, load<i32x8>(to) + round_shift(lines[i], BASIS_BITS));
      }
    }
  }

 private:
  static constexpr int VECTORS = (SIDE + 7) / 8;
  const SizeModel& model_;
  uint32_t used_ = 0;  // a bit for each row that has been set
  i32x8 rows_[SIDE][VECTORS];
};

template <int SIDE>
void add_orthogonal(const SizeModel& model, const Patch& patch, int step, int32_t* sum) {
  Separable<SIDE> separable(model);
  const size_t mixed = patch.kind == ROTATED ? model.rotated : 0;
  const int16_t* rotation = &model.rotations[patch.predictor * mixed * mixed];
  alignas(32) int32_t leading[MAX_ROTATED];
  for (size_t i = 0; i < mixed; i += 8) store(leading + i, i32x8{});
  for (int i = 0; i < patch.count; i++) {
    const size_t entry = patch.entries[i];
    const int32_t value =
        scale_value(patch.values[i], int64_t(std::abs(patch.values[i])) * step, 4);
    if (entry >= mixed)
      separable.add(entry, value);
    else
      for (size_t j = 0; j < mixed; j += 8)
        store(leading + j, load<i32x8>(leading + j) + widen(rotation + entry * mixed + j) * value);
  }
  for (size_t i = 0; i < mixed; i += 8)
    store(leading + i, round_shift(load<i32x8>(leading + i), ROTATION_BITS));
  for (size_t i = 0; i < mixed; i++) separable.add(i, leading[i]);
  separable.add_to(sum);
}

// The shift that a bank's entries count from.
template <int SIDE>
int anchor_of(const Bank& bank, const int32_t* prediction) {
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

// Moves a patch round a bank's tubes.
template <int SIDE, class T>
INLINE void turn(const Bank& bank, size_t shift, const T* patch, T* turned) {
  const size_t down = bank.tube == Bank::VERTICAL ? shift : 0, across = shift - down;
  T twice[2 * SIDE * SIDE];
  for (size_t row = 0; row < 2 * SIDE; row++)
    std::memcpy(twice + row * SIDE, patch + row / 2 * SIDE, sizeof(T) * SIDE);
  for (size_t y = 0; y < SIDE; y++)
    std::memcpy(turned + (y + down) % SIDE * SIDE, twice + (2 * y + 1) * SIDE - across,
                sizeof(T) * SIDE);
}

// The t-product of a bank with a sparse tube of levels.
template <int SIDE>
void add_tensor(const SizeModel& model, const Patch& patch, int step, int32_t* sum) {
  constexpr size_t AREA = SIDE * SIDE;
  const Bank& bank = model.banks[patch.kind - FIRST_BANK];
  const int anchor = anchor_of<SIDE>(bank, sum);
  i32x8 product[AREA / 8] = {};
  for (int i = 0; i < patch.count; i++) {
    const int level = patch.values[i];
    const int32_t value =
        scale_value(level, int64_t(16 * std::abs(level) + bank.offset) * bank.scale * step, 14);
    const int16_t* atom = &bank.atoms[unsigned(patch.entries[i]) % bank.atom_count * AREA];
    int16_t shifted[AREA];
    turn<SIDE>(bank, (unsigned(patch.entries[i]) / bank.atom_count + anchor) % SIDE, atom, shifted);
    for (size_t v = 0; v < AREA / 8; v++) product[v] += widen(shifted + 8 * v) * value;
  }
  for (size_t v = 0; v < AREA / 8; v++)
    store(sum + 8 * v, load<i32x8>(sum + 8 * v) + round_shift(product[v], ATOM_BITS));
}

// Adds the patch's residual to `sum`, which holds its prediction, and clips the result.
template <int SIDE>
void synthesise(const SizeModel& model, const Patch& patch, int step_index, int32_t* sum,
                int16_t* samples) {
  if (patch.kind >= FIRST_BANK)
    add_tensor<SIDE>(model, patch, step_size(step_index), sum);
  else if (patch.kind != EMPTY)
    add_orthogonal<SIDE>(model, patch, step_size(step_index), sum);
  const i16x16 limit = i16x16{} + int16_t(MAX_SAMPLE);
  for (size_t i = 0; i < SIDE * SIDE; i += 16)
    store(samples + i,
          vmin(vmax(narrow(load<i32x8>(sum + i), load<i32x8>(sum + i + 8)), -limit), limit));
}

}  // namespace tcodec
