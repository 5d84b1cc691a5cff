#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/matrix.hpp"
#include "core/results.hpp"
#include "inference/bootstrap/finding.hpp"
#include "inference/bootstrap/resampler.hpp"
#include "random/seed.hpp"

namespace simbatch::bootstrap {

/// For the Monte Carlo errors of both ends.
struct EndPrecision {
  [[nodiscard]] bool is_met_by(const Finding& finding) const {
    const double most = std::min(std_error, relative_error * (finding.ends[1] - finding.ends[0]));
    return finding.method == IntervalKind::none || std::ranges::all_of(finding.end_errors, [most](double error) {
             return std::isfinite(error) && error <= most;
           });
  }

  double std_error = HUGE_VAL;
  /// As a share of the interval's width.
  double relative_error = HUGE_VAL;
};

/// A job's data and all that it asks for. A *case* is one variant of the statistic on one feature, and has a row in the
/// results. The features change fastest.
struct Plan {
  struct Variant {
    /// Such as "[2]", after the feature's name.
    std::string suffix;
    /// The row of `swept`.
    std::size_t point = 0;
    TimeBlocks blocks;
  };

  [[nodiscard]] std::size_t cases() const { return variants.size() * features.rows(); }

  Matrix features;
  Design design;
  std::vector<Variant> variants;
  StatisticMaker make_statistic;
  /// Rough nanoseconds for the statistic of one resample. It sizes the blocks, so it follows from the job alone.
  double cost = 1;

  Seed seed;
  std::uint64_t replications = 0;
  double confidence = 0.95;
  IntervalKind interval = IntervalKind::bca;
  /// The resamples of each resample that give its standard error, or 0 if a formula does.
  std::size_t inner_replications = 0;
  std::optional<EndPrecision> stop;

  std::string title;
  ResultTable swept;
  /// A row for each feature. Only the rank that reads the data has them.
  ResultTable annotations;
  std::map<std::string, std::string> rules;
  Words notes;
};

}  // namespace simbatch::bootstrap
