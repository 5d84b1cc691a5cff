#include "inference/sets/pilot.hpp"

#include "core/signals.hpp"

namespace simbatch::sets {

SizeSums& SizeSums::operator+=(const SizeSums& other) {
  count += other.count;
  sum += other.sum;
  squares += other.squares;
  return *this;
}

double SizeSums::deviation() const { return std::sqrt(std::max(squares / count - mean() * mean(), 0.0)); }

Standard PilotSums::standard(Alternative side) const {
  constexpr double enough = 10;
  SizeSums sums = side == Alternative::less ? negative : positive;
  if (side == Alternative::two_sided || sums.count < enough) sums += side == Alternative::less ? positive : negative;
  if (sums.count == 0) return {};
  // A set whose statistic hardly varied in the pilot would otherwise decide the maximum whenever it does vary.
  const double least = sums.mean() / 20;
  return {sums.mean(), 1 / std::max(std::isfinite(sums.squares) ? sums.deviation() : sums.mean(), least + DBL_MIN)};
}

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

std::vector<PilotSums> Pilot::run(const std::vector<IndexSpan>& sets, std::span<const double> tolerances,
                                  const ForRanges& for_ranges) const {
  // The parts are added in their order, whichever threads made them.
  constexpr std::uint64_t parts = 16;
  std::vector<std::vector<PilotSums>> sums(parts, std::vector<PilotSums>(sets.size()));
  for_ranges(parts, [&](Range some) {
    const auto maker = null_.maker();
    Scorer scorer(null_.facts().rule.statistic, null_.facts().heights.size(), sets);
    const Interrupt interrupt(leave_if_signalled);
    for (std::uint64_t part = some.begin; part < some.end; ++part) {
      make(*maker, {draws_ * part / parts, draws_ * (part + 1) / parts}, interrupt, [&](const Ranking& ranking) {
        const std::span scores = scorer.score(ranking);
        for (std::size_t set = 0; set < scores.size(); ++set) {
          const double size = std::abs(scores[set]);
          PilotSums& own = sums[part][set];
          if (size > tolerances[set]) (scores[set] > 0 ? own.positive : own.negative) += {1, size, size * size};
        }
      });
    }
  });
  for (std::uint64_t part = 1; part < parts; ++part) {
    for (std::size_t set = 0; set < sets.size(); ++set) {
      sums[0][set].positive += sums[part][set].positive;
      sums[0][set].negative += sums[part][set].negative;
    }
  }
  return std::move(sums[0]);
}

}  // namespace simbatch::sets
