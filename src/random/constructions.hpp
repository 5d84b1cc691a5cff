#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "simd/linear_maps.hpp"

// A construction makes a correlated normal vector from independent standard normal variates, its components. All are
// worked out by arithmetic and the reproducible functions alone, so they have the same bits on every machine.
namespace simbatch {

/// A standard Brownian motion at the times 1 to `steps`, from as many components. The first decide most.
struct PathConstruction {
  std::function<void(const simd::RowsToMap&)> apply;
  /// Rough operations for a step.
  double cost = 1;
};

/// The end first, and then always the middle of the longest gap.
PathConstruction path_by_bridge(std::uint32_t steps);

constexpr std::uint32_t most_components = 64;
constexpr std::uint32_t leading_components = 18;
/// The eigenvectors of the covariance, which are sine waves, from the slowest on. A path of more than `most_components`
/// steps takes only the leading ones, and a bridge makes what they leave.
PathConstruction path_by_principal_components(std::uint32_t steps);

// These two return a matrix A, row by row, for which A A' is the covariance. They throw a `RandomFault` unless that is
// symmetric and positive semidefinite.

/// A is a lower triangle.
std::vector<double> cholesky_factor(std::span<const double> covariance, std::size_t size);
/// The columns of A are orthogonal, and the longest come first. They are as many as the rank, but at least one.
std::vector<double> principal_factor(std::span<const double> covariance, std::size_t size);

}  // namespace simbatch
