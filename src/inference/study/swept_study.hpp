#pragma once

#include <memory>
#include <vector>

#include "core/study.hpp"

namespace simbatch {

/// A study of tests for each point of a sweep.
struct SweptTests {
  std::vector<std::unique_ptr<Study>> studies;
  /// For each point, such as "n = 20".
  Words labels;
  /// With a column for each swept parameter, and a row for each point.
  ResultTable points;
};

/// Runs the studies side by side. Each point's results are those that its study would give alone.
std::unique_ptr<Study> make_swept_study(SweptTests sweep);

/// The points' results as one table.
Results join_points(const SweptTests& sweep, std::vector<Results> parts);

/// The same error, with the point at which it arose.
Error at_point(const std::string& label, const Error& error);

}  // namespace simbatch
