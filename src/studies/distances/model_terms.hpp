#pragma once

#include <map>
#include <span>

#include "inference/distances/permanova.hpp"
#include "input/table.hpp"

namespace simbatch {

/// The `terms` of a [design], written as in R: a:b is an interaction, and a * b is a + b + a:b.
class ModelTerms {
 public:
  /// Whatever the terms may mean as a heading.
  static Words possible_headings(const Setting& design);

  ModelTerms(const Setting& design, const Table& table);

  /// For each row of the design, a heading under which it has no value, or nothing.
  [[nodiscard]] Words lacking() const;
  /// For the samples of these rows. Main effects come first, then interactions of two variables, and so on.
  [[nodiscard]] std::vector<distances::ModelTerm> for_rows(std::span<const std::size_t> rows, Words& notes) const;

 private:
  /// The columns of its variables.
  using Term = std::vector<std::size_t>;

  void add_product(const std::string& text);
  void add(const Term& term);
  void read_variables(const Setting& design);
  [[nodiscard]] std::vector<std::uint32_t> levels_of(std::size_t column, std::span<const std::size_t> rows) const;
  [[nodiscard]] distances::ModelTerm coded(const Term& term, std::span<const std::size_t> rows) const;

  const Setting& given_;
  const Table& table_;
  std::vector<Term> terms_;
  /// For the column of each variable, its numbers, or nothing for a factor.
  std::map<std::size_t, std::vector<double>> numbers_;
};

}  // namespace simbatch
