#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "random/distributions/distribution.hpp"

namespace simbatch {

/// Turns a standard normal variate z into the quantile of a distribution at the probability of z. Each tail is taken
/// by its own probability, so z may lie far beyond the 8.3 that a uniform can reach.
///
/// A search finds what is rare by going outwards. So the rare values in the middle of a finite distribution are moved
/// to its upper end, which changes no probability.
class FromNormal {
 public:
  /// Throws a `RandomFault` if the distribution is constant and its quantiles are not known.
  explicit FromNormal(SharedDistribution law);

  /// `out` may be `z`.
  void apply(const Draw& draw, Varying varying, const double* z, double* out) const;
  /// Rough operations for a variate.
  [[nodiscard]] double cost() const;

 private:
  // A constant distribution is tabulated from -reach to reach, to about 1e-9 in z.
  static constexpr double reach = 10;
  static constexpr double cells_per_unit = 8;
  static constexpr std::size_t nodes = 9;
  static constexpr std::size_t most_atoms = 4096;

  /// A polynomial in Newton's form, over a range of z that is scaled to run from 0 to 1.
  struct Cell {
    std::array<double, nodes> coefficients{};
    double least = 0;
    double greatest = 0;
    bool is_accurate = false;

    [[nodiscard]] double at(double place) const;
  };

  [[nodiscard]] double exactly(Lane at, double z) const;
  [[nodiscard]] Cell fit(double from) const;
  void list_atoms();
  void move_rare_atoms_out();

  SharedDistribution law_;
  std::vector<Cell> cells_;
  /// Of a discrete distribution: its values, and the z up to which each is taken.
  std::vector<double> atoms_;
  std::vector<double> ends_;
};

}  // namespace simbatch
