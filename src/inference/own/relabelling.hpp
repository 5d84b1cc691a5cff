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

  /// The samples that a draw picks from. A pair counts once for each of its two orders.
  [[nodiscard]] std::size_t pool_size() const { return design.size() * (design.paired() ? 2 : 1); }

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
  /// The pairs as they are drawn have the label 0.
  const std::uint8_t* labels(const Layout& layout);

 private:
  permutation::Draws draws_;
  bool is_labelled_ = false;
  std::vector<std::uint8_t> labels_;
};

/// A feature's values by sample. For pairs they are the first members, the second, and the first again.
struct FeatureValues {
  std::vector<double> values;
  /// See `decimal_grid`.
  double grid = 1;
};

/// Computes a statistic under draws. The lanes hold a draw each of one feature, or else a *tile* of features, whose
/// values a draw picks a whole row at a time. Each thread has its own.
class Relabeller {
 public:
  static constexpr std::size_t tile_width = simd::lane_group;
  [[nodiscard]] static bool takes_tiles(const Layout& layout, const Code& code);

  /// More than one feature make a tile. The layout must outlive the next call.
  void load(const Layout& layout, const Code& code, std::span<const FeatureValues> features);

  /// The most draws of one deal.
  [[nodiscard]] std::size_t most_draws() const { return runner_->lanes() / width_; }
  /// For a tile, each draw has `tile_width` values.
  std::span<const double> evaluate(Deal& deal, std::uint64_t first, const Interrupt& interrupt);

  /// One draw of a lone feature, as for `Runner::put`.
  void data_set(const std::uint32_t* draw, std::vector<double>& numbers) const;

 private:
  /// A feed's values by sample.
  struct Pool {
    simd::Column values;
    /// The samples by rising value and those values, if the feed is read in order.
    std::vector<std::uint32_t> order;
    std::vector<double> ordered;
    /// The most that rounding can leave in the sum of squares of equal values.
    double residue = 0;
  };

  void fill_pool(std::size_t column, std::span<const FeatureValues> features);
  void sort_pool(std::size_t column);
  void put_values(permutation::Draws draws, std::size_t column);
  void put_sums(permutation::Draws draws, std::size_t column);
  void find_members(Deal& deal, std::size_t column);
  void put_in_order(std::size_t count, std::size_t column);

  const Layout* layout_ = nullptr;
  std::optional<Runner> runner_;
  std::size_t width_ = 1;
  std::vector<Pool> pools_;
  /// The picks of a group of draws, and 0, 1, 2 and so on for their rows.
  simd::Column picked_;
  std::vector<std::uint32_t> all_rows_;
  /// For each eight samples in order, a padded row of bytes with a bit for each that a draw picks.
  std::vector<std::uint8_t> members_;
  std::vector<std::uint16_t> places_;
};

}  // namespace simbatch::own
