#include "inference/clusters/cluster_tests.hpp"

#include <algorithm>
#include <bit>

#include "core/error.hpp"
#include "inference/joint_sampler.hpp"

namespace simbatch::clusters {
namespace {

class ClusterSampler : public JointSampler {
 public:
  explicit ClusterSampler(const ClusterTests& tests)
      : JointSampler(permutation::make_sampler(tests)),
        observed_(tests.observed()),
        maps_(tests.height_maps()),
        measure_(tests.measure()) {}

  void count_jointly(std::span<std::int64_t> counts, const Interrupt& interrupt) override {
    for (const Range& range : ranges()) {
      // Where the data have no cluster, no draw has anything to reach.
      if (counts.size() == 1) counts.front() += static_cast<std::int64_t>(range.size());
      for (std::uint64_t first = range.begin; counts.size() > 1 && first < range.end; first += maps_.batch()) {
        for (const auto& map : maps_.make({first, std::min(range.end, first + maps_.batch())}, interrupt)) {
          interrupt.check();
          ++counts[observed_.place_of(measure_->greatest(map))];
        }
      }
    }
  }

 private:
  const ObservedClusters& observed_;
  permutation::HeightMaps maps_;
  std::unique_ptr<Measure> measure_;
};

}  // namespace

ClusterTests::ClusterTests(Matrix data, permutation::Design design, const permutation::Options& options, Ranks& ranks,
                           Layout layout, const Rule& rule)
    : PermutationTests(std::move(data), std::move(design), options, ranks),
      source_(*this, ranks),
      graph_(std::move(layout.graph)),
      rule_(rule) {
  const double power = rule.kind == Kind::tfce ? rule.height_exponent + 1 : 1;
  if (std::abs(std::ilogb(source_.unit())) * power > 600) {
    refuse("differences of about {:.0e} are beyond the range of a cluster's statistic; rescale them with 'transform'",
           source_.unit());
  }
  MeasuredMap map = measure()->all(height_maps().observed());
  if (options.alternative == Alternative::less && whole().scoring.is_signed()) {
    for (double& height : map.heights) height = -height;
  }
  if (rule.kind != Kind::tfce && std::ranges::max(map.statistics) == 0)
    notes_.emplace_back("No feature reaches the threshold, so there is no cluster.");
  joint_ = std::make_unique<ObservedClusters>(rule.kind, std::move(map), std::move(layout.grid));
  allow_for_cost();
}

/// A stretch is the work that is lost when a run is stopped, so it is kept to a few seconds.
void ClusterTests::allow_for_cost() {
  const auto& [design, scoring] = whole();
  const auto samples = static_cast<double>(design.size());
  const auto terms = static_cast<double>(scoring.effects.size() + scoring.nuisance.size());
  double nanoseconds = 0;
  for (std::size_t i = 0; i < tests(); ++i) {
    const bool is_slow = feature_of(i).has_own_design() || scoring.form == permutation::Scoring::Form::distance;
    nanoseconds += (rule_.kind == Kind::tfce ? 20 : 2) + samples * (is_slow ? 1 + terms / 4 : terms / 25);
  }
  shape_.cost_per_draw += nanoseconds;
  shape_.stretch =
      std::min(shape_.stretch, std::bit_floor(static_cast<std::size_t>(std::max(3e9 / nanoseconds, 128.0))));
}

permutation::HeightMaps ClusterTests::height_maps() const {
  // A height that equals the threshold reaches it, whichever way it was rounded.
  return {source_, rule_.threshold * (1 - 1e-11)};
}

std::unique_ptr<Measure> ClusterTests::measure() const {
  const bool both_signs = shape_.alternative == Alternative::two_sided && whole().scoring.is_signed();
  return rule_.kind == Kind::tfce ? enhancement(graph_, rule_, both_signs, 1e-12 * source_.unit())
                                  : cluster_sums(graph_, rule_, both_signs);
}

std::unique_ptr<NullSampler> ClusterTests::sampler() const { return std::make_unique<ClusterSampler>(*this); }

}  // namespace simbatch::clusters
