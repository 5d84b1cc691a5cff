#pragma once

#include <algorithm>
#include <span>

#include "core/memory.hpp"

namespace simbatch::distances {

/// Distances that were meant to be equal may differ by this share of their size, from their sums or from being saved.
constexpr double distance_noise = 1e-13;

/// A number for each pair of samples, which starts as 0. Row i holds the pairs of sample i with those before it.
class Triangle {
 public:
  Triangle() = default;
  explicit Triangle(std::size_t samples) : samples_(samples) {
    cells_.resize(start_of(samples));
    std::ranges::fill(cells(), 0);
  }

  [[nodiscard]] std::size_t samples() const { return samples_; }
  [[nodiscard]] std::span<double> cells() { return {&cells_[0], cells_.size()}; }
  [[nodiscard]] std::span<const double> cells() const { return cells_.items(); }
  [[nodiscard]] std::span<double> row(std::size_t i) { return cells().subspan(start_of(i), i); }
  [[nodiscard]] std::span<const double> row(std::size_t i) const { return cells().subspan(start_of(i), i); }
  /// Of two different samples, in either order.
  [[nodiscard]] double at(std::size_t i, std::size_t j) const {
    return cells_[start_of(std::max(i, j)) + std::min(i, j)];
  }

  friend void fields(auto& archive, Triangle& triangle) { archive(triangle.samples_, triangle.cells_); }

 private:
  static std::size_t start_of(std::size_t row) { return row * (row - 1) / 2; }

  std::size_t samples_ = 0;
  LargeArray<double> cells_;
};

}  // namespace simbatch::distances
