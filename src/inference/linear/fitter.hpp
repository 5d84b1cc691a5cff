#pragma once

#include <array>

#include "inference/linear/model_matrix.hpp"
#include "inference/permutation/arrangements.hpp"
#include "simd/heights.hpp"

// A contrast's *score* is F, or with variance groups G (Winkler et al. 2014). For the rank 1 that is the square of t or
// v, and it takes their sign.
namespace simbatch::linear {

/// Fits a model to rearranged values, with a *run* of draws in the lanes. The values must be residuals of the
/// contrast's nuisance, with the length 1.
class Fitter {
 public:
  static constexpr std::size_t run = simd::map_strip;
  /// Below this, a sum of squared residuals has lost too many digits, and is raised to it.
  static constexpr double least_squares = 1e-9;

  /// The model must outlast the calls that follow.
  void choose(const Model& model, permutation::Draws draws);

  /// `values` has a row for each contrast, padded to a multiple of `simd::map_rows` rows. Row i of `scores` starts at
  /// `i * stride`, and must have room for whole runs.
  void score(std::span<const double> values, std::span<const Contrast* const> contrasts, double* scores,
             std::size_t stride);

  /// From the sums along the contrast's regressors, and each variance group's sum of squared residuals.
  double score_of_fit(const Model& model, const Contrast& contrast, std::span<const double> effects,
                      std::span<const double> squares);

 private:
  using Lanes = std::array<double, run>;

  /// These fill `effects_` and `squares_`.
  void fit(const Contrast& contrast, const double* sums);
  void fit_groups(const Contrast& contrast, const double* sums, const double* totals);

  /// These take them.
  void studentise(const Model& model, const Contrast& contrast, double* scores);
  Lanes weigh_effects(const Model& model, const Contrast& contrast);
  [[nodiscard]] Lanes welch_divisor(const Model& model, double rank) const;

  const Model* model_ = nullptr;
  std::size_t runs_ = 0;
  /// For each run a strip for each of the model's weights, and then for each variance group if there are several.
  simd::Column strips_;
  simd::Column squared_values_;
  simd::Column sums_;
  simd::Column totals_;

  /// Copying these is much quicker than the string instruction that GCC takes to clear an array of this size.
  Lanes zeros_{};
  std::vector<Lanes> coordinates_;
  std::vector<Lanes> effects_;
  std::vector<Lanes> squares_;
  std::vector<Lanes> precisions_;
  std::vector<Lanes> triangle_;
};

}  // namespace simbatch::linear
