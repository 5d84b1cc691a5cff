#pragma once

#include <cstddef>
#include <functional>
#include <string>

#include "random/sampling.hpp"

namespace simbatch {

struct Situation;

/// A role in an event model that is filled by a distribution, a number or a formula.
struct Input {
  enum class Rule {
    any,
    /// Finite and not negative.
    time,
    /// Infinity means never.
    time_or_never,
    amount,
    count,
    probability,
    /// Not NaN.
    number,
  };
  using Formula = std::function<double(const Situation&)>;

  std::string name;
  Rule rule = Rule::any;
  /// Null for a constant.
  const Source* source = nullptr;
  double constant = 0;
  Stream stream;
  /// Adds the place in the job to a message.
  std::function<std::string(const std::string&)> explain;
  /// In a queue, it may be worked out for each customer. It has no source then, and its `constant` is NaN. What the
  /// formula draws are inputs of their own. Each thread must call its own copy.
  Formula formula;

  /// The first value that breaks the rule, or `count`.
  [[nodiscard]] std::size_t first_violation(const double* values, std::size_t count) const;
  [[nodiscard]] bool allows(double value) const;
  [[nodiscard]] bool is_time() const { return rule == Rule::time || rule == Rule::time_or_never; }
  [[nodiscard]] std::string violation(double value) const;
  /// Its values recur, so times that are made of them can tie.
  [[nodiscard]] bool has_atoms() const { return source == nullptr || source->site().distribution->is_discrete(); }
  /// Some of those are fractions that a double does not hold, such as 0.1.
  [[nodiscard]] bool has_inexact_atoms() const;
  /// NaN if it is not known.
  [[nodiscard]] double mean() const;
  [[nodiscard]] bool is_constant() const { return source == nullptr; }
  /// It is exponential, or never comes.
  [[nodiscard]] bool is_memoryless() const;
  /// It is known that no value has a probability of its own.
  [[nodiscard]] bool is_continuous() const;
  /// The ends of its range, or 0 and infinity if they are not known. The upper one may leave out a `tail`.
  [[nodiscard]] double least() const;
  [[nodiscard]] double most(double tail = 0) const;
  /// It is known that infinity is among its values.
  [[nodiscard]] bool can_be_infinite() const;
  /// The probability of the value 0, or 1 if it is not known.
  [[nodiscard]] double chance_of_zero() const;
};

/// Its place in a model's list of inputs.
using InputId = std::size_t;

}  // namespace simbatch
