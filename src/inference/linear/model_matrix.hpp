#pragma once

#include <span>
#include <string>
#include <vector>

#include "inference/permutation/design.hpp"

// Contrasts in a linear model. Its columns are the `covariates` of a design's slots, of which the first is 1, and its
// variance groups are the design's groups. Where the design is `paired`, signs are flipped.
namespace simbatch::linear {

using Vector = std::vector<double>;
using Vectors = std::vector<Vector>;

double dot(std::span<const double> one, std::span<const double> other);
void add_multiple(double factor, std::span<const double> of, std::span<double> to);

/// That some combinations of the columns' coefficients are all 0.
struct Hypothesis {
  std::string name;
  Vectors rows;

  friend void fields(auto& archive, Hypothesis& hypothesis) { archive(hypothesis.name, hypothesis.rows); }
};

/// A hypothesis in terms of some samples.
struct Contrast {
  /// An orthonormal basis of what is tested, as coordinates in the model's basis and as values for the slots. The rest
  /// of the model is the nuisance. Both are empty if the contrast cannot be estimated.
  Vectors directions;
  Vectors regressors;
  /// The estimate of the first row is the sum along the first regressor times this.
  double length = 0;

  /// Only with variance groups. In a basis of the model that ends with the directions, these are the coordinates of
  /// each of the model's `weights`, and for each group the lower triangle of that basis's products over its slots.
  Vectors loadings;
  Vectors overlaps;

  [[nodiscard]] std::size_t rank() const { return directions.size(); }
};

/// The part of some orthonormal regressors that their means in these blocks of slots account for.
double share_between(std::span<const std::vector<std::uint32_t>> blocks, std::span<const Vector> regressors);

struct VarianceGroup {
  std::size_t first_slot = 0;
  std::size_t slots = 0;
  /// Its share of the residual degrees of freedom.
  double degrees = 0;
  /// Where its own end among the model's `weights`.
  std::size_t weights_end = 0;
};

/// The model on the samples that a feature has.
struct Model {
  Model(permutation::Design observed, std::span<const Hypothesis> hypotheses);

  [[nodiscard]] bool has_groups() const { return groups.size() > 1; }
  /// Whether every variance can be estimated.
  [[nodiscard]] bool has_residuals() const;

  permutation::Design design;
  /// Orthonormal, and the first is constant.
  Vectors basis;
  double degrees = 0;
  std::vector<Contrast> contrasts;
  std::vector<VarianceGroup> groups;
  /// Those of the sums that a draw needs. With variance groups they are an orthonormal basis of the model within each
  /// group. Otherwise they are the basis, without the vectors along which no draw has a part.
  Vectors weights;
  /// Only without variance groups: each one's place in the basis.
  std::vector<std::size_t> places;
};

}  // namespace simbatch::linear
