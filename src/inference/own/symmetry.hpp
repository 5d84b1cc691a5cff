#pragma once

#include "formula/program.hpp"

namespace simbatch::own {

/// Runs a program on tokens in the place of numbers. A result's token says how it was made, except for the order of
/// the terms of sums, sorts and their like. So data sets whose results have one token give one statistic, whatever the
/// numbers are. Branches, loops and fits are not looked into: any change of their inputs changes their tokens.
class Symmetry {
 public:
  using Tokens = std::vector<std::uint64_t>;

  Symmetry() = default;
  /// The program is as the compiler wrote it, and `inputs` are its variables.
  Symmetry(const formula::Program& program, std::vector<formula::Value> inputs);

  /// There are tokens for each variable.
  [[nodiscard]] std::uint64_t result(const std::vector<Tokens>& variables) const;
  /// Whether the first two variables meet element by element, as in `x - y`.
  [[nodiscard]] bool matches_values() const { return matches_values_; }

 private:
  struct Step {
    enum class Kind { moves, picks, by_elements, of_all, of_all_and_own, opaque };

    Kind kind;
    std::vector<formula::Value> inputs;
    std::vector<formula::Value> targets;
  };

  static Step step_of(const formula::Instruction& instruction);
  static Tokens take(const Step& step, std::uint64_t key, std::size_t rows, const std::vector<Tokens>& inputs);

  std::vector<Step> steps_;
  std::vector<formula::Value> inputs_;
  formula::Value output_;
  std::size_t registers_ = 0;
  bool matches_values_ = false;
};

}  // namespace simbatch::own
