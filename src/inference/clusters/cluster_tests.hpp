#pragma once

#include "inference/clusters/observed_clusters.hpp"

namespace simbatch::clusters {

/// Where the features lie.
struct Layout {
  Graph graph;
  /// Their shape if they fill a grid, and otherwise empty.
  Integers grid;

  friend void fields(auto& archive, Layout& layout) { archive(layout.graph, layout.grid); }
};

/// The permutation test of each feature, and on the same draws those of their clusters.
class ClusterTests : public permutation::PermutationTests {
 public:
  /// The alternative must not be `doubled`, and the options must ask for `whole_maps`.
  ClusterTests(Matrix data, permutation::Design design, const permutation::Options& options, Ranks& ranks,
               Layout layout, const Rule& rule);

  [[nodiscard]] std::unique_ptr<NullSampler> sampler() const override;

  [[nodiscard]] permutation::HeightMaps height_maps() const;
  [[nodiscard]] std::unique_ptr<Measure> measure() const;
  [[nodiscard]] const ObservedClusters& observed() const { return static_cast<const ObservedClusters&>(*joint_); }

 private:
  void allow_for_cost();

  permutation::HeightSource source_;
  Graph graph_;
  Rule rule_;
};

}  // namespace simbatch::clusters
