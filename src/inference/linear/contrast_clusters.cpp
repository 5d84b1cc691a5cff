#include "inference/linear/contrast_clusters.hpp"

#include <algorithm>
#include <numeric>

#include "inference/joint_sampler.hpp"
#include "stats/tails.hpp"

namespace simbatch::linear {

double height_tail(const Model& whole, double height, bool two_sided) {
  const std::size_t rank = whole.contrasts.front().rank();
  if (std::ranges::count(whole.contrasts, rank, &Contrast::rank) < std::ssize(whole.contrasts))
    return 2 * normal_tail(height);
  if (rank > 1) return f_tail(height, static_cast<double>(rank), whole.degrees);
  return (two_sided ? 2 : 1) * student_tail(height, whole.degrees);
}

/// One thread's maker and measurer of maps.
class ContrastClusters::Mapper {
 public:
  explicit Mapper(const ContrastClusters& tests)
      : scorer(tests),
        tests_(tests),
        // A height that equals the threshold reaches it, whichever way it was rounded.
        least_(tests.rule_.threshold * (1 - 1e-11)),
        sign_(tests.shape().alternative == Alternative::less ? -1 : 1) {
    const bool both_signs = tests.shape().alternative == Alternative::two_sided;
    measure = tests.rule_.kind == clusters::Kind::tfce
                  ? clusters::enhancement(tests.graph_, tests.rule_, both_signs, 1e-12)
                  : clusters::cluster_sums(tests.graph_, tests.rule_, both_signs);
  }

  /// The maps of a contrast in the scorer's draws.
  std::span<const permutation::HeightMap> make(std::size_t contrast, const Interrupt& interrupt) {
    const std::size_t features = tests_.features();
    scale_ = tests_.scale_of(contrast);
    is_signed_ = tests_.whole().contrasts[contrast].rank() == 1;
    maps_.resize(scorer.draws());
    for (permutation::HeightMap& map : maps_) {
      map.features.clear();
      map.heights.resize(least_ > 0 ? 0 : features);
    }
    const double bar = least_ > 0 ? score_below_threshold() : 0;
    for (std::size_t first = 0; first < features; first += Scorer::tile) {
      tile_.resize(std::min(Scorer::tile, features - first));
      std::iota(tile_.begin(), tile_.end(), contrast * features + first);
      scorer.score(tile_, interrupt);
      for (std::size_t i = 0; i < tile_.size(); ++i) add(static_cast<std::uint32_t>(first + i), scorer.scores(i), bar);
    }
    return maps_;
  }

  Scorer scorer;
  std::unique_ptr<clusters::Measure> measure;

 private:
  /// Where the residuals all but vanish, rounding decides how large a score is. It is cut off before that.
  [[nodiscard]] double height_of(double score) const {
    const double size = std::min(std::abs(score), 1e6 * tests_.whole().degrees);
    return std::copysign(scale_ != nullptr ? (*scale_)(size) : is_signed_ ? std::sqrt(size) : size, score);
  }

  [[nodiscard]] double score_below_threshold() const {
    double score = 1e15;
    while (score > 0x1p-60 && height_of(score) >= least_) score /= height_of(score / 2) >= least_ ? 2 : 1.03125;
    return score > 0x1p-60 ? score : 0;
  }

  void add(std::uint32_t feature, std::span<const double> scores, double bar) {
    for (std::size_t draw = 0; draw < scores.size(); ++draw) {
      if (std::abs(scores[draw]) < bar) continue;
      const double height = sign_ * height_of(scores[draw]);
      if (least_ == 0) {
        maps_[draw].heights[feature] = height;
      } else if (std::abs(height) >= least_) {
        maps_[draw].features.push_back(feature);
        maps_[draw].heights.push_back(height);
      }
    }
  }

  const ContrastClusters& tests_;
  double least_;
  double sign_;
  const NormalScale* scale_ = nullptr;
  bool is_signed_ = false;
  std::vector<std::uint32_t> tile_;
  std::vector<permutation::HeightMap> maps_;
};

class ContrastClusters::MapSampler : public JointSampler {
 public:
  explicit MapSampler(const ContrastClusters& tests)
      : JointSampler(tests.ContrastTests::sampler()), tests_(tests), mapper_(tests) {}

  void count_jointly(std::span<std::int64_t> counts, const Interrupt& interrupt) override {
    // A batch reads the values once, and its maps must not take much memory.
    const std::size_t batch = Fitter::run * std::clamp<std::size_t>((1U << 17U) / tests_.features(), 1, 6);
    for (const Range& range : ranges()) {
      // Where the data have no cluster, no draw has anything to reach.
      if (counts.size() == 1) counts.front() += static_cast<std::int64_t>(range.size());
      for (std::uint64_t first = range.begin; counts.size() > 1 && first < range.end; first += batch)
        count_batch({first, std::min(range.end, first + batch)}, counts, interrupt);
    }
  }

 private:
  void count_batch(Range draws, std::span<std::int64_t> counts, const Interrupt& interrupt) {
    mapper_.scorer.draw({&draws, 1}, tests_.listed());
    Vector greatest(draws.size());
    for (std::size_t contrast = 0; contrast < tests_.whole().contrasts.size(); ++contrast) {
      const std::span maps = mapper_.make(contrast, interrupt);
      for (std::size_t draw = 0; draw < maps.size(); ++draw) {
        interrupt.check();
        greatest[draw] = std::max(greatest[draw], mapper_.measure->greatest(maps[draw]));
      }
    }
    const auto& observed = static_cast<const clusters::ObservedClusters&>(*tests_.joint());
    for (const double most : greatest) ++counts[observed.place_of(most)];
  }

  const ContrastClusters& tests_;
  Mapper mapper_;
};

ContrastClusters::ContrastClusters(Matrix data, Model whole, std::vector<Hypothesis> hypotheses,
                                   const permutation::Options& options, Ranks& ranks, clusters::Layout layout,
                                   const clusters::Rule& rule)
    : ContrastTests(std::move(data), std::move(whole), std::move(hypotheses), options, ranks),
      graph_(std::move(layout.graph)),
      rule_(rule) {
  std::vector<std::uint32_t> in_place(this->whole().design.size());
  std::iota(in_place.begin(), in_place.end(), 0);
  const std::uint32_t* draw = in_place.data();
  Mapper mapper(*this);
  mapper.scorer.choose({&draw, 1});
  const double sign = options.alternative == Alternative::less ? -1 : 1;
  clusters::MeasuredMap all(tests());
  for (std::size_t first = 0; first < tests(); first += features()) {
    const clusters::MeasuredMap map = mapper.measure->all(mapper.make(contrast_of(first), Interrupt()).front());
    for (std::size_t i = 0; i < features(); ++i) {
      all.statistics[first + i] = map.statistics[i];
      all.heights[first + i] = sign * map.heights[i];
      all.links[first + i] = map.links[i] + static_cast<std::int64_t>(first);
    }
  }
  if (rule.kind != clusters::Kind::tfce && std::ranges::max(all.statistics) == 0)
    notes_.emplace_back("No feature reaches the threshold, so there is no cluster.");
  joint_ =
      std::make_unique<clusters::ObservedClusters>(rule.kind, std::move(all), std::move(layout.grid), contrast_names());
  shape_.cost_per_draw +=
      static_cast<double>(tests()) * (shape_.cost_per_tail_and_draw + (rule.kind == clusters::Kind::tfce ? 20 : 2));
  limit_stretch();
}

std::unique_ptr<NullSampler> ContrastClusters::sampler() const { return std::make_unique<MapSampler>(*this); }

}  // namespace simbatch::linear
