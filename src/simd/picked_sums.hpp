#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

// Permutation statistics of one feature in double precision. A sum runs in the order of the slots, which fixes its
// rounding. The results are columns with a value for each draw.
namespace simbatch::simd {

/// Draw d picks `values[draws[d][slot]]` for the `count` slots from `first` on.
struct Picks {
  const double* values = nullptr;
  std::span<const std::uint32_t* const> draws;
  std::size_t first = 0;
  std::size_t count = 0;
};

/// `squares` may be null.
void sum_picks(const Picks& picks, double* sums, double* squares);

/// The weights of a slot lie side by side, padded to a multiple of this.
constexpr std::size_t weight_group = 4;

constexpr std::size_t padded_weights(std::size_t count) {
  return (count + weight_group - 1) / weight_group * weight_group;
}

/// Sum k multiplies the j-th pick by `weights[j * padded_weights(count) + k]`. Its column is at `sums + k * stride`.
void sum_weighted_picks(const Picks& picks, const double* weights, std::size_t count, double* sums, std::size_t stride);

/// The square of a t statistic with its sign, as a function of a sum s and of a sum of squares q.
struct Studentised {
  double numerator = 0;
  double constant = 0;
  double per_square = 0;
  double per_squared_sum = 0;

  /// Keeps a variance that rounding took to 0 or below from flipping or losing the statistic.
  static constexpr double least_variance = 1e-100;

  [[nodiscard]] double variance(double s, double q) const {
    return constant + per_square * q + per_squared_sum * (s * s);
  }
};

/// scores = numerator * s * |s| / variance(s, q), or its absolute value.
void studentise(const Studentised& form, bool absolute, const double* sums, const double* squares, std::size_t draws,
                double* scores);

/// totals += weight * sums^2
void add_squares(const double* sums, double weight, std::size_t draws, double* totals);

/// Bit d % 32 of `marks[d / 32]` is set unless the score of draw d is below `threshold`. The last word ends in zeros.
void mark_reached(const double* scores, double threshold, std::size_t draws, std::uint32_t* marks);

/// The bits that are set.
std::int64_t count_bits(std::span<const std::uint32_t> marks);

}  // namespace simbatch::simd
