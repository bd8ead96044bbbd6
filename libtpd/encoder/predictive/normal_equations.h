// Least squares from sums of products: fits to some of the features, and weights rounded to a grid.
#pragma once
#include <cmath>
#include <span>
#include <vector>

namespace tpd::predictive {

// The lower triangle of the sums of products of some features and, last, of the target.
struct Products {
  int size;
  std::vector<double> sums;
  double count = 0;  // of the samples that were added

  explicit Products(int size) : size(size), sums(size * size) {}
  double& at(int i, int j) { return sums[i * size + j]; }
  double at(int i, int j) const { return sums[i * size + j]; }

  void operator+=(const Products& other) {
    for (size_t i = 0; i < sums.size(); i++) sums[i] += other.sums[i];
    count += other.count;
  }
};

// The Cholesky factor of the products of the chosen features, which ascend, and the target.
class Fit {
 public:
  Fit(const Products& products, std::span<const int> chosen)
      : size_(int(chosen.size())), factor_(size_ + 1) {
    const auto index = [&](int i) { return i < size_ ? chosen[i] : products.size - 1; };
    for (int i = 0; i <= size_; i++) {
      for (int j = 0; j <= i; j++) {
        double rest = products.at(index(i), index(j));
        for (int k = 0; k < j; k++) rest -= factor_.at(i, k) * factor_.at(j, k);
        if (j < i) {
          factor_.at(i, j) = rest / factor_.at(j, j);
        } else {
          // The ridge covers the rounding of the sums, and features that repeat others.
          const double ridge = 2e-6 * products.at(index(i), index(i)) + 1;
          factor_.at(i, i) = std::sqrt(std::max(rest, 0.0) + ridge);
        }
      }
    }
  }

  double squared_error() const { return factor_.at(size_, size_) * factor_.at(size_, size_); }

  // What rounding the weights to multiples of one adds to the squared error, in the mean.
  double rounding_error() const {
    double sum = 0;
    for (int i = 0; i < size_; i++) sum += factor_.at(i, i) * factor_.at(i, i) / 12;
    return sum;
  }

  // The weights in multiples of `unit`. Each makes up for the rounding of those after it.
  std::vector<int> weights(double unit, int limit) const {
    std::vector<int> result(size_);
    for (int i = size_ - 1; i >= 0; i--) {
      double rest = factor_.at(size_, i);
      for (int j = i + 1; j < size_; j++) rest -= factor_.at(j, i) * result[j] * unit;
      result[i] =
          int(std::lround(std::fmin(std::fmax(rest / factor_.at(i, i) / unit, -limit), limit)));
    }
    return result;
  }

 private:
  int size_;
  Products factor_;
};

}  // namespace tpd::predictive
