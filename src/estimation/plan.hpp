#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "core/text.hpp"
#include "random/points.hpp"
#include "random/seed.hpp"

namespace simbatch {

/// For the pilot that adapts a `VegasMap`.
struct VegasSettings {
  std::size_t axes = 0;
  std::size_t rounds = 10;
  /// Of one round.
  std::size_t replications = 8192;
};

/// The variance reduction that is the same at every point of a sweep.
struct Technique {
  /// A `size` of 0 is chosen to suit the count of replications.
  PointSet points;
  /// As in `Sampling`.
  std::set<std::string> in_point_set;
  /// A pilot finds tilts for the sources of these names, or for all that it can if there are no names.
  std::optional<std::set<std::string>> finds_tilts;
  bool uses_given_controls = true;
  /// Every source that suits is a control.
  bool uses_sources_as_controls = false;
  std::optional<VegasSettings> vegas;
};

/// Such as "antithetic + controls", or "plain".
std::string name_of(const Technique& technique, bool has_controls);

/// All the targets that are set must be met, by every output that is a target.
struct PrecisionRule {
  double std_error = HUGE_VAL;
  double half_width = HUGE_VAL;
  double relative_error = HUGE_VAL;
  /// The replications before the first look, or 0 for a count that suits the technique.
  std::uint64_t minimum = 0;
  /// The first look fixes the count.
  bool is_two_stage = false;
};

/// Asks for the smallest value of a swept parameter at which an output reaches each target.
struct PowerGoal {
  std::string output;
  std::string size;
  /// Empty unless the job is a study of power.
  std::vector<double> targets;
};

/// What a job asks to be done with its models.
struct Plan {
  /// Such as "a model", for the summary.
  std::string subject;
  Seed seed;
  std::uint64_t replications = 0;
  double confidence = 0.95;

  /// Operations for a replication. The experiment sets it.
  double cost = 1;

  /// The job has a [variance_reduction], so the results say what it bought.
  bool reduces_variance = false;
  /// A pilot replaces `technique`.
  bool chooses_technique = false;
  Technique technique;
  std::optional<PrecisionRule> stop;

  bool common_random_numbers = true;
  std::optional<std::size_t> baseline;

  PowerGoal power;

  std::vector<double> quantiles;
  /// If not 0, histograms take in all replications and have about this many bins.
  std::size_t histogram_bins = 0;
  static constexpr std::size_t usual_bins = 60;
  std::uint64_t raw_replications = 0;

  [[nodiscard]] bool needs_distributions() const { return histogram_bins > 0 || !quantiles.empty(); }
};

}  // namespace simbatch
