#pragma once

#include "builders/context.hpp"
#include "builders/hypothesis/model_formula.hpp"
#include "inference/linear/model_matrix.hpp"
#include "inference/permutation/design.hpp"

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
  /// How blocks move as wholes, in words. Empty if none does.
  std::string block_rule;
  /// Only for a linear model, whose groups are its variance groups.
  std::vector<linear::Hypothesis> hypotheses;

  /// The matrix stays with the leading rank, which prepares it for all.
  friend void fields(auto& archive, PermutationData& data) {
    archive(data.slots, data.paired, data.many, data.levels, data.notes, data.adjustment, data.block_rule,
            data.hypotheses);
  }
};

/// From `x` and `y`, or `groups`, in the job file.
PermutationData inline_permutation_data(const Context& context, const permutation::StatisticInfo& statistic);

/// From [data] and [design].
PermutationData permutation_data_from_files(const Context& context, const permutation::StatisticInfo& statistic);

/// Stands for the column of a sample that the data lacks.
constexpr std::uint32_t absent_sample = UINT32_MAX;

/// The slots for the rows of a design table. Row r describes the matrix column `columns[r]`.
void read_design(const Setting& design, const Table& table, const std::vector<std::uint32_t>& columns,
                 const permutation::StatisticInfo& statistic, PermutationData& data);

/// Likewise, with only `where`, the blocks and any `model`. Returns that model's variables, whose samples are in the
/// order of their columns.
std::vector<ModelVariable> read_samples(const Setting& design, const Table& table,
                                        const std::vector<std::uint32_t>& columns, PermutationData& data);

/// The headings that the keys of a [design] name: without those of `id` and `where`, and with them.
Words role_headings(const Setting& design);
Words design_headings(const Setting& design);

/// From the design's own file, or else from within the data.
Table design_table(const Context& context, const Setting& source, const Setting& design, const Words& headings);

}  // namespace simbatch
