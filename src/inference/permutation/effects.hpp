#pragma once

#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "core/results.hpp"
#include "inference/permutation/scoring.hpp"
#include "inference/permutation/series.hpp"

namespace simbatch::permutation {

/// The factors on a standard error that give a t interval.
class StudentFactors {
 public:
  /// `usual_degrees` are those of a feature without gaps.
  StudentFactors(double confidence, double usual_degrees);
  [[nodiscard]] double at(double degrees_of_freedom) const;

 private:
  double confidence_;
  double normal_factor_;
  double usual_degrees_ = NAN;
  double usual_factor_ = NAN;
};

/// The size of what each test looks for, in the data's units, with a classical interval.
class Effects {
 public:
  /// `levels` names the groups.
  Effects(const Design& whole, const Scoring& scoring, std::size_t features, Words levels, double confidence);

  /// From the observed values in the order of the slots; for pairs, each is followed by its partner. Threads may
  /// measure different features at once.
  void measure(std::size_t feature, const Design& design, const Scoring& scoring, const Series& values);

  /// The result's columns. It leaves this empty.
  [[nodiscard]] ResultTable take_columns();

 private:
  struct Size {
    double value = NAN;
    double std_error = NAN;
    double degrees_of_freedom = 0;
    double standardised = NAN;
  };

  Size of_groups(std::size_t feature, const Design& design, const Series& values);
  Size of_pairs(std::size_t feature, const Scoring& scoring, std::span<const double> values);
  [[nodiscard]] Size of_regression(const Design& design, const Scoring& scoring, std::span<const double> values) const;

  Words levels_;
  StudentFactors factors_;
  bool is_slope_;
  bool is_adjusted_;
  bool is_paired_;
  bool is_pooled_;
  /// What the covariates leave of the trait or the groups, for features without gaps.
  std::vector<double> regressor_;
  /// These four are empty where more than two groups are compared.
  std::vector<double> values_;
  std::vector<double> lows_;
  std::vector<double> highs_;
  std::vector<double> standardised_;
  /// For each group, unless they are too many.
  std::vector<std::vector<double>> means_;
};

}  // namespace simbatch::permutation
