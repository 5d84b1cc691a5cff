#include "estimation/experiment.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <bit>
#include <span>
#include <string>
#include <utility>

#include "core/error.hpp"
#include "core/hash.hpp"
#include "core/signals.hpp"
#include "estimation/choice.hpp"
#include "estimation/cost.hpp"
#include "estimation/vegas/vegas_pilot.hpp"

namespace simbatch {

namespace {

constexpr std::size_t few_points = 256;
constexpr std::size_t most_points_kept = 16384;
constexpr std::uint64_t most_raw_values = 100'000'000;
constexpr std::size_t most_distributions = 20'000;

/// As many as leave 64 independent samples, and if that costs little a divisor of the count of points.
std::uint32_t default_strata(std::uint64_t points, std::uint64_t most) {
  const std::uint64_t limit = std::clamp<std::uint64_t>(points / 64, 2, most);
  for (std::uint64_t strata = limit; 2 * strata >= limit && strata >= 2; --strata) {
    if (points % strata == 0) return static_cast<std::uint32_t>(strata);
  }
  return static_cast<std::uint32_t>(std::bit_floor(limit));
}

void report_on(const Importance& importance, const Point& point, Findings& findings) {
  const FoundTilts& tilts = importance.tilts;
  std::map<std::string, int> seen;
  for (const Source& source : point.sampling.sources()) {
    const int count = ++seen[source.site().name];
    if (!tilts.contains(source.number())) continue;
    findings.facts.push_back({"tilt." + source.site().name + (count > 1 ? fmt::format(".{}", count) : ""),
                              "the tilt that the pilot found", tilts.at(source.number())});
  }
  if (!importance.is_used()) findings.notes.emplace_back("The pilot found no tilt that helps, so none was used.");
  findings.checks = importance.checks;
}

}  // namespace

Experiment::Experiment(std::unique_ptr<const Scenarios> job_scenarios, Plan job_plan)
    : ExperimentFrame{std::move(job_scenarios), std::move(job_plan)} {
  const Interrupt interrupt(leave_if_signalled);
  const std::size_t first = reference_number();
  check_points();
  for (const std::size_t number : std::set<std::size_t>{first, 0, scenarios->size() - 1})
    plan.cost = std::max(plan.cost, cost_of(*scenarios, number, plan.seed.generator, interrupt));
  if (plan.chooses_technique) {
    Choice choice = choose_technique(
        *scenarios, first, plan, [&] { return importance_of(first, interrupt); }, interrupt);
    plan.technique = std::move(choice.technique);
    comparison = std::move(choice.comparison);
    if (comparison.rows() == 0)
      notes.emplace_back("No technique was chosen: a pilot would take about as long as the run.");
  }
  const Point sample(*scenarios, first, plan.seed,
                     {{}, {}, {}, plan.technique.uses_given_controls, plan.technique.uses_sources_as_controls}, {});
  size_point_set(sample);
  cut_into_blocks(sample);
  reference_ = build(first, interrupt);
  of_reference = reference_->description;
  notes.insert(notes.end(), reference_->sampling.advice.begin(), reference_->sampling.advice.end());
  if (scenarios->size() <= most_points_kept && (plan.stop || plan.replications > block))
    built_.resize(scenarios->size());
}

void Experiment::check_points() const {
  const std::size_t count = std::min(scenarios->size(), few_points);
  for (std::size_t i = 0; count > 1 && i < count; ++i) {
    leave_if_signalled();
    Sampling sampling(plan.seed);
    static_cast<void>(scenarios->build(i * (scenarios->size() - 1) / (count - 1), sampling));
  }
}

void Experiment::size_point_set(const Point& sample) {
  PointSet& points = plan.technique.points;
  // The means of scrambles are skewed where an output has a jump or a long tail. Intervals then need more of them,
  // above all if a rule stops at the first error that looks small.
  if (points.size == 0 && points.kind == PointSet::Kind::sobol)
    points.size = plan.stop ? 128 : plan.chooses_technique ? 100 : 32;
  if (points.size == 0) {
    // A sample of strata is held whole, and a stopping rule cannot look inside one.
    const std::uint64_t most =
        std::clamp<std::uint64_t>((std::uint64_t{1} << 21U) / sample.description.series(), 2, plan.stop ? 256 : 4096);
    const std::uint64_t count = divide_up(plan.replications, points.antithetic ? 2 : 1);
    points.size = default_strata(plan.stop && count >= 64 * most ? 64 * most : count, most);
  }
  const std::uint64_t whole = divide_up(plan.replications, step()) * step();
  if (whole != plan.replications && !plan.stop) {
    notes.push_back(fmt::format("This technique takes replications {} at a time, so {} were rounded up to {}.",
                                with_commas(step()), with_commas(plan.replications), with_commas(whole)));
  }
  plan.replications = whole;
}

void Experiment::cut_into_blocks(const Point& sample) {
  const std::size_t points = scenarios->size();
  const Description& description = sample.description;
  const std::size_t rows = points * description.outputs.size();
  if (plan.needs_distributions() && rows > most_distributions)
    refuse("quantiles and histograms are kept for up to {} outputs over all points, and this job has {}",
           with_commas(most_distributions), with_commas(rows));
  if (plan.raw_replications > most_raw_values / rows)
    refuse("raw_replications: up to {} values can be kept, which is {} replications of this job",
           with_commas(most_raw_values), with_commas(most_raw_values / rows));
  histogram_bits_ = rows <= 64 ? 10 : rows <= 1024 ? 7 : 5;

  const SumLayout layout(description, plan.technique.points, plan.baseline ? &description : nullptr);
  const PointSums sums(layout);
  keeping.stages = points * (sums.units.size() + sums.plain.size() + sums.scrambles.size()) <= 2048;
  // Without being asked, the first replications are kept for a rough histogram.
  keeping.raw = std::max<std::uint64_t>(plan.raw_replications, plan.needs_distributions() || rows > 256
                                                                   ? 0
                                                                   : std::min<std::uint64_t>(8192, 131072 / rows));

  if (plan.baseline) group = std::min<std::size_t>(points, 16);
  // Blocks are longer where each has more to set up or to merge.
  const double scale = points > few_points || plan.needs_distributions() ? 16 : 1;
  const auto wanted =
      std::bit_floor(static_cast<std::uint64_t>(std::clamp(scale * 8e6 / plan.cost, 1.0, scale * 32768)));
  const std::uint64_t in_cache =
      std::bit_floor(std::min<std::uint64_t>({wanted, 1024, 1 + 16384 / description.series()}));
  chunk = std::max<std::uint64_t>(std::max<std::uint64_t>(in_cache, sample.model->least_lanes) / step(), 1) * step();
  block = std::max<std::uint64_t>(wanted / chunk, 1) * chunk;
}

Importance Experiment::importance_of(std::size_t number, const Interrupt& interrupt) const {
  if (const std::scoped_lock lock(mutex_); importances_.contains(number)) return importances_.at(number);
  const Importance found = find_importance(*scenarios, number, plan, interrupt);
  const std::scoped_lock lock(mutex_);
  return importances_[number] = found;
}

std::shared_ptr<const Point> Experiment::build(std::size_t number, const Interrupt& interrupt) const {
  const Seed seed =
      plan.common_random_numbers ? plan.seed : Stream::named(plan.seed, "sweep point").child(number).as_seed();
  Importance importance;
  if (plan.technique.finds_tilts) importance = importance_of(number, interrupt);
  if (plan.technique.vegas) importance = vegas::adapt_map(*scenarios, number, plan, interrupt);
  const auto point = std::make_shared<Point>(*scenarios, number, seed, plan.technique, importance);
  Findings& findings = point->description.findings = point->model->findings(interrupt);
  if (plan.technique.finds_tilts) report_on(importance, *point, findings);
  findings.facts.insert(findings.facts.end(), importance.facts.begin(), importance.facts.end());
  findings.notes.insert(findings.notes.end(), importance.notes.begin(), importance.notes.end());
  for (std::string& note : check_proposals(*scenarios, *point, interrupt)) findings.notes.push_back(std::move(note));
  if (plan.needs_distributions()) {
    const std::size_t count = std::bit_floor(static_cast<std::size_t>(std::clamp(1e7 / plan.cost, 4.0, 256.0)));
    const Point pilot(*scenarios, number, Stream::named(seed, "bins").as_seed(), {}, importance);
    Chunk first(pilot, count);
    try {
      first.simulate({0, count}, interrupt);
    } catch (const Error& error) {
      // Any bins will do, and the run itself names the replication that fails.
      if (error.status() == ExitStatus::stopped) throw;
    }
    for (const Output& output : pilot.description.outputs) {
      const std::span<const double> values = first.values(output);
      // Weighted draws aim at the quantile, so the finest bins should lie among them.
      const double far = point->description.is_weighted ? 2 : 8;
      point->binnings.push_back(Binning::to_suit({values.begin(), values.end()}, histogram_bits_, far));
    }
  }
  return point;
}

std::shared_ptr<const Point> Experiment::point(std::size_t number, const Interrupt& interrupt) const {
  if (number == reference_->number) return reference_;
  if (const std::scoped_lock lock(mutex_); !built_.empty() && built_[number]) return built_[number];
  try {
    auto made = build(number, interrupt);
    const std::scoped_lock lock(mutex_);
    if (!built_.empty()) built_[number] = made;
    return made;
  } catch (const Error& error) {
    if (error.status() == ExitStatus::stopped) throw Interrupted{};
    throw;
  }
}

std::uint64_t Experiment::fingerprint() const {
  std::string text = fmt::format("{} {} {} {} {} {}", name_of(plan.technique, !reference_->controls.empty()), step(),
                                 chunk, block, keeping.stages, keeping.raw);
  // The count that a first stage fixed cannot be fixed again from later sums.
  if (plan.stop && plan.stop->is_two_stage)
    text += fmt::format(" {} {} {}", plan.stop->std_error, plan.stop->half_width, plan.stop->relative_error);
  return hash_words(text)[0] | 1U;
}

}  // namespace simbatch
