#include "inference/fit/sample_scorer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "random/log_factorial.hpp"

namespace simbatch {

using simd::Distance;

std::pair<double, double> bulk_of(const FixedDistribution& distribution) {
  return {distribution.quantile(1e-12), distribution.upper_quantile(1e-12)};
}

std::optional<double> log_of_far_tail(const FixedDistribution& distribution, double x) {
  const auto log_tail = distribution.family->log_outer_tail;
  const double result = log_tail == nullptr ? NAN : log_tail(distribution.parameters, x);
  return std::isfinite(result) ? std::optional(result) : std::nullopt;
}

std::vector<double> bin_probabilities(const FixedDistribution& distribution, std::span<const double> breaks) {
  std::vector<double> probabilities;
  double below = 0;
  double above = 1;
  for (const double edge : breaks) {
    // Each half comes from its own tail, where the differences keep their digits.
    const double next_below = distribution.cdf(edge);
    const double next_above = next_below < 0.5 ? 1 - next_below : distribution.survival(edge);
    probabilities.push_back(std::max(below < 0.5 ? next_below - below : above - next_above, 0.0));
    below = next_below;
    above = next_above;
  }
  probabilities.push_back(above);
  return probabilities;
}

std::vector<double> bin_counts(std::span<const double> sample, std::span<const double> breaks) {
  std::vector<double> counts(breaks.size() + 1);
  if (breaks.size() > 16) {
    for (const double value : sample)
      ++counts[static_cast<std::size_t>(std::ranges::lower_bound(breaks, value) - breaks.begin())];
    return counts;
  }
  // For a few bins, counting without branches beats searching.
  std::ptrdiff_t before = 0;
  for (std::size_t bin = 0; bin < counts.size(); ++bin) {
    const double edge = bin < breaks.size() ? breaks[bin] : HUGE_VAL;
    const std::ptrdiff_t up_to_edge = std::ranges::count_if(sample, [edge](double value) { return value <= edge; });
    counts[bin] = static_cast<double>(up_to_edge - std::exchange(before, up_to_edge));
  }
  return counts;
}

double SampleScorer::score(std::span<const double> sample) {
  const FixedDistribution distribution = null_.fit(sample);
  if (!statistic_.distance) return binned(sample, distribution);
  return distribution.family->discrete ? discrete(sample, distribution) : continuous(sample, distribution);
}

SampleScorer::Known& SampleScorer::known(const FixedDistribution& distribution) {
  constexpr std::size_t most_remembered = 500'000;
  if (remembered_ > most_remembered || !distribution.family->discrete) {
    known_.clear();
    remembered_ = 0;
  }
  return known_[distribution.parameters];
}

double SampleScorer::binned(std::span<const double> sample, const FixedDistribution& distribution) {
  std::vector<double>& probabilities = known(distribution).bins;
  if (probabilities.empty()) {
    probabilities = bin_probabilities(distribution, statistic_.breaks);
    remembered_ += probabilities.size();
  }
  const std::vector<double> counts = bin_counts(sample, statistic_.breaks);
  double total = 0;
  for (std::size_t bin = 0; bin < counts.size(); ++bin) {
    const double expected = probabilities[bin] * static_cast<double>(sample.size());
    if (counts[bin] == expected) continue;
    const double gap = counts[bin] - expected;
    total += statistic_.binned == CountStatistic::g ? 2 * half_deviance(counts[bin], expected) : gap * gap / expected;
  }
  return total;
}

double SampleScorer::continuous(std::span<const double> sample, const FixedDistribution& distribution) {
  const bool both_tails = statistic_.distance == Distance::anderson_darling;
  below_.resize(sample.size());
  above_.resize(sample.size());
  double far_out = 0;
  for (std::size_t i = 0; i < sample.size(); ++i) {
    below_[i] = distribution.cdf(sample[i]);
    if (!both_tails) continue;
    above_[i] = below_[i] < 0.99 ? 1 - below_[i] : distribution.survival(sample[i]);
    if (std::min(below_[i], above_[i]) >= simd::least_tail) continue;
    const double middle = (static_cast<double>(i) + 0.5) / static_cast<double>(sample.size());
    if (const auto log_tail = log_of_far_tail(distribution, sample[i]))
      far_out += 2 * (below_[i] < above_[i] ? middle : 1 - middle) * (std::log(simd::least_tail) - *log_tail);
  }
  return far_out + simd::sample_distance(*statistic_.distance, below_.data(), both_tails ? above_.data() : nullptr,
                                         sample.size());
}

/// The sums are those of Choulakian, Lockhart and Stephens (1994).
double SampleScorer::discrete(std::span<const double> sample, const FixedDistribution& distribution) {
  Known& memory = known(distribution);
  const auto tails_at = [&](double k) {
    const auto [entry, fresh] = memory.tails.try_emplace(k);
    if (fresh) entry->second = {distribution.cdf(k), distribution.survival(k)};
    remembered_ += fresh ? 1 : 0;
    return entry->second;
  };
  const auto n = static_cast<double>(sample.size());
  const auto share_before = [&](auto place) { return static_cast<double>(place - sample.begin()) / n; };
  double total = 0;
  if (statistic_.distance == Distance::kolmogorov_smirnov) {
    for (auto run = sample.begin(); run != sample.end();) {
      const auto end = std::upper_bound(run, sample.end(), *run);
      total = std::max({total, tails_at(*run - 1).first - share_before(run), share_before(end) - tails_at(*run).first});
      run = end;
    }
    return total;
  }
  if (!memory.bulk) memory.bulk = bulk_of(distribution);
  const double first = std::max(std::min(memory.bulk->first, sample.front()), memory.bulk->first - widest_support);
  const double last = std::min(std::max(memory.bulk->second, sample.back()), memory.bulk->second + widest_support);
  auto next = sample.begin();
  auto before = tails_at(first - 1);
  for (double k = first; k <= last && before.second > 0; ++k) {
    while (next != sample.end() && *next <= k) ++next;
    const auto [below, above] = tails_at(k);
    const double mass = below < 0.5 ? below - before.first : before.second - above;
    const double gap = share_before(next) - below;
    const double spread = statistic_.distance == Distance::anderson_darling ? below * above : 1;
    if (spread > 0) total += gap * gap * (mass / spread);
    before = {below, above};
  }
  return n * total;
}

}  // namespace simbatch
