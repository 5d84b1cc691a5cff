#pragma once

#include "inference/own/statistic.hpp"
#include "inference/permutation/arrangements.hpp"

namespace simbatch::own {

/// What `x` and `y` stand for in a permutation test.
enum class Roles {
  two_groups,
  /// `x1`, `x2` and so on are the groups. `x` is all their values, and `y` the number of each value's group.
  groups,
  pairs,
  /// `x` is the differences of pairs, and there is no `y`.
  differences,
  trait,
};

/// A design, with the slots that each variable of a formula reads.
struct Layout {
  /// The trait is worked into the program if it `is_whole`.
  Layout(permutation::Design its_design, Roles roles, bool is_whole);

  struct Source {
    std::vector<Range> slots;
    /// Added to a slot's sample, to find its value.
    std::size_t offset = 0;
    /// In the place of slots: values that no draw moves.
    std::vector<double> values;
  };

  permutation::Design design;
  std::vector<Variable> variables;
  std::vector<Source> sources;
};

/// Some draws, with what is worked out once for all the features that take them.
class Deal {
 public:
  void assign(permutation::Draws draws) {
    draws_ = draws;
    is_labelled_ = false;
  }
  [[nodiscard]] permutation::Draws draws() const { return draws_; }
  /// For each sample, and one more that is in no group, a padded row that gives the variable it goes to in each draw.
  const std::uint8_t* labels(const Layout& layout);

 private:
  permutation::Draws draws_;
  bool is_labelled_ = false;
  std::vector<std::uint8_t> labels_;
};

/// Computes one feature's statistic in a draw for each lane. Each thread has its own.
class Relabeller {
 public:
  /// The layout must outlive the next call. `values` are by sample: for pairs the first members, the second, and the
  /// first again.
  void load(const Layout& layout, const Code& code, std::span<const double> values, double grid);

  /// The most draws of one deal.
  [[nodiscard]] std::size_t lanes() const { return runner_->lanes(); }
  std::span<const double> evaluate(Deal& deal, std::uint64_t first, const Interrupt& interrupt);

  /// One draw as for `Runner::put`.
  void data_set(const std::uint32_t* draw, std::vector<double>& numbers) const;

 private:
  void put_in_order(Deal& deal, std::size_t variable);

  const Layout* layout_ = nullptr;
  std::optional<Runner> runner_;
  std::vector<double> values_;
  /// The samples by rising value and those values, if the program reads a group in order.
  std::vector<std::uint32_t> order_;
  std::vector<double> ordered_;
  std::vector<std::uint8_t> members_;
  std::vector<std::uint16_t> places_;
};

}  // namespace simbatch::own
