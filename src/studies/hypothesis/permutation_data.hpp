#pragma once

#include "inference/permutation/design.hpp"
#include "studies/context.hpp"

namespace simbatch {

/// A row for each feature, and the slots that say what its columns are.
struct PermutationData {
  Matrix features;
  std::vector<permutation::Slot> slots;
  bool paired = false;
  bool many = false;
  /// The names of the groups, in the order of their numbers.
  Words levels;
  Words notes;
  permutation::Adjustment adjustment = permutation::Adjustment::freedman_lane;
  /// The features in which finite values stand in for infinite ones.
  std::vector<std::size_t> only_ranked;
};

/// From `x` and `y`, or `groups`, in the job file.
PermutationData inline_permutation_data(const Context& context, const permutation::StatisticInfo& statistic);

/// From [data] and [design].
PermutationData permutation_data_from_files(const Context& context, const permutation::StatisticInfo& statistic);

/// Stands for the column of a sample that the data lacks.
constexpr std::uint32_t absent_sample = UINT32_MAX;

/// Ranks can take infinite values, which become finite ones of the same rank. For any other statistic, a feature that
/// has one in a sample of the design becomes missing throughout, with a note.
void settle_infinities(const permutation::StatisticInfo& statistic, PermutationData& data);

/// The slots for the rows of a design table. Row r describes the matrix column `columns[r]`.
void read_design(const Setting& design, const Table& table, const std::vector<std::uint32_t>& columns,
                 const permutation::StatisticInfo& statistic, PermutationData& data);

}  // namespace simbatch
