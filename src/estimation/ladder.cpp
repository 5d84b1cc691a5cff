#include "estimation/ladder.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace simbatch {

namespace {

/// Values are differences of times, so equal ones may differ by this share.
constexpr double same_within = 1e-7;
constexpr std::size_t most_atoms = 8;

double log_odds(double p) { return std::log(p) - std::log1p(-p); }

/// A value that came up in several replications, and the places among the sorted values from `begin` to `end`.
struct PointMass {
  double value;
  std::size_t begin;
  std::size_t end;
};

std::vector<PointMass> point_masses(const std::vector<PilotValue>& sorted) {
  std::vector<PointMass> masses;
  for (std::size_t begin = 0, end = 0; begin < sorted.size(); begin = end) {
    bool recurs = false;
    for (end = begin; end < sorted.size() && sorted[end].value <= sorted[begin].value * (1 + same_within / 64); ++end)
      recurs = recurs || sorted[end].replication != sorted[begin].replication;
    // Among many values of a continuous distribution, two are that close by chance.
    if (recurs && end - begin > 2 && sorted[begin].value > 0)
      masses.push_back({sorted[(begin + end) / 2].value, begin, end});
  }
  return masses;
}

/// Steps on the scale of log odds: close together where the pilot expects the quantile, and wider apart beyond.
std::vector<double> steps_around(double probability) {
  std::vector<double> steps{-4.5, -3, -2, 2, 3, 4.5};
  for (int step = -12; step <= 12; ++step) steps.push_back(step / 8.0);
  for (double& step : steps) step = 1 / (1 + std::exp(-log_odds(probability) - step));
  return steps;
}

}  // namespace

Ladder Ladder::around(double probability, const std::vector<PilotValue>& pilot) {
  const auto place_of = [&](double p) {
    return std::min(static_cast<std::size_t>(p * static_cast<double>(pilot.size())), pilot.size() - 1);
  };
  std::vector<PointMass> masses = point_masses(pilot);
  const std::size_t middle = pilot.empty() ? 0 : place_of(probability);
  std::ranges::stable_sort(masses, {}, [&](const PointMass& mass) {
    return mass.begin > middle ? mass.begin - middle : mass.end <= middle ? middle - mass.end + 1 : 0;
  });
  // Each rung, and whether it ends a point mass.
  std::map<double, bool> rungs{{0, true}};
  const auto add = [&](double rung) {
    const auto next = rungs.lower_bound(rung * (1 - 4 * same_within));
    if (next == rungs.end() || next->first > rung * (1 + 4 * same_within)) rungs[rung] = false;
  };
  for (const PointMass& mass : std::span(masses).first(std::min(most_atoms, masses.size()))) {
    rungs.try_emplace(mass.value * (1 - same_within), false);
    rungs[mass.value * (1 + same_within)] = true;
  }
  for (const double p : pilot.empty() ? std::vector<double>() : steps_around(probability))
    add(pilot[place_of(p)].value * (1 + same_within));
  // The rest go on beyond all that the pilot has seen.
  const double top = rungs.size() > 1 ? rungs.rbegin()->first : 1e-4;
  for (double step = 1; rungs.size() < size; ++step) add(top * std::exp(step * (0.03 + 0.01 * step)));

  Ladder ladder{.probability = probability};
  for (const auto& [rung, is_atom] : rungs) {
    if (!pilot.empty() && rung < pilot[middle].value) ++ladder.centre;
    ladder.atoms |= (is_atom ? std::uint64_t{1} : 0) << ladder.rungs.size();
    // The pilot says nothing of what it has not reached.
    ladder.rough |= (rung > top ? std::uint64_t{1} : 0) << ladder.rungs.size();
    ladder.rungs.push_back(rung);
  }
  for (const PointMass& mass : masses) {
    const auto rung =
        static_cast<std::size_t>(std::ranges::lower_bound(ladder.rungs, mass.value) - ladder.rungs.begin());
    if (rung < size) ladder.rough |= std::uint64_t{1} << rung;
  }
  return ladder;
}

Ladder::Reading Ladder::read(std::span<const double> shares, double p) const {
  const auto rung =
      static_cast<std::size_t>(std::ranges::find_if(shares, [&](double share) { return share >= p; }) - shares.begin());
  if (rung == 0) return {0, {0, 0}, 0};
  if (rung == size) return {HUGE_VAL, {rungs.back(), HUGE_VAL}, size};
  const Interval between{rungs[rung - 1], rungs[rung]};
  if ((atoms >> rung & 1U) != 0) {
    // Nine digits leave out the rounding of the times.
    const double unit = std::pow(10, 9 - std::ceil(std::log10(between.high)));
    const double value = std::nearbyint((between.low + between.high) / 2 * unit) / unit;
    return {value, {value, value}, rung};
  }
  // Log odds are nearly straight in the tails of most distributions. A change of their slope tells how far they are
  // not.
  const auto slope = [&](std::size_t upper) -> double {
    if (upper == 0 || upper == size || ((rough | atoms) >> upper & 1U) != 0) return NAN;
    return (log_odds(shares[upper]) - log_odds(shares[upper - 1])) / (rungs[upper] - rungs[upper - 1]);
  };
  const double own = slope(rung);
  double bend = NAN;
  for (const double other : {slope(rung - 1), slope(rung + 1)}) {
    if (std::isfinite(own) && std::isfinite(other))
      bend = std::fmax(bend, std::abs(other - own) / std::max(other, own));
  }
  const double width = between.high - between.low;
  if (std::isnan(bend)) {
    const double way = (p - shares[rung - 1]) / (shares[rung] - shares[rung - 1]);
    return {between.low + way * width, between, rung, way};
  }
  const double way = (log_odds(p) - log_odds(shares[rung - 1])) / own / width;
  const double value = between.low + way * width;
  const double error = bend * way * (1 - way) * width;
  return {value, {value - error, value + error}, rung, way};
}

}  // namespace simbatch
