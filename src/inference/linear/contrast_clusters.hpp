#pragma once

#include "inference/clusters/cluster_tests.hpp"
#include "inference/linear/contrast_tests.hpp"

// Each contrast has a map. Its heights are the statistics if all contrasts have one rank, and otherwise their z.
namespace simbatch::linear {

/// The upper tail of a height's classical null distribution.
double height_tail(const Model& whole, double height, bool two_sided);

/// The tests of the contrasts, and on the same draws those of their clusters, against the greatest of any map.
class ContrastClusters : public ContrastTests {
 public:
  /// The alternative must not be `doubled`.
  ContrastClusters(Matrix data, Model whole, std::vector<Hypothesis> hypotheses, const permutation::Options& options,
                   Ranks& ranks, clusters::Layout layout, const clusters::Rule& rule);

  [[nodiscard]] std::unique_ptr<NullSampler> sampler() const override;

 private:
  class Mapper;
  class MapSampler;

  clusters::Graph graph_;
  clusters::Rule rule_;
};

}  // namespace simbatch::linear
