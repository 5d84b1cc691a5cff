#pragma once

#include "core/range.hpp"
#include "core/results.hpp"
#include "inference/distances/pair_statistics.hpp"
#include "inference/distances/triangle.hpp"

namespace simbatch::distances {

/// A term of a linear model. It has a column for each cell, which is the sample's quantity within the cell and 0
/// outside.
struct ModelTerm {
  std::string name;
  /// For each sample, the number of its combination of the term's factors, counted from 0 without gaps.
  std::vector<std::uint32_t> cells;
  /// For each sample, the product of the term's numeric variables, or 1.
  std::vector<double> quantities;
  /// Whether an interaction in the model contains it.
  bool is_contained = false;
};

/// What each term is tested after: the terms before it or all others. Or else all are tested as one.
enum class SumsOfSquares { sequential, marginal, overall };

/// Anderson's pseudo-F. A sum of squares is a sum of quadratic forms, one for each of its degrees of freedom, so a draw
/// moves the model's columns and leaves the distances where they are.
class Permanova : public PairStatistics {
 public:
  Permanova() = default;
  /// Adds the columns of the usual table to `table`. Refuses a model or distances that leave nothing to test.
  Permanova(Triangle distances, const std::vector<ModelTerm>& terms, SumsOfSquares rule, ResultTable& table,
            Words& notes);

  [[nodiscard]] std::vector<double> add_up(std::span<const std::uint32_t> places,
                                           const Interrupt& interrupt) const override;
  [[nodiscard]] double statistic(std::size_t test, double own_sum, double shared_sum) const override;
  [[nodiscard]] double value(std::size_t i, std::size_t j) const override;
  [[nodiscard]] double weight(std::size_t sum, std::size_t i, std::size_t j) const override;

  /// An orthonormal basis of what a test's term adds, place by place.
  [[nodiscard]] std::span<const std::vector<double>> regressors(std::size_t test) const {
    return std::span(basis_).subspan(columns_of_[test].begin, columns_of_[test].size());
  }

  friend void fields(auto& archive, Permanova& it) { archive(it.facts_, it.panels_, it.basis_, it.columns_of_); }

 private:
  /// Returns how far rounding may have moved the basis.
  double fit(const std::vector<ModelTerm>& terms, SumsOfSquares rule, Words& notes);
  void lay_out(const Triangle& values);
  void tabulate(double mean_square, ResultTable& table);
  void find_forms(const double* strip, double* forms, const Interrupt& interrupt) const;

  /// Both are in units of the total mean square.
  [[nodiscard]] double explained(std::size_t sum, double total) const;
  [[nodiscard]] double residual(double shared_sum) const;
  [[nodiscard]] std::size_t residual_df() const { return facts_.samples - 1 - columns_of_.back().size(); }

  /// The lower triangle of values. Each few rows are filled with zeros to one length.
  LargeArray<double> panels_;
  /// Centred columns of length 1, place by place.
  std::vector<std::vector<double>> basis_;
  /// For each sum, the columns whose forms it adds. They are orthogonal.
  std::vector<Range> columns_of_;
};

}  // namespace simbatch::distances
