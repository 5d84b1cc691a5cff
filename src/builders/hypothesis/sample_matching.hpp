#pragma once

#include "builders/hypothesis/permutation_data.hpp"
#include "input/matrix_reader.hpp"
#include "input/table.hpp"

namespace simbatch {

/// Finds the samples of a design file among a matrix's columns or rows.
class SampleMatcher {
 public:
  /// `roles` are the headings that the design uses for other things than ids.
  SampleMatcher(const Table& table, const Setting& design, const Words& roles);

  /// The cells of each column that could hold the ids.
  [[nodiscard]] Words possible_ids() const;

  /// Turns the features so that samples are columns, and returns the column of each row of the design, or
  /// `absent_sample`. `source` is the [data] table.
  std::vector<std::uint32_t> match(const Setting& source, MatrixAxes axes, PermutationData& data) const;

 private:
  struct Candidate {
    std::size_t column;
    Words ids;
  };
  struct Fit {
    const Candidate* candidate;
    /// The samples that are on one side only, and then those that are not spelt alike on both.
    std::pair<std::size_t, std::size_t> faults;
  };

  [[nodiscard]] Fit best_fit(const Words& names, bool are_named) const;
  [[nodiscard]] std::vector<std::uint32_t> columns_of(const Candidate& candidate, const Setting& source,
                                                      PermutationData& data) const;

  const Table& table_;
  std::vector<Candidate> candidates_;
  bool is_chosen_;
};

}  // namespace simbatch
