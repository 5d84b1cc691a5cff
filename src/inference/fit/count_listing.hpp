#pragma once

#include <map>
#include <vector>

#include "inference/fit/counts.hpp"

namespace simbatch {

/// Adds up the weights of exceedances, which are given by their logarithms.
class ListedSum {
 public:
  void add(double log_weight);
  /// A weight times exp(`log_scale`) is a probability.
  [[nodiscard]] Listed total(double log_scale) const;

 private:
  std::uint64_t count_ = 0;
  /// They weigh `weight_` times exp(`log_unit_`).
  double log_unit_ = -HUGE_VAL;
  double weight_ = 0;
};

/// Numbers and lists all outcomes of `Counts`, cell by cell. A multinomial is treated as one row under columns without
/// limit.
class CountListing {
 public:
  explicit CountListing(Counts& counts);

  /// How many outcomes there are. It is 0 if they are more than `limit`, or too intricate to count in about a second.
  std::uint64_t count(std::uint64_t limit);

  /// Only if `count` has found the outcomes few enough, here or on an equal object.
  Listed list(Range outcomes, const Interrupt& interrupt);
  /// Likewise, but it hands over each outcome's cells.
  using Visit = std::function<void(std::span<const double> cells, double log_probability)>;
  void for_each(Range outcomes, Visit each, const Interrupt& interrupt);

 private:
  struct Choices {
    std::int64_t least;
    std::int64_t most;
  };
  struct Partial {
    double score = 0;
    double log_weight = 0;
  };

  void reset();
  [[nodiscard]] Choices choices(std::size_t cell) const;
  void place(std::size_t cell, std::int64_t count);
  /// The ways to fill the cells from this one on, or more than the limit.
  std::uint64_t completions(std::size_t cell);
  void visit(std::size_t cell, Partial partial, const Interrupt& interrupt);
  void finish(Partial partial);

  Counts& counts_;
  std::size_t columns_;
  /// A table's last row follows from the others.
  std::size_t free_cells_;
  std::vector<std::int64_t> rows_left_;
  std::vector<std::int64_t> columns_left_;
  std::map<std::vector<std::int64_t>, std::uint64_t> known_;
  std::uint64_t limit_ = 0;
  std::int64_t effort_left_ = 0;

  std::uint64_t to_skip_ = 0;
  std::uint64_t to_list_ = 0;
  ListedSum exceedances_;
  Visit each_;
  /// Of the outcome that is being made.
  std::vector<double> cells_;
  double log_scale_ = 0;
};

}  // namespace simbatch
