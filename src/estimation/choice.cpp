#include "estimation/choice.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <optional>
#include <set>
#include <vector>

#include "core/error.hpp"
#include "estimation/collector.hpp"
#include "estimation/estimator.hpp"

namespace simbatch {

namespace {

constexpr std::uint32_t pilot_units = 64;
/// A technique must be this much better than a simpler one, since the pilot's own errors are about as large.
constexpr double margin = 1.25;

/// From the simplest on.
std::vector<Technique> candidates(const Technique& given, bool tilts, std::size_t size) {
  using Kind = PointSet::Kind;
  const std::array<PointSet, 4> sets{
      PointSet{}, PointSet{Kind::independent, true},
      PointSet{Kind::latin_hypercube, false, static_cast<std::uint32_t>(size / pilot_units)},
      PointSet{Kind::sobol, false, pilot_units}};
  std::vector<Technique> list;
  for (const PointSet& points : sets) {
    list.push_back({points, given.in_point_set, std::nullopt, false, false});
    if (points.kind == Kind::independent) list.push_back({points, given.in_point_set, std::nullopt, true, true});
  }
  for (std::size_t i = 0; tilts && i < sets.size(); ++i)
    list.push_back({sets.at(i), given.in_point_set, given.finds_tilts.value_or(std::set<std::string>()), false, false});
  return list;
}

}  // namespace

TechniqueTrial try_technique(const Point& point, const Technique& technique, std::size_t size,
                             const Interrupt& interrupt) {
  const std::size_t length = std::max<std::size_t>(point.sampling.points.step(), std::min(size, point.model->lanes));
  Chunk chunk(point, length);
  Collector collector(point, nullptr, {});
  SparseSums outcome;
  for (std::uint64_t first = 0; first < size; first += length) {
    chunk.simulate({first, first + length}, interrupt);
    collector.add(chunk, nullptr, outcome);
  }
  collector.finish(outcome);
  const Description& description = point.description;
  const SumLayout layout(description, point.sampling.points, nullptr);
  PointSums sums(layout);
  sums.add(outcome, point.number, 0);
  const Estimator estimator(description, layout, sums);
  double logs = 0;
  double count = 0;
  for (std::size_t i = 0; i < description.outputs.size(); ++i) {
    if (!description.outputs[i].is_target) continue;
    const double ratio = estimator.estimate(i).variance_ratio;
    logs += ratio > 0 ? std::log(ratio) : 0;
    ++count;
  }
  const std::size_t products =
      layout.units.windows() / point.sampling.points.step() + (layout.plain ? layout.plain->windows() : 0);
  return {technique, name_of(technique, !point.controls.empty()), std::exp(logs / std::max(count, 1.0)),
          chunk.operations() / static_cast<double>(size) + static_cast<double>(products)};
}

Choice choose_technique(const Scenarios& scenarios, std::size_t point, const Plan& plan,
                        const std::function<Importance()>& importance, const Interrupt& interrupt) {
  const double cost = plan.cost;
  const std::size_t size = std::bit_floor(static_cast<std::size_t>(std::clamp(4e7 / cost, 256.0, 16384.0)));
  if (static_cast<double>(size) * cost > 2e8 && plan.replications < 16 * size) return {plan.technique, {}};
  const Importance found = plan.needs_distributions() ? Importance() : importance();
  const Stream stream = Stream::named(plan.seed, "choice pilot");

  std::vector<TechniqueTrial> trials;
  for (const Technique& technique : candidates(plan.technique, found.is_used(), size)) {
    try {
      const Point candidate(scenarios, point, stream.child(trials.size()).as_seed(), technique,
                            technique.finds_tilts ? found : Importance());
      if (!technique.uses_given_controls || !candidate.controls.empty())
        trials.push_back(try_technique(candidate, technique, size, interrupt));
    } catch (const Error& error) {
      if (error.status() == ExitStatus::stopped) throw;
      // The run itself will meet what stopped the plain pilot, and name a replication of its own.
      if (trials.empty()) return {plan.technique, {}};
    }
  }
  Words names;
  std::vector<double> ratios;
  std::vector<double> costs;
  std::vector<double> gains;
  std::size_t best = 0;
  for (const TechniqueTrial& trial : trials) {
    names.push_back(trial.name);
    ratios.push_back(trial.variance_ratio);
    costs.push_back(trial.operations / trials[0].operations);
    gains.push_back(ratios.back() / costs.back());
    // The gain of Sobol points grows with their count, and that of strata does not.
    const bool grows = trial.technique.points.kind == PointSet::Kind::sobol &&
                       trials[best].technique.points.kind == PointSet::Kind::latin_hypercube;
    if (gains.back() > (grows ? 0.5 : margin) * gains[best]) best = gains.size() - 1;
  }
  Integers chosen(trials.size());
  chosen[best] = 1;
  Choice choice{trials[best].technique, {}};
  if (choice.technique.points.kind != PointSet::Kind::independent) choice.technique.points.size = 0;
  Results::Extra& table = choice.comparison;
  table.description = fmt::format("what each technique gave in a pilot of {} replications", with_commas(size));
  table.add("technique", "the variance reduction that was tried", names);
  table.add("variance_ratio", "plain variance over this one, as a geometric mean over the outputs", ratios);
  table.add("cost", "operations for a replication, over those of the first row", costs);
  table.add("gain", "variance_ratio over cost", gains);
  table.add("chosen", "1 for the technique of the run", chosen);
  return choice;
}

}  // namespace simbatch
