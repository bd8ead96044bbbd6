// Rebuilding a patch, prediction + D*C, in integers.
#pragma once
#include "model.h"
#include "plane.h"

namespace tcodec {

// All that the stream says about one patch.
struct Patch {
  int gain_symbols[GUIDES], gains[GUIDES];
  int predictor, kind;
  // Separable or rotated: the first `count` coefficients in scan order, in steps.
  // A bank: `count` levels, and the entries that they belong to.
  int count;
  int entries[MAX_SYMBOLS];
  int32_t values[MAX_AREA];
};

constexpr int BASIS_BITS = 12, ROTATION_BITS = 10, ATOM_BITS = 10;

INLINE int32_t scale_value(int value, int64_t magnitude, int bits) {
  auto rounded = int32_t(std::min<int64_t>(round_shift(magnitude, bits), 1 << 19));
  return value < 0 ? -rounded : rounded;
}

template <int WIDTH>
void add_separable(const ShapeModel& model, const int32_t* coefficients, int count, int32_t* sum) {
  constexpr int VECTORS = (WIDTH + 7) / 8;
  const int height = model.shape.height;
  i32x8 rows[BLOCK][VECTORS];
  int used = 0;
  for (int i = 0; i < count; i++) {
    if (!coefficients[i]) continue;
    const int down = unsigned(model.scan[i]) / WIDTH, across = unsigned(model.scan[i]) % WIDTH;
    for (; used <= down; used++) std::fill_n(rows[used], VECTORS, i32x8{});
    for (int v = 0; v < VECTORS; v++)
      rows[down][v] += widen(&model.across[across * WIDTH + 8 * v]) * coefficients[i];
  }
  for (int row = 0; row < used; row++)
    for (auto& part : rows[row]) part = round_shift(part, BASIS_BITS);
  for (int y = 0; y < height; y += 2) {
    i32x8 lines[2][VECTORS] = {};
    for (int row = 0; row < used; row++)
      for (int line = 0; line < 2; line++) {
        const int weight = model.down[row * height + y + line];
        for (int v = 0; v < VECTORS; v++) lines[line][v] += rows[row][v] * weight;
      }
    if constexpr (WIDTH == 4)
      lines[0][0] = __builtin_shufflevector(lines[0][0], lines[1][0], 0, 1, 2, 3, 8, 9, 10, 11);
    for (int v = 0; v < WIDTH / 4; v++) {
      int32_t* to = sum + y * WIDTH + 8 * v;
      store(to, load<i32x8>(to) + round_shift(lines[v / VECTORS][v % VECTORS], BASIS_BITS));
    }
  }
}

inline void add_orthogonal(const ShapeModel& model, const Patch& patch, int step, int32_t* sum) {
  int32_t coefficients[MAX_AREA];
  int count = patch.count;
  for (int i = 0; i < count; i++)
    coefficients[i] = scale_value(patch.values[i], int64_t(std::abs(patch.values[i])) * step, 4);
  if (patch.kind == ROTATED) {
    const int side = model.rotated;
    const int16_t* rotation = &model.rotations[patch.predictor * side * side];
    i32x8 mixed[MAX_ROTATED / 8] = {};
    for (int i = 0; i < std::min(count, side); i++)
      if (coefficients[i])
        for (int v = 0; v < side / 8; v++)
          mixed[v] += widen(rotation + i * side + 8 * v) * coefficients[i];
    for (int v = 0; v < side / 8; v++)
      store(coefficients + 8 * v, round_shift(mixed[v], ROTATION_BITS));
    count = std::max(count, side);
  }
  switch (model.shape.width) {
    case 4: return add_separable<4>(model, coefficients, count, sum);
    case 8: return add_separable<8>(model, coefficients, count, sum);
    case 16: return add_separable<16>(model, coefficients, count, sum);
    default: return add_separable<32>(model, coefficients, count, sum);
  }
}

// One entry of a bank: an atom, turned round its tube. It may return `scratch`.
INLINE const int16_t* shifted_atom(const Bank& bank, Shape shape, int entry, int16_t* scratch) {
  const int area = shape.area(), shift = entry / bank.atom_count;
  const int16_t* atom = &bank.atoms[entry % bank.atom_count * area];
  if (!shift) return atom;
  const int turn = bank.tube == Bank::VERTICAL ? shift * shape.width : shift;
  std::copy_n(atom + area - turn, turn, scratch);
  std::copy_n(atom, area - turn, scratch + turn);
  if (bank.tube == Bank::HORIZONTAL)  // what left a row on the right belongs at its own start
    for (int row = 0; row < area; row += shape.width)
      for (int x = 0; x < shift; x++) scratch[row + x] = atom[row + shape.width - shift + x];
  return scratch;
}

// The t-product of a bank with a sparse tube of levels.
inline void add_tensor(const ShapeModel& model, const Patch& patch, int step, int32_t* sum) {
  const Bank& bank = model.banks[patch.kind - FIRST_BANK];
  const int vectors = model.shape.area() / 8;
  i32x8 product[MAX_AREA / 8];
  int16_t scratch[MAX_AREA];
  std::fill_n(product, vectors, i32x8{});
  for (int i = 0; i < patch.count; i++) {
    const int level = patch.values[i];
    const int32_t value =
        scale_value(level, int64_t(16 * std::abs(level) + bank.offset) * bank.scale * step, 14);
    const int16_t* atom = shifted_atom(bank, model.shape, patch.entries[i], scratch);
    for (int v = 0; v < vectors; v++) product[v] += widen(atom + 8 * v) * value;
  }
  for (int v = 0; v < vectors; v++)
    store(sum + 8 * v, load<i32x8>(sum + 8 * v) + round_shift(product[v], ATOM_BITS));
}

// Adds the patch's residual to `sum`, which holds its prediction, and clips the result.
inline void synthesise(const ShapeModel& model, const Patch& patch, int step_index, int32_t* sum,
                       int16_t* samples) {
  if (patch.kind >= FIRST_BANK)
    add_tensor(model, patch, step_size(step_index), sum);
  else if (patch.kind != EMPTY)
    add_orthogonal(model, patch, step_size(step_index), sum);
  for (int i = 0; i < model.shape.area(); i += 8)
    store(samples + i, narrow(vclamp(load<i32x8>(sum + i), -MAX_SAMPLE, MAX_SAMPLE)));
}

}  // namespace tcodec
