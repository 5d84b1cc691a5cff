#include "inference/sets/by_features.hpp"

#include <numeric>

namespace simbatch::sets {
namespace {

class DealtRankings : public RankingMaker {
 public:
  DealtRankings(Statistic statistic, Stream stream, const Ranking& observed, std::span<const double> levels)
      : statistic_(statistic), stream_(stream), levels_(levels), ranking_(observed) {}

  void make(Range draws, const Interrupt& interrupt, const Visit& visit) override {
    Indices& features = ranking_.features;
    for (std::uint64_t draw = draws.begin; draw < draws.end; ++draw) {
      interrupt.check();
      Sequence random(stream_, draw);
      for (std::uint32_t feature = 0; feature < features.size(); ++feature) {
        const std::uint32_t place = random.below(feature + 1);
        features[feature] = features[place];
        features[place] = feature;
      }
      for (std::size_t place = 0; statistic_ == Statistic::mean && place < features.size(); ++place)
        ranking_.heights[features[place]] = levels_[place];
      visit(ranking_);
    }
  }

 private:
  Statistic statistic_;
  Stream stream_;
  std::span<const double> levels_;
  Ranking ranking_;
};

}  // namespace

ByFeatures::ByFeatures(std::vector<double> values, Words names, const Rule& rule, Seed seed)
    : stream_(Stream::named(seed, "features")) {
  facts_ = {.rule = rule, .heights = std::move(values), .names = std::move(names)};
  facts_.samples = facts_.heights.size();
  facts_.cost = 5 * static_cast<double>(facts_.samples);
  if (rule.statistic == Statistic::mean) centre_heights();
  Ranker ranker(rule.exponent, {});
  ranker.rank(facts_.heights, observed_);
  levels_ = ranker.levels();
  if (rule.statistic == Statistic::mean) observed_ = {facts_.heights, std::move(observed_.features), {}};
}

/// A set's mean is held against that of the list.
void ByFeatures::centre_heights() {
  std::vector<double>& heights = facts_.heights;
  const auto count = static_cast<double>(heights.size());
  // The median is taken off beforehand, so that a large common offset costs no digits.
  std::vector<double> sorted = heights;
  std::ranges::sort(sorted);
  const double origin = sorted[sorted.size() / 2];
  for (double& height : heights) height -= origin;
  const double mean = std::accumulate(heights.begin(), heights.end(), 0.0) / count;
  double sizes = 0;
  for (double& height : heights) sizes += std::abs(height -= mean);
  facts_.centre = origin + mean;
  facts_.relative_noise = 1e-13;
  facts_.noise.assign(heights.size(), 1e-14 * sizes / count + DBL_EPSILON / 4 * std::abs(origin));
}

std::unique_ptr<RankingMaker> ByFeatures::maker() const {
  return std::make_unique<DealtRankings>(facts_.rule.statistic, stream_, observed_, levels_);
}

std::unique_ptr<Walk> ByFeatures::walk(const Aim& aim) const {
  return facts_.rule.statistic == Statistic::mean ? make_mean_walk(levels_, aim)
                                                  : make_enrichment_walk(observed_.steps, aim);
}

}  // namespace simbatch::sets
