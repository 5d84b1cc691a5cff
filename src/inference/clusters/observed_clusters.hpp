#pragma once

#include <memory>

#include "inference/clusters/measure.hpp"
#include "inference/joint_test.hpp"

namespace simbatch::clusters {

/// The clusters of the data, each held against the greatest statistic of every draw. A draw is counted under the number
/// of different observed statistics that it reaches.
class ObservedClusters : public JointTest {
 public:
  /// `grid` is the shape of the features if they fill one, and otherwise empty. With `contrasts`, `map` has
  /// the map of each in turn.
  ObservedClusters(Kind kind, MeasuredMap map, Integers grid, Words contrasts = {});
  /// Null if the outline is of tests without clusters.
  static std::unique_ptr<JointTest> from_outline(const Results& outline, std::size_t features);

  /// The count that a draw adds to.
  [[nodiscard]] std::size_t place_of(double greatest) const;

  [[nodiscard]] std::size_t counts() const override { return bars_.size() + 1; }
  void add_results(const JointCounts& counts, Results& results) const override;
  void add_to_outline(Results& outline) const override;

 private:
  Kind kind_;
  MeasuredMap map_;
  Integers grid_;
  Words contrasts_;
  /// For each different positive statistic, ascending, the least value that ties with it.
  std::vector<double> bars_;
};

}  // namespace simbatch::clusters
