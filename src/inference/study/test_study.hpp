#pragma once

#include <map>
#include <memory>
#include <optional>

#include "core/geometry.hpp"
#include "core/study.hpp"
#include "inference/battery.hpp"
#include "inference/splitting.hpp"
#include "random/seed.hpp"

namespace simbatch {

struct StopRule {
  /// Besag and Clifford's h.
  std::uint64_t exceedances = 0;
  /// The level of the Benjamini-Hochberg decisions that also retire tests, or 0.
  double fdr = 0;
};

struct TestPlan {
  Seed seed;
  std::uint64_t replications = 0;
  double confidence = 0.95;
  std::optional<StopRule> stop;
  std::optional<SplittingOptions> splitting;
  /// Whether the results carry corrections for many tests.
  bool many = false;
  /// Names the test in the summary.
  std::string title;
  std::map<std::string, std::string> rules;
  Words notes;
  /// The tests that the draws are not valid for. They keep their rows, but get no p-value.
  std::vector<std::size_t> withheld;
  /// The last columns of the results. Only the rank that reads the data has them.
  ResultTable annotations;
  /// Where the features lie, if they are voxels. Likewise.
  Geometry geometry;
};

/// Gives any battery exact, simulated, sequential and splitting p-values.
std::unique_ptr<Study> make_test_study(std::unique_ptr<Battery> battery, TestPlan plan);

}  // namespace simbatch
