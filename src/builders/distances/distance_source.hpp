#pragma once

#include <optional>

#include "builders/distances/saved_distances.hpp"
#include "builders/hypothesis/sample_matching.hpp"
#include "inference/distances/distance_measures.hpp"

namespace simbatch {

/// One table of a job that gives distances: from a file of them, from a file of features, or from columns of the
/// design.
class DistanceSource {
 public:
  /// Refuses keys that do not go together, before any file is read.
  static void check_keys(const Setting& section);

  /// `design` is null if the job has none. `holds_design` says that it came from this section's file.
  DistanceSource(const Context& context, const Setting& section, const Table* design, const SampleMatcher* matcher,
                 bool holds_design);

  /// Finds the samples of a job without a design. They are those of `first`, which may be this source.
  void match(const DistanceSource& first);

  /// Refuses a feature that is also a column of the design, unless `columns` asks for it. `headings` are those from
  /// which the job makes distances.
  void refuse_design_columns(Words headings);

  /// For each row of the design, or each sample of the first source: its column here, or `absent_sample`.
  [[nodiscard]] const std::vector<std::uint32_t>& columns() const { return columns_; }
  [[nodiscard]] const Words& notes() const { return data_.notes; }
  /// For messages.
  [[nodiscard]] const std::string& name() const { return name_; }

  /// Between the samples of these rows. It is the last use of the source.
  distances::Triangle take(std::span<const std::size_t> rows);

 private:
  void read_saved();
  void turn_samples_to_columns(const DistanceSource& first);
  void keep_features(const Setting& wanted);
  [[nodiscard]] bool samples_are_named() const { return axes_.columns_are_named; }

  const Context& context_;
  const Setting& section_;
  std::string name_;
  /// For saved distances the features have columns, but no rows.
  PermutationData data_;
  MatrixAxes axes_;
  std::optional<SavedDistances> saved_;
  std::vector<std::uint32_t> columns_;
};

/// Such as "bray_curtis", for the record.
std::string describe_distances(const Setting& section);

}  // namespace simbatch
