#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "inference/permutation/nesting.hpp"

namespace simbatch::permutation {

enum class Statistic {
  mean_difference,
  student_t,
  welch_t,
  rank_sum,
  ks,
  f,
  kruskal_wallis,
  paired_t,
  signed_rank,
  pearson,
  spearman,
};

/// What a statistic compares a feature's values with.
enum class Contrast { two_groups, groups, pairs, trait };

struct StatisticInfo {
  Statistic statistic;
  std::string_view name;
  Contrast contrast;
  bool on_ranks;
  bool takes_covariates;
  /// It stands for a formula of the user's own, which takes any groups, pairs or trait.
  bool is_formula = false;
  /// It stands for the statistic of a bootstrap, whose design needs no groups and may have clusters.
  bool is_resampled = false;
};

constexpr std::string_view one_sample_t = "one_sample_t";
constexpr std::string_view linear_model = "linear_model";

std::span<const StatisticInfo> statistics();
const StatisticInfo& info(Statistic statistic);

/// What is permuted where there are covariates: the residuals of the values, or those of the regressors.
enum class Adjustment { freedman_lane, smith };

constexpr std::size_t most_samples = 1'000'000;

/// The partner of a sample that is held against a constant.
constexpr std::uint32_t zero_partner = UINT32_MAX - 1;

/// One place in the design. Under the null, the samples of a block trade slots and a pair swaps its two members.
/// If pairs have several blocks, those of one block swap together.
struct Slot {
  /// The matrix column of the sample that is observed here. For a pair, that of its member in the first group.
  std::uint32_t column = 0;
  /// For a pair, the column of its member in the second group.
  std::uint32_t partner = 0;
  std::uint32_t group = 0;
  std::uint32_t block = 0;
  double trait = 0;
  std::vector<double> covariates;
  /// Only for a bootstrap.
  std::uint32_t cluster = 0;
  /// Only where blocks are permuted as wholes. They then take the place of `block`.
  std::vector<Tier> tiers;

  friend void fields(auto& archive, Slot& slot) {
    archive(slot.column, slot.partner, slot.group, slot.block, slot.trait, slot.covariates, slot.cluster, slot.tiers);
  }
};

class Design {
 public:
  /// Groups count from 0, and two groups are compared as 0 against 1. The slots are put in order of their groups.
  Design(Statistic statistic, bool paired, std::vector<Slot> slots, Adjustment adjustment = Adjustment::freedman_lane);

  /// The design for a feature that is observed only where `values` are not NaN. The slots keep their order.
  [[nodiscard]] Design observed_part(std::span<const double> values) const;

  /// The same without slots and blocks, which is quicker. It serves where the groups' sizes are all that matters.
  [[nodiscard]] Design observed_groups(std::span<const double> values) const;

  /// Whether a feature is held against a trait or covariates, and not only against groups.
  [[nodiscard]] bool is_regression() const { return info(statistic_).contrast == Contrast::trait || has_covariates(); }
  /// Whether it matters for a feature with missing values which slots it has, and not only how many of each group.
  [[nodiscard]] bool tells_slots_apart() const {
    return is_regression() || nesting_ || (!paired_ && blocks_.size() > 1);
  }
  /// Whether some samples are permuted or flipped only together.
  [[nodiscard]] bool moves_blocks() const { return nesting_ || (paired_ && blocks_.size() > 1); }
  /// Null unless blocks are permuted as wholes.
  [[nodiscard]] const Nesting* nesting() const { return nesting_.get(); }
  /// The value of each `zero_partner`.
  void hold_against(double value) { against_ = value; }
  [[nodiscard]] double against() const { return against_; }
  /// From now on no two slots are alike, for a statistic that reads the order within a group.
  void keep_order() { keeps_order_ = true; }
  [[nodiscard]] bool keeps_order() const { return keeps_order_; }
  [[nodiscard]] Statistic statistic() const { return statistic_; }
  [[nodiscard]] Adjustment adjustment() const { return adjustment_; }
  [[nodiscard]] bool paired() const { return paired_; }
  [[nodiscard]] bool has_covariates() const { return !slots_.empty() && !slots_.front().get().covariates.empty(); }
  [[nodiscard]] std::size_t size() const { return runs_.empty() ? 0 : runs_.back().first + runs_.back().count; }
  [[nodiscard]] const std::vector<std::reference_wrapper<const Slot>>& slots() const { return slots_; }

  /// A group's slots. The smaller groups come first, so that sums over the first are short.
  struct Run {
    std::uint32_t group;
    std::size_t first;
    std::size_t count;
  };
  [[nodiscard]] const std::vector<Run>& runs() const { return runs_; }

  /// The slots of each block, ascending. A block keeps its number in an observed part, where it may be empty.
  /// With a `nesting`, these are the slots that a sample is equally likely to get, but not in any order.
  [[nodiscard]] const std::vector<std::vector<std::uint32_t>>& blocks() const { return blocks_; }
  /// Those of all blocks, one after another.
  [[nodiscard]] std::vector<std::uint32_t> slots_by_block() const;

 private:
  Design() = default;
  void index(std::size_t block_count);
  void take_orbits_as_blocks();

  Statistic statistic_ = Statistic::mean_difference;
  Adjustment adjustment_ = Adjustment::freedman_lane;
  bool paired_ = false;
  bool keeps_order_ = false;
  double against_ = 0;
  /// An observed part shares these with the whole design.
  std::shared_ptr<const std::vector<Slot>> all_slots_;
  std::vector<std::reference_wrapper<const Slot>> slots_;
  std::shared_ptr<const Nesting> nesting_;
  std::vector<Run> runs_;
  std::vector<std::vector<std::uint32_t>> blocks_;
};

}  // namespace simbatch::permutation
