// The encoder's floating-point view of a dictionary: transforms, and correlations with banks.
#pragma once
#include <cmath>
#include <numbers>

#include "methods/patches/context.h"
#include "methods/patches/synthesis.h"

namespace tpd::patches::inline TPD_ISA {

// Good to 0.005, which is enough for counting bits.
INLINE f32x8 fast_log2(f32x8 x) {
  f32x8 mantissa = (f32x8)(((i32x8)x & 0x7fffff) | 0x3f800000) - 1.f;
  return to_float(((i32x8)x >> 23) - 127) + mantissa * (1.3466f - 0.3466f * mantissa);
}

// The bits that each symbol of a distribution takes.
struct Costs {
  float bits[MAX_SYMBOLS];

  template <int VECTORS>
  INLINE explicit Costs(const Distribution<VECTORS>& distribution) {
    const float inverse = 1.f / distribution.total;
    for (int v = 0; v < VECTORS; v++)
      store(bits + 8 * v, -fast_log2(to_float(distribution.frequencies[v]) * inverse));
  }

  NOINLINE Costs(const Context& context, const Head& head, const int32_t* offsets) {
    context.with_distribution(head, offsets, [&](const auto& distribution) INLINE_LAMBDA {
      *this = Costs(distribution);
    });
  }

  float operator[](int symbol) const { return bits[symbol]; }
};

template <int ROWS, int VECTORS>
INLINE void multiply_block(const float* a, size_t a_row, size_t a_column, const float* b,
                           size_t b_row, float* c, size_t c_row, size_t inner) {
  f32x8 sums[ROWS][VECTORS] = {};
  for (size_t k = 0; k < inner; k++)
    for (int i = 0; i < ROWS; i++)
      for (int v = 0; v < VECTORS; v++)
        sums[i][v] += load<f32x8>(b + k * b_row + 8 * v) * a[i * a_row + k * a_column];
#pragma GCC unroll 4
  for (int i = 0; i < ROWS; i++)
#pragma GCC unroll 4
    for (int v = 0; v < VECTORS; v++) store(c + i * c_row + 8 * v, sums[i][v]);
}

// C = A·B, given each matrix's strides. Columns are read and written in whole vectors.
template <int ROWS = 4>
INLINE void multiply(const float* a, int a_row, int a_column, const float* b, int b_row, float* c,
                     int c_row, int rows, int inner, int columns) {
  constexpr int WIDE = ROWS == 1 ? 4 : 2;
  for (int i = 0; i < rows; i += ROWS, a += ROWS * a_row, c += ROWS * c_row) {
    int j = 0;
    for (; j + 8 * WIDE <= columns; j += 8 * WIDE)
      multiply_block<ROWS, WIDE>(a, a_row, a_column, b + j, b_row, c + j, c_row, inner);
    for (; j < columns; j += 8)
      multiply_block<ROWS, 1>(a, a_row, a_column, b + j, b_row, c + j, c_row, inner);
  }
}

// A buffer for a patch in floats, with room for the last row of four to be read as eight.
template <int AREA>
struct alignas(32) Floats {
  float values[AREA + 8];

  operator float*() { return values; }
  operator const float*() const { return values; }

  void set(const int16_t* samples, int count, int mean, float scale) {
    for (int i = 0; i < count; i += 8)
      store(values + i, to_float(widen(samples + i) - mean) * scale);
    store(values + count, f32x8{});
  }
};

// Correlates a patch with every shift of every atom, Dᵀ*x, in the Fourier domain of the tubes.
class BankAnalysis {
 public:
  std::vector<float> shift_bits;  // for each entry

