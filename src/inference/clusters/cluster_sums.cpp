#include <numeric>

#include "inference/clusters/components.hpp"
#include "inference/clusters/measure.hpp"

namespace simbatch::clusters {
namespace {

class ClusterSums : public Measure {
 public:
  ClusterSums(const Graph& graph, const Rule& rule, bool both_signs)
      : components_(graph), features_(graph.size()), is_mass_(rule.kind == Kind::mass), both_signs_(both_signs) {}

  double greatest(const permutation::HeightMap& map) override {
    double most = 0;
    for (const double sign : {1, -1}) {
      gather(map, sign);
      for (const Components::Part& part : components_.parts()) most = std::max(most, part.total);
    }
    return most;
  }

  MeasuredMap all(const permutation::HeightMap& map) override {
    MeasuredMap measured(features_);
    for (const double sign : {1, -1}) {
      gather(map, sign);
      for (std::size_t i = 0; i < members_.size(); ++i) {
        const Components::Part& part = components_.part_of(members_[i]);
        measured.statistics[members_[i]] = part.total;
        measured.heights[members_[i]] = sign * sizes_[i];
        measured.links[members_[i]] = part.member;
      }
    }
    return measured;
  }

 private:
  /// Makes the clusters of one sign.
  void gather(const permutation::HeightMap& map, double sign) {
    components_.clear(members_);
    members_.resize(sign > 0 || both_signs_ ? map.features.size() : 0);
    sizes_.resize(members_.size());
    std::size_t count = 0;
    for (std::size_t i = 0; i < members_.size(); ++i) {
      members_[count] = map.features[i];
      sizes_[count] = sign * map.heights[i];
      count += sizes_[count] > 0 ? 1 : 0;
    }
    members_.resize(count);
    components_.add(
        members_,
        [](std::size_t /*i*/, Components::Part& kept, const Components::Part& other) { kept.total += other.total; },
        [&](std::size_t i, Components::Part& part) {
          part.total += is_mass_ ? sizes_[i] : 1;
          part.member = members_[i];
        });
  }

  Components components_;
  std::size_t features_;
  bool is_mass_;
  bool both_signs_;
  /// The features of one sign, and the sizes of their heights.
  std::vector<std::uint32_t> members_;
  std::vector<double> sizes_;
};

}  // namespace

MeasuredMap::MeasuredMap(std::size_t features) : statistics(features), heights(features), links(features) {
  std::iota(links.begin(), links.end(), 0);
}

std::unique_ptr<Measure> cluster_sums(const Graph& graph, const Rule& rule, bool both_signs) {
  return std::make_unique<ClusterSums>(graph, rule, both_signs);
}

}  // namespace simbatch::clusters
