#pragma once

#include "core/results.hpp"
#include "core/sparse_sums.hpp"

namespace simbatch {

/// What the draws so far have given a `JointTest`.
struct JointCounts {
  const Integers& counts;
  std::uint64_t draws = 0;
  /// How many outcomes are being listed, or 0 if the draws are random.
  std::uint64_t outcomes = 0;
  double confidence = 0.95;
};

/// A test of something that all features of one draw make together, such as their largest cluster. It goes with a
/// battery whose draws are shared, and needs all of them for every feature.
class JointTest {
 public:
  virtual ~JointTest() = default;

  /// How many counts `NullSampler::count_jointly` adds to.
  [[nodiscard]] virtual std::size_t counts() const = 0;
  /// Adds its columns and tables to results that have the columns `name` and `statistic`.
  virtual void add_results(const JointCounts& counts, Results& results) const = 0;
  /// Adds what it takes to make this test again without the data.
  virtual void add_to_outline(Results& outline) const = 0;
};

}  // namespace simbatch