  BankAnalysis(const Bank& bank, int side)
      : shift_bits(bank.size()),
        atoms_(bank.atom_count),
        tube_(bank.tube_length),
        lines_((side * side) / tube_),
        line_stride_(bank.tube == Bank::VERTICAL ? 1 : tube_),
        tube_stride_(bank.tube == Bank::VERTICAL ? side : 1),
        padded_(round_up(tube_, 8)),
        fourier_(tube_ * padded_),
        spectra_((side * side) * atoms_),
        gram_(2 * bank.size() * atoms_) {
    // The real Fourier basis: the constant, the alternation, then a cosine and a sine for each
    // rest.
    for (size_t t = 0; t < tube_; t++)
      for (size_t f = 0; f < tube_; f++) {
        double angle = 2 * std::numbers::pi * t * (f == 1 ? tube_ / 2 : f / 2) / tube_;
        fourier_[t * padded_ + f] = float(f > 1 && f % 2 ? std::sin(angle) : std::cos(angle));
      }
    Floats<MAX_AREA> atom;
    float spectrum[2 * MAX_AREA];
    auto read_atom = [&](int a) {
      atom.set(&bank.atoms[a * (side * side)], (side * side), 0, 1.f / (1 << ATOM_BITS));
    };
    for (size_t a = 0; a < atoms_; a++) {
      read_atom(a);
      const float* lines = tube_ == 1 ? atom.values : (transform(atom, spectrum), spectrum);
      for (size_t f = 0; f < tube_; f++)
        for (size_t line = 0; line < lines_; line++)
          spectra_[(f * lines_ + line) * atoms_ + a] =
              lines[line * (tube_ == 1 ? 1 : padded_) + f] * (f < 2 ? 1 : 2) / tube_;
    }
    for (size_t a = 0; a < atoms_; a++) {
      float* row = &gram_[2 * bank.size() * a];
      read_atom(a);
      correlate(atom, row);
      std::copy_n(row, bank.size(), row + bank.size());
    }
    const int radix = bank.radix(), shifts = bank.size() / radix;
    for (int a = 0; a < radix; a++) {
      const Costs costs(bank.shifts[a]);
      for (int shift = 0; shift < shifts; shift++) shift_bits[shift * radix + a] = costs[shift];
    }
  }

  void correlate(const float* patch, float* out) const {
    if (tube_ == 1)
      return multiply<1>(patch, 0, 1, spectra_.data(), atoms_, out, 0, 1, lines_, atoms_);
    alignas(32) float spectrum[2 * MAX_AREA], products[MAX_BANK_SIZE];
    transform(patch, spectrum);
    for (size_t f = 0; f < tube_; f += 2) {
      size_t a = 0;
      for (; a + 16 <= atoms_; a += 16) multiply_slice<2>(spectrum, f, a, products);
      if (a < atoms_) multiply_slice<1>(spectrum, f, a, products);
    }
    multiply(fourier_.data(), padded_, 1, products, atoms_, out, atoms_, tube_, tube_, atoms_);
  }

  // An entry's correlations with all entries. The Gram matrix is block-circulant, so each row is
  // a window on the doubled row of its unshifted atom.
  const float* gram_row(int entry) const {
    const size_t atom = unsigned(entry) % unsigned(atoms_), size = atoms_ * tube_;
    return &gram_[2 * size * atom + size - (entry - atom)];
  }

 private:
  size_t atoms_, tube_, lines_, line_stride_, tube_stride_, padded_;
  std::vector<float> fourier_, spectra_, gram_;

  void transform(const float* patch, float* spectrum) const {
    multiply(patch, line_stride_, tube_stride_, fourier_.data(), padded_, spectrum, padded_, lines_,
             tube_, tube_);
  }

  template <int VECTORS>
  INLINE void multiply_slice(const float* spectrum, size_t f, size_t a, float* products) const {
    f32x8 sums[4][VECTORS] = {};
    for (size_t line = 0; line < lines_; line++) {
      const float x_cos = spectrum[line * padded_ + f], x_sin = spectrum[line * padded_ + f + 1];
      for (int v = 0; v < VECTORS; v++) {
        auto d_cos = load<f32x8>(&spectra_[(f * lines_ + line) * atoms_ + a + 8 * v]);
        auto d_sin = load<f32x8>(&spectra_[((f + 1) * lines_ + line) * atoms_ + a + 8 * v]);
        sums[0][v] += d_cos * x_cos, sums[1][v] += d_sin * x_sin;
        sums[2][v] += d_cos * x_sin, sums[3][v] += d_sin * x_cos;
      }
    }
#pragma GCC unroll 2
    for (int v = 0; v < VECTORS; v++) {  // the first two slices are real, the others complex
      store(products + f * atoms_ + a + 8 * v, f ? sums[0][v] + sums[1][v] : sums[0][v]);
      store(products + (f + 1) * atoms_ + a + 8 * v, f ? sums[2][v] - sums[3][v] : sums[1][v]);
    }
  }
};

class SizeAnalysis {
 public:
  // The predictors' second factors in the separable basis, so that a prediction needs no transform.
  static constexpr int SPECTRAL_BITS = 2;
  std::vector<Matrix> spectral_expand;
  std::vector<BankAnalysis> banks;

