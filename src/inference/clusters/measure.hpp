#pragma once

#include <memory>

#include "inference/clusters/graph.hpp"
#include "inference/permutation/height_maps.hpp"

namespace simbatch::clusters {

enum class Kind { size, mass, tfce };

struct Rule {
  Kind kind = Kind::mass;
  /// For size and mass, the size of the height from which a feature is in a cluster. For TFCE it is 0.
  double threshold = 0;
  double extent_exponent = 0.5;
  double height_exponent = 2;
};

/// What a measure gives each feature of one map.
struct MeasuredMap {
  explicit MeasuredMap(std::size_t features);

  /// 0 outside all clusters, and never negative.
  std::vector<double> statistics;
  /// With their signs. They may be 0 outside all clusters.
  std::vector<double> heights;
  /// Another feature of the same cluster, or the feature itself. Of the features whose statistics reach any positive
  /// value, those that touch and have one sign are joined by these links, and no others are.
  std::vector<std::int64_t> links;
};

/// One thread's way from maps to the statistics of their clusters.
class Measure {
 public:
  virtual ~Measure() = default;
  /// The greatest statistic of any feature, which is quicker to find than all of them.
  virtual double greatest(const permutation::HeightMap& map) = 0;
  virtual MeasuredMap all(const permutation::HeightMap& map) = 0;
};

/// Size or mass, for the high parts of maps. Negative heights count only if `both_signs`.
std::unique_ptr<Measure> cluster_sums(const Graph& graph, const Rule& rule, bool both_signs);

/// Threshold-free cluster enhancement, for whole maps. Heights smaller than `noise` are taken for 0.
std::unique_ptr<Measure> enhancement(const Graph& graph, const Rule& rule, bool both_signs, double noise);

}  // namespace simbatch::clusters
