#pragma once

#include <span>
#include <vector>

#include "inference/battery.hpp"
#include "inference/permutation/design.hpp"
#include "simd/column.hpp"
#include "simd/picked_sums.hpp"

namespace simbatch::permutation {

/// A sum over consecutive slots of the values that a draw puts there.
struct Sum {
  std::size_t first = 0;
  std::size_t count = 0;
  /// Empty for a plain sum.
  std::vector<double> weights;
  /// The factor on its square in a sum of squares.
  double factor = 1;
};

/// What the score of one feature needs beside its values.
struct FeatureScale {
  /// For a linear score: its expectation under the null, and the factor that makes features comparable.
  double centre = 0;
  double scale = 1;
};

/// How a design turns rearranged values into a score, which rises with the statistic and is comparable across features.
/// The values are centred, apart from the differences of pairs, and their squares add up to 1.
struct Scoring {
  enum class Form {
    /// Too few samples for this statistic, or a contrast that the covariates explain.
    impossible,
    /// (effect - centre) * scale
    linear,
    /// The signed square of t, from the effect and either the nuisance or the squares in the effect's slots.
    studentised,
    /// The sum of the effects' squares.
    between,
    /// F, from the squares of effects and nuisance.
    ratio,
    /// The greatest distance of the two groups' distribution functions. The values are ranks.
    distance,
  };

  explicit Scoring(const Design& design);

  Form form = Form::impossible;
  std::vector<Sum> effects;
  /// An orthonormal basis of the centred covariates. It is the nuisance where the values move against it, and fixed
  /// under Smith's adjustment, where it stays with the values. The other of the two is empty.
  std::vector<Sum> nuisance;
  std::vector<Sum> fixed_covariates;
  /// -1 where the effect runs against the statistic, because it sums the second group.
  double sign = 1;
  simd::Studentised studentised;
  bool needs_squares = false;
  /// Whether the values' mean is the effect, and so stays in them.
  bool tests_mean = false;
  double factor = 1;
  double residual_degrees = 0;
  /// Draws need to fill only the slots before this one.
  std::size_t slots_read = 0;

  [[nodiscard]] bool is_signed() const { return form == Form::linear || form == Form::studentised; }

  /// The score for one side, from the effects followed by the nuisance sums. `squares` is for `needs_squares`. With the
  /// tolerances, it is the least score that sums and squares so far off could stand for.
  [[nodiscard]] double score(std::span<const double> sums, double squares, FeatureScale scale, Alternative side,
                             double sum_tolerance = 0, double square_tolerance = 0) const;

 private:
  void compare_pairs(const Design& design);
  void compare_two_groups(const Design& design);
  void compare_groups(const Design& design);
  void regress(const Design& design);
};

/// The factor on a feature's values that makes large scores the extreme ones.
constexpr double orientation(const Scoring& scoring, Alternative side) {
  return side == Alternative::less ? -scoring.sign : scoring.sign;
}

/// For a regression: the weights of the effects and the nuisance, as `simd::sum_weighted_picks` takes them.
simd::Column weights_by_slot(const Scoring& scoring);

/// The sum for the data as observed.
double observed_sum(const Sum& sum, std::span<const double> values);

}  // namespace simbatch::permutation
