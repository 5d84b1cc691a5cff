#include "inference/sets/set_pilot.hpp"

#include "core/signals.hpp"

namespace simbatch::sets {
namespace {

/// Drops all but the `count` highest scores.
void keep_highest(std::vector<double>& scores, std::size_t count) {
  if (scores.size() < count) return;
  std::ranges::nth_element(scores, scores.begin() + static_cast<std::ptrdiff_t>(count - 1), std::greater());
  scores.resize(count);
}

Standard standard_of(std::vector<double> highest, const std::array<SizeSums, 2>& by_sign, double tolerance,
                     bool is_bounded) {
  std::ranges::sort(highest);
  Standard standard{is_bounded};
  standard.start = standard.spread(highest.front());
  double excess = 0;
  for (const double score : highest) excess += standard.spread(score) - standard.start;
  excess /= static_cast<double>(highest.size() - 1);
  // A set whose highest scores tie would otherwise decide the maximum whenever it goes beyond them.
  const double usual = (by_sign[0].sum + by_sign[1].sum) / std::max(by_sign[0].count + by_sign[1].count, 1.0);
  standard.unit = std::max({excess, std::abs(standard.start - standard.spread(usual)) / 50, 1e4 * tolerance, DBL_MIN});
  return standard;
}

}  // namespace

Pilot::Pilot(const Null& null, std::uint64_t draws) : null_(null), draws_(draws) {
  const std::uint64_t outcomes = null.facts().outcomes;
  if (outcomes > 0 && outcomes <= 5 * draws) draws_ = outcomes;
}

void Pilot::make(RankingMaker& maker, Range numbers, const Interrupt& interrupt,
                 const RankingMaker::Visit& visit) const {
  const std::uint64_t outcomes = null_.facts().outcomes;
  if (outcomes == 0)
    return maker.make({first_spare_draw + numbers.begin, first_spare_draw + numbers.end}, interrupt, visit);
  if (is_exact()) return maker.make({numbers.begin, std::min(numbers.end, outcomes)}, interrupt, visit);
  // The seed has no say in a listed result.
  const Stream stream = Stream::named({}, "pilot of sets");
  for (std::uint64_t number = numbers.begin; number < numbers.end; ++number) {
    const std::uint64_t outcome = stream.child(number).key % outcomes;
    maker.make({outcome, outcome + 1}, interrupt, visit);
  }
}

std::vector<double> Pilot::statistics_of(const std::vector<IndexSpan>& sets, Range numbers,
                                         const ForRanges& for_ranges) const {
  constexpr std::uint64_t part = 32;
  std::vector<double> statistics(numbers.size() * sets.size());
  for_ranges(divide_up(numbers.size(), part), [&](Range parts) {
    Scorer scorer(null_.facts().rule.statistic, null_.facts().heights.size(), sets);
    double* to = &statistics[parts.begin * part * sets.size()];
    make(*null_.maker(), {numbers.begin + parts.begin * part, std::min(numbers.end, numbers.begin + parts.end * part)},
         Interrupt(leave_if_signalled),
         [&](const Ranking& ranking) { to = std::ranges::copy(scorer.score(ranking), to).out; });
  });
  return statistics;
}

PilotFindings Pilot::run(const std::vector<IndexSpan>& sets, std::span<const double> tolerances,
                         Alternative alternative, const ForRanges& for_ranges) const {
  const std::size_t sides = tails_per_test(alternative);
  const std::size_t kept = 1 + std::min(std::clamp<std::uint64_t>(draws_ / 20, 10, 1000), draws_ / 2);
  const std::uint64_t batch = std::clamp<std::uint64_t>((1U << 22U) / sets.size(), 64, 1024);
  PilotFindings findings{std::vector<std::array<SizeSums, 2>>(sets.size())};
  std::vector<std::vector<double>> highest(sets.size() * sides);
  std::vector<double> scores;
  for (std::uint64_t first = 0; first < draws_; first += batch) {
    const std::vector<double> statistics = statistics_of(sets, {first, std::min(draws_, first + batch)}, for_ranges);
    for (std::size_t at = 0; at < statistics.size(); ++at) {
      const double size = std::abs(statistics[at]);
      SizeSums& sums = findings.by_sign[at % sets.size()][statistics[at] < 0 ? 1 : 0];
      if (size > tolerances[at % sets.size()]) sums = {sums.count + 1, sums.sum + size, sums.squares + size * size};
    }
    for (std::size_t tail = 0; tail < highest.size(); ++tail) {
      scores = highest[tail];
      for (std::size_t at = tail / sides; at < statistics.size(); at += sets.size())
        scores.push_back(score_for(direction_of_tail(alternative, tail), statistics[at]));
      keep_highest(scores, kept);
      highest[tail] = scores;
    }
  }
  const bool is_bounded = null_.facts().rule.statistic == Statistic::enrichment;
  for (std::size_t tail = 0; tail < highest.size(); ++tail) {
    findings.standards.push_back(
        standard_of(std::move(highest[tail]), findings.by_sign[tail / sides], tolerances[tail / sides], is_bounded));
  }
  return findings;
}

}  // namespace simbatch::sets
