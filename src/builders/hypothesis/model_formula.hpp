#pragma once

#include "inference/linear/model_matrix.hpp"
#include "input/setting.hpp"

// The formula of a linear model, such as `group * sex + age`, and the contrasts that are written in its terms.
namespace simbatch {

/// A column of the design table that a formula names.
struct ModelVariable {
  std::string name;
  /// Empty for a quantity.
  Words levels;
  /// For each sample, the quantity or the number of its level.
  std::vector<double> values;
  /// Whether it has only numbers, and is not listed under `factors`.
  bool passes_for_quantity = false;
};

/// The contrasts under the key `contrasts` of a design, as they are written.
std::span<const Setting> contrast_entries(const Setting& contrasts);

class ModelFormula {
 public:
  explicit ModelFormula(const Setting& formula);

  /// Those of the variables, in the order in which they first appear.
  [[nodiscard]] const Words& names() const { return names_; }

  /// Bit i of a term is set if it has variable i. The first is the intercept.
  [[nodiscard]] const std::vector<std::uint64_t>& terms() const { return terms_; }

  /// Takes a variable for each name. The calls below come after this.
  void describe(std::vector<ModelVariable> variables, std::size_t samples);
  /// A sample's value in each column. Every combination of a term's levels has a column, so some are redundant.
  [[nodiscard]] std::vector<double> columns_of(std::size_t sample) const;
  /// From a table of contrasts, in the order of their names; or from a list of them, which are their own names.
  /// `notes` get the direction of any difference whose levels are not named.
  [[nodiscard]] std::vector<linear::Hypothesis> read_contrasts(const Setting& contrasts, Words& notes) const;

 private:
  class ContrastReader;

  /// What a sample or a contrast gives to the columns with each level of a variable, and to those without it.
  struct Weights {
    std::vector<double> levels;
    double without = 1;
  };
  [[nodiscard]] std::vector<double> row_for(const std::vector<Weights>& weights) const;

  const Setting& formula_;
  Words names_;
  std::vector<std::uint64_t> terms_;
  /// Quantities are centred, and divided by their `scales_`.
  std::vector<ModelVariable> variables_;
  std::vector<double> scales_;
};

}  // namespace simbatch
