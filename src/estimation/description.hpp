#pragma once

#include <cstddef>
#include <vector>

#include "core/sparse_sums.hpp"
#include "estimation/model.hpp"

namespace simbatch {

/// Says what the sums of one point mean: which outputs it has, and which columns belong to each. Blocks record it
/// beside the sums, so rank 0 can make the results without building the model of every point.
struct Description {
  /// Their columns are numbered from 0 to `columns` - 1.
  std::vector<Output> outputs;
  std::size_t columns = 0;
  /// Only their names and means are stored.
  std::vector<Control> controls;
  bool is_weighted = false;
  /// The columns' magnitudes are summed too, which shows whether a few replications outweigh the rest.
  bool has_magnitudes = false;
  Findings findings;

  /// How many quantities are summed. These *series* are each column times the replication's weight, and then each
  /// control minus its known mean.
  [[nodiscard]] std::size_t series() const { return columns + controls.size(); }

  /// The stored form, which is part of the file format. Among the sums, go through `DescriptionField`.
  [[nodiscard]] Integers encode() const;
  static Description decode(const Integers& words);
};

}  // namespace simbatch