  template <int SIDE>
  static SizeAnalysis of(const SizeModel& model) {
    constexpr int AREA = SIDE * SIDE, PADDED = round_up(SIDE, 8);
    SizeAnalysis made;
    made.across_.resize(SIDE * PADDED);
    for (int i = 0; i < AREA; i++) {
      made.down_.push_back(float(model.basis.waves[i]) / (1 << SeparableBasis::BITS));
      made.across_[i % SIDE * PADDED + i / SIDE] = made.down_.back();
    }
    for (int position : model.basis.scan)
      made.scan_.push_back(uint16_t(position / SIDE * PADDED + position % SIDE));
    const int length = model.rotated;
    std::vector<int16_t> rows(length * length);
    for (const Matrix& rotation : model.rotations) {
      for (int i = 0; i < length * length; i++)
        rows[i] = int16_t(rotation.at(i % length, i / length));
      made.rotations_.emplace_back(rows.data(), length, length, length);
    }
    made.inverse_factors_.assign(AREA, 1.f);
    for (size_t i = AREA; i < model.step_factors.size(); i++)
      made.inverse_factors_.push_back(float(STEP_FACTOR_ONE) / model.step_factors[i]);
    const int rank = model.reduce[0].rows;
    std::vector<int16_t> spectral(AREA * rank);
    Floats<AREA> column{}, coefficients;
    for (const ByteMatrix& expand : model.expand) {
      for (int r = 0; r < rank; r++) {
        for (int i = 0; i < AREA; i++) column[i] = float(expand.at(i, r) * (1 << SPECTRAL_BITS));
        made.transform<SIDE>(column, coefficients);
        for (int i = 0; i < AREA; i++)
          spectral[i * rank + r] =
              int16_t(int(std::clamp(coefficients[i], -32767.f, 32767.f) + 32768.5f) - 32768);
      }
      made.spectral_expand.emplace_back(spectral.data(), AREA, rank, rank);
    }
    for (const Bank& bank : model.banks) made.banks.emplace_back(bank, SIDE);
    return made;
  }

  // A patch's coefficients in the separable basis, in scan order.
  template <int SIDE>
  NOINLINE void transform(const float* patch, float* coefficients) const {
    constexpr int PADDED = round_up(SIDE, 8);
    alignas(32) float half[SIDE * PADDED], full[SIDE * PADDED];
    multiply(down_.data(), SIDE, 1, patch, SIDE, half, PADDED, SIDE, SIDE, SIDE);
    multiply(half, PADDED, 1, across_.data(), PADDED, full, PADDED, SIDE, SIDE, SIDE);
    const uint16_t* scan = scan_.data();
    for (size_t i = 0; i < SIDE * SIDE; i++) coefficients[i] = full[scan[i]];
  }

  // What turns coefficients in steps into multiples of each one's own step.
  const float* inverse_factors(int tilt) const { return &inverse_factors_[tilt * scan_.size()]; }

  // The coefficients are whole multiples of `unit`.
  void rotate(int number, const int16_t* coefficients, float unit, float* out) const {
    const Matrix& rotation = rotations_[number];
    rotation.multiply(coefficients, rotation.rows, [&](int i, i32x8 sums) {
      store(out + i, to_float(sums) * (unit / (1 << ROTATION_BITS)));
    });
  }

 private:
  std::vector<float> across_, down_, inverse_factors_;
  std::vector<Matrix> rotations_;
  std::vector<uint16_t> scan_;
};

struct Analysis {
  std::vector<SizeAnalysis> sizes;  // without a mixture, then with one

  explicit Analysis(const Dictionary& dictionary) {
    const Model& model = dictionary.prepared<Model>();
    for (const auto* models : {&model.sizes, &model.mixed_sizes}) {
      if (models->empty()) continue;
      sizes.push_back(SizeAnalysis::of<4>(models->at(0)));
      sizes.push_back(SizeAnalysis::of<8>(models->at(1)));
      sizes.push_back(SizeAnalysis::of<16>(models->at(2)));
      sizes.push_back(SizeAnalysis::of<32>(models->at(3)));
    }
  }

  const SizeAnalysis& of(int side, bool mixed) const {
    return sizes[size_index(side) + (mixed ? SIZES : 0)];
  }
};

}  // namespace tpd::patches::inline TPD_ISA
