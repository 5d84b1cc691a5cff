#pragma once

#include <cmath>
#include <cstddef>
#include <vector>

namespace simbatch {

/// How close a replication came to an event: a number that is negative unless the event happened, and that rises on
/// the way there. It only guides a search, so a poor score costs time and cannot bias an estimate.
struct Score {
  enum class Kind {
    /// The constant plus the terms, as 'x - 5' is for 'x > 5'.
    margin,
    /// Whether the only term is 0, or is not. Such a score gives no hint of the way.
    is_zero,
    is_not_zero,
    /// At least `needed` of the parts happen. It is the greatest of their scores for `or`, and the least for `and`.
    at_least,
  };
  struct Term {
    std::size_t column = 0;
    double factor = 1;
  };

  Kind kind = Kind::margin;
  double constant = 0;
  std::vector<Term> terms;
  std::size_t needed = 0;
  std::vector<Score> parts;

  static Score certain(bool happens) { return {Kind::margin, happens ? HUGE_VAL : -HUGE_VAL}; }
  /// Leaves out the parts that are certain, and takes in those that are lists of the same kind.
  static Score at_least(std::size_t needed, std::vector<Score> parts);
  static Score any(std::vector<Score> parts) { return at_least(1, std::move(parts)); }
  static Score all(std::vector<Score> parts);

  [[nodiscard]] bool is_certain() const { return kind == Kind::margin && terms.empty(); }
  /// The score of the event's not happening.
  [[nodiscard]] Score opposite() const;
  /// The separate ways in which the event can happen, as far as there are at most `most`. Together they are the event.
  [[nodiscard]] std::vector<Score> ways(std::size_t most) const;
};

}  // namespace simbatch
