#pragma once

#include <random>

#include "core/text.hpp"
#include "support/random_models.hpp"

namespace simbatch::testing {

/// A formula as text, with no more brackets than it needs, and as plain scalar code.
struct Term {
  /// From the loosest to the tightest.
  enum class Binding { disjunction, conjunction, negation, comparison, sum, product, sign, power, atom };

  std::string text;
  std::function<std::vector<double>(const Replication&)> value;
  Binding binding = Binding::atom;

  static Term literal(double number);
  static Term variable(const std::string& name);
  /// An operator, or a function that works element by element.
  static Term of(const std::string& name, const Term& operand);
  static Term of(const Term& left, const std::string& name, const Term& right);
};

/// Writes formulas in the variables of `random_model`, whose values are finite if those are moderate.
class FormulaAuthor {
 public:
  static constexpr std::size_t length = 6;

  explicit FormulaAuthor(unsigned number) : random_(number) {}

  std::size_t below(std::size_t count) { return random_() % count; }
  std::string pick(const Words& choices) { return choices[below(choices.size())]; }

  Term number_variable() { return Term::variable(pick({"a", "b", "c", "d"})); }
  Term vector_variable() { return Term::variable(pick({"V", "W"})); }
  Term position();
  Term number(int depth = 0);
  Term vector(int depth = 0);
  Term truth(int depth = 0);
  Term truths(int depth = 0);

 private:
  Term changed(const Term& x);
  Term combined(const Term& x, const Term& y);
  Term summary(const Term& x, const Term& y);
  Term summary_of_selection(int depth);

  std::mt19937 random_;
};

}  // namespace simbatch::testing
