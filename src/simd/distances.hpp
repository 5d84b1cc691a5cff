#pragma once

#include <cstddef>
#include <cstdint>

// Distances between distribution functions.
namespace simbatch::simd {

enum class Distance { kolmogorov_smirnov, cramer_von_mises, anderson_darling };

/// Anderson-Darling takes a smaller tail for this.
constexpr double least_tail = 1e-307;

/// The statistic of n sorted probabilities `u` against the uniform. `v` holds 1 - u more precisely, or is null.
double sample_distance(Distance distance, const double* u, const double* v, std::size_t n);

/// With a sample of size n in each lane: takes its i-th least value, `values * scale`, into `totals`, which start at 0.
void add_order_statistic(Distance distance, const double* values, const double* scale, std::size_t i, std::size_t n,
                         std::size_t count, double* totals);

/// The most that `largest_distance` takes for n.
constexpr std::size_t largest_product_sample = 4096;

/// The Kolmogorov-Smirnov total of such samples. They are given as n + 1 rows of uniforms, `stride` apart, whose
/// logarithms are in proportion to the gaps between the ordered values. The rows are overwritten.
void largest_distance(double* rows, std::size_t stride, std::size_t n, std::size_t count, double* totals);

/// The same from n + 1 rows of exponentials, for one group of lanes. The rows lie one after another.
void largest_distance_of_gaps(const double* rows, std::size_t n, double* totals);

/// From such a total to the statistic.
double finish_distance(Distance distance, double total, std::size_t n);

/// Copies n ascending values, without the one at `place` and with `value` where it belongs. They must lie between minus
/// and plus infinity, at `values[-1]` and `values[n]`, and `out[n]` becomes plus infinity too.
void replace_in_order(const double* values, std::size_t n, std::size_t place, double value, double* out);

/// One step of a walk in each lane. Only the last of a run of tied values is `counted`.
struct WalkStep {
  std::uint32_t row = 0;
  bool counted = true;
};

/// The highest and lowest points of walks that start at 0. Row r of the steps starts at `steps + r * stride`.
void walk_extremes(const double* steps, std::size_t stride, const WalkStep* order, std::size_t length,
                   std::size_t count, double* highest, double* lowest);

}  // namespace simbatch::simd
