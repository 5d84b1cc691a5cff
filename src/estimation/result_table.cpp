#include "estimation/result_table.hpp"

#include <fmt/ranges.h>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include <bit>
#include "estimation/output_distributions.hpp"
#include "estimation/sample_size.hpp"

namespace simbatch {

namespace {

constexpr std::size_t most_notes = 20;

/// Estimates with their errors, row by row.
struct Figures {
  void add(double value, double error, Interval interval) {
    values.push_back(value);
    errors.push_back(error);
    lows.push_back(interval.low);
    highs.push_back(interval.high);
  }
  void add(const Estimate& estimate, Confidence& confidence) {
    add(estimate.value, estimate.std_error, confidence.interval(estimate));
  }
  /// Cuts the last interval to what is possible. Weights and controls can put an estimate beyond that, and it stays
  /// within its interval.
  void confine(double least, double most) {
    lows.back() = std::max(lows.back(), std::min(least, values.back()));
    highs.back() = std::min(highs.back(), std::max(most, values.back()));
  }

  void move_into(ResultTable& table, const std::string& name, const std::string& description,
                 const std::string& prefix = "") {
    table.add(name, description, std::move(values));
    table.add(prefix + "std_error", "the standard error of the " + name, std::move(errors));
    table.add(prefix + "ci_low", "lower end of its confidence interval", std::move(lows));
    table.add(prefix + "ci_high", "upper end of its confidence interval", std::move(highs));
  }

  std::vector<double> values;
  std::vector<double> errors;
  std::vector<double> lows;
  std::vector<double> highs;
};

/// Says each thing once, with the points that it holds for.
class NoteBook {
 public:
  void add(const std::string& note, std::size_t point) {
    const auto found = std::ranges::find(entries_, note, &Entry::text);
    if (found != entries_.end()) {
      ++found->points;
    } else if (entries_.size() < most_notes) {
      entries_.push_back({note, point, 1});
    } else {
      ++left_out_;
    }
  }

  void append_to(Words& notes, const Scenarios& scenarios) const {
    for (const auto& [text, first, points] : entries_) {
      const std::string others = points == 1 ? "" : " and " + counted(points - 1, "other point");
      notes.push_back(points >= scenarios.size() ? text
                                                 : fmt::format("At {}{}: {}", scenarios.label(first), others, text));
    }
    if (left_out_ > 0) notes.push_back(fmt::format("There are {} of such kinds.", counted(left_out_, "more note")));
  }

 private:
  struct Entry {
    std::string text;
    std::size_t first;
    std::size_t points;
  };
  std::vector<Entry> entries_;
  std::size_t left_out_ = 0;
};

bool has_quantiles(const Output& output) { return output.name != unconverged_fits && !output.ladder; }

class TableMaker {
 public:
  TableMaker(const ExperimentFrame& frame, const Stopping* stopping, const State& state)
      : frame_(frame),
        plan_(frame.plan),
        stopping_(stopping),
        state_(state),
        confidence_(plan_.confidence),
        distributions_(plan_) {}

  Results make() {
    for (std::size_t point = 0; point < frame_.scenarios->size(); ++point) add_point(point);
    Results results;
    add_columns(results);
    add_rules(results);
    results.notes = frame_.notes;
    if (!capped_.empty()) results.notes.push_back(stopping_->explain_shortfall(state_, capped_));
    notes_.append_to(results.notes, *frame_.scenarios);
    if (!sobol_note_.empty()) results.notes.push_back(sobol_note_);
    if (!plan_.power.targets.empty()) {
      Words swept;
      for (const ResultColumn& column : frame_.scenarios->swept().columns) swept.push_back(column.name);
      add_sample_sizes(plan_.power, swept, plan_.confidence, results);
    }
    distributions_.move_into(results);
    if (frame_.comparison.rows() > 0) results.extras["techniques"] = frame_.comparison;
    if (trace_rows_.empty()) return results;
    Results::Extra& trace = results.extras["trace"];
    trace.description = "the estimates as the replications grew";
    trace.add("row", "the row of /results, from 0", std::move(trace_rows_));
    trace.add("replications", "the replications so far", std::move(trace_counts_));
    trace_.move_into(trace, "estimate", "the estimate from them");
    return results;
  }

 private:
  void add_point(std::size_t point) {
    Reading reading(frame_, state_.sparse, point);
    const Description& description = reading.description;
    const std::size_t outputs = description.outputs.size();
    if (frame_.keeping.stages) add_trace(reading);
    const Estimator estimator = reading.finish();
    const auto bins = description.is_weighted ? std::vector<std::vector<Bin>>(outputs)
                                              : bins_of(frame_, state_.sparse, point, outputs);
    const auto weighted_bins = weighted_bins_of(state_.sparse, point, description.is_weighted ? outputs : 0);
    for (const Words* notes : {&description.findings.notes, &estimator.notes()}) {
      for (const std::string& note : *notes) notes_.add(note, point);
    }
    if (stopping_ != nullptr && estimator.replications() == plan_.replications &&
        !Stopping::has_converged(state_, point))
      capped_.push_back(point);
    for (const Findings::Fact& fact : description.findings.facts) {
      auto [column, is_new] = facts_.try_emplace(fact.name);
      if (is_new) column->second = {fact.name, fact.description, std::vector<double>(frame_.scenarios->size(), NAN)};
      std::get<std::vector<double>>(column->second.values)[point] = fact.value;
    }
    is_weighted_ = is_weighted_ || description.is_weighted;
    for (std::size_t i = 0; i < outputs; ++i) {
      const Output& output = description.outputs[i];
      const Estimate estimate = estimator.estimate(i);
      if (const auto note = note_on(estimate, output, description, estimator.replications())) notes_.add(*note, point);
      if (plan_.technique.points.kind == PointSet::Kind::sobol && !plan_.stop && estimate.variance_ratio > 1e4 &&
          !estimate.error_is_a_bound)
        suggest_a_power_of_two();
      if (!description.has_magnitudes && !output.per && tail_index(bins[i]) < 1.6)
        notes_.add(
            fmt::format(
                "{} has a heavy tail. Its variance may not be finite, and then its error and interval are too small.",
                quote(output.name)),
            point);
      if (output.per && !plan_.quantiles.empty())
        notes_.add(
            "The quantiles of an average are those of each replication's average, not of single customers. In a queue, "
            "'customer_quantiles' gives those, in rows such as wait.customers.q0.95.",
            point);
      distributions_.add_histogram(names_.size(), bins[i]);
      distributions_.add_raw(names_.size(), state_.sparse.at(key_of(Kept::raw_values, point, 0, i)),
                             state_.sparse.at(key_of(Kept::raw_values, point, 0, outputs)));
      add_row(output.name, point, estimator.replications(), estimate);
      add_check(description, i, estimate, point);
      estimates_.add(estimate, confidence_);
      estimates_.confine(output.least, output.most);
      if (plan_.baseline == point)
        differences_.add(0, 0, {0, 0});
      else if (plan_.baseline)
        add_difference(estimator.difference(i), output, estimate.has_varied, point);
      if (!has_quantiles(output)) continue;
      for (const double p : plan_.quantiles) {
        add_row(fmt::format("{}.q{}", output.name, p), point, estimator.replications(), {});
        add_quantile(description.is_weighted ? weighted_quantile(weighted_bins[i], p, output, point)
                                             : plain_quantile(bins[i], p));
        estimates_.confine(output.least, output.most);
      }
    }
  }

  void suggest_a_power_of_two() {
    const std::uint64_t steps = plan_.replications / frame_.step();
    if (!std::has_single_bit(steps))
      sobol_note_ =
          fmt::format("Sobol points are most even at powers of two, so {} replications may well give a smaller error.",
                      with_commas(std::bit_floor(steps) * frame_.step()));
  }

  void add_difference(const Estimate& difference, const Output& output, bool has_varied, std::size_t point) {
    differences_.add(difference, confidence_);
    const std::vector<Output>& baseline = frame_.of_reference.outputs;
    if (const auto other = std::ranges::find(baseline, output.name, &Output::name); other != baseline.end())
      differences_.confine(output.least - other->most, output.most - other->least);
    if (has_varied && !output.ladder && difference.value == 0 && difference.std_error == 0)
      notes_.add(fmt::format("{} equalled the baseline's in every replication. A rare difference would not show.",
                             quote(output.name)),
                 point);
  }

  void add_check(const Description& description, std::size_t output, const Estimate& estimate, std::size_t point) {
    const std::vector<Findings::Check>& checks = description.findings.checks;
    const auto check = std::ranges::find(checks, output, &Findings::Check::output);
    if (check == checks.end()) return;
    second_estimates_.back() = check->estimate;
    if (const auto note = note_on(estimate, description.outputs[output], *check)) notes_.add(*note, point);
  }

  void add_row(std::string name, std::size_t point, std::uint64_t replications, const Estimate& estimate) {
    names_.push_back(std::move(name));
    points_.push_back(point);
    counts_.push_back(static_cast<std::int64_t>(replications));
    ratios_.push_back(estimate.variance_ratio);
    effective_sizes_.push_back(estimate.effective_size);
    second_estimates_.push_back(NAN);
  }

  [[nodiscard]] Quantile plain_quantile(std::span<const Bin> bins, double p) const {
    double count = 0;
    for (const Bin& bin : bins) count += static_cast<double>(bin.count);
    // A pair is at worst as good as one replication, and strata and Sobol points are no worse than independent ones.
    return quantile_of(bins, p, plan_.confidence, plan_.technique.points.antithetic ? std::ceil(count / 2) : count);
  }

  /// For the row that was added last.
  Quantile weighted_quantile(std::span<const WeightedBin> bins, double p, const Output& output, std::size_t point) {
    const auto replications = static_cast<double>(counts_.back());
    double count = 0;
    for (const WeightedBin& bin : bins) count += static_cast<double>(bin.bin.count);
    const WeightedQuantile quantile =
        weighted_quantile_of(bins, p, plan_.confidence, output.per && count < replications ? 0 : replications,
                             plan_.technique.points.antithetic ? 2 : 1);
    if (!quantile.is_supported && replications > 0) {
      notes_.add(fmt::format("{} has no interval, and its estimate is not to be trusted, because a few weights decide "
                             "it. Aim the draws at this quantile, or estimate it without weights.",
                             quote(names_.back())),
                 point);
    }
    return {quantile.estimate, quantile.interval};
  }

  void add_quantile(const Quantile& quantile) {
    estimates_.add(quantile.estimate,
                   (quantile.interval.high - quantile.interval.low) / 2 / student_factor(plan_.confidence, 1e9),
                   quantile.interval);
    if (plan_.baseline) differences_.add({}, confidence_);
  }

  void add_trace(Reading& reading) {
    std::vector<std::vector<Estimate>> estimates(reading.description.outputs.size());
    Integers counts;
    while (reading.advance()) {
      const Estimator estimator = reading.so_far();
      counts.push_back(static_cast<std::int64_t>(estimator.replications()));
      for (std::size_t i = 0; i < estimates.size(); ++i) estimates[i].push_back(estimator.estimate(i));
    }
    for (std::size_t i = 0, row = names_.size(); i < estimates.size(); ++i) {
      trace_rows_.insert(trace_rows_.end(), counts.size(), static_cast<std::int64_t>(row));
      row += 1 + (has_quantiles(reading.description.outputs[i]) ? plan_.quantiles.size() : 0);
      trace_counts_.insert(trace_counts_.end(), counts.begin(), counts.end());
      for (const Estimate& estimate : estimates[i]) {
        trace_.add(estimate, confidence_);
        trace_.confine(reading.description.outputs[i].least, reading.description.outputs[i].most);
      }
    }
  }

  void add_columns(Results& results) {
    results.add("name", "the output", std::move(names_));
    Words swept;
    for (const ResultColumn& column : frame_.scenarios->swept().columns) {
      results.columns.push_back(column.picked(points_));
      swept.push_back(column.name);
    }
    if (!swept.empty()) results.rules["sweep"] = fmt::format("{}", fmt::join(swept, ", "));
    estimates_.move_into(results, "estimate", "the mean over the replications, a ratio of their totals, or a quantile");
    results.add("replications", "the replications behind the estimate", std::move(counts_));
    if (plan_.reduces_variance)
      results.add("variance_ratio", "the variance of plain Monte Carlo over this one, for as many replications",
                  std::move(ratios_));
    if (is_weighted_)
      results.add("effective_sample_size", "(sum of |weight x output|)^2 over the sum of their squares",
                  std::move(effective_sizes_));
    if (std::ranges::any_of(second_estimates_, [](double value) { return !std::isnan(value); }))
      results.add("subset_estimate", "a rough second estimate of a rare output, by subset simulation",
                  std::move(second_estimates_));
    if (stopping_ != nullptr) {
      Integers converged;
      for (const std::size_t point : points_) converged.push_back(Stopping::has_converged(state_, point) ? 1 : 0);
      results.add("converged", "1 if the stopping rule was met, 0 if not yet or if the cap came first",
                  std::move(converged));
    }
    if (plan_.baseline)
      differences_.move_into(results, "difference", "less the baseline's, paired by replication", "difference_");
    for (const auto& entry : facts_) results.columns.push_back(entry.second.picked(points_));
  }

  void add_rules(Results& results) const {
    results.rules["confidence"] = fmt::format("{}", plan_.confidence);
    results.rules["interval"] =
        "Student's t over the independent units, or Clopper-Pearson for a plain output that is always 0 or 1";
    if (plan_.reduces_variance) {
      const std::string name = name_of(plan_.technique, !frame_.of_reference.controls.empty());
      const bool has_weights = is_weighted_ && !plan_.technique.finds_tilts && !plan_.technique.vegas;
      results.rules["technique"] = !has_weights      ? name
                                   : name == "plain" ? "importance sampling"
                                                     : "importance sampling + " + name;
      results.rules["step"] = fmt::format("{}", frame_.step());
    }
    if (stopping_ != nullptr) results.rules["stop"] = stopping_->in_words();
    if (plan_.baseline) results.rules["baseline"] = frame_.scenarios->label(*plan_.baseline);
    if (frame_.scenarios->size() > 1)
      results.rules["common_random_numbers"] = plan_.common_random_numbers ? "true" : "false";
  }

  const ExperimentFrame& frame_;
  const Plan& plan_;
  const Stopping* stopping_;
  const State& state_;
  Confidence confidence_;
  Words names_;
  std::vector<std::size_t> points_;
  Integers counts_;
  Figures estimates_;
  Figures differences_;
  std::vector<double> ratios_;
  std::vector<double> effective_sizes_;
  std::vector<double> second_estimates_;
  bool is_weighted_ = false;
  std::map<std::string, ResultColumn> facts_;
  /// The points that reached the cap first.
  std::vector<std::size_t> capped_;
  NoteBook notes_;
  std::string sobol_note_;
  Integers trace_rows_;
  Integers trace_counts_;
  Figures trace_;
  DistributionTables distributions_;
};

}  // namespace

Words result_column_names() {
  return {"name",
          "estimate",
          "statistic",
          "std_error",
          "ci_low",
          "ci_high",
          "replications",
          "variance_ratio",
          "effective_sample_size",
          "subset_estimate",
          "converged",
          "difference",
          "difference_std_error",
          "difference_ci_low",
          "difference_ci_high",
          "scenario",
          "trapezium",
          "pilot_replications",
          "warmup_time",
          "row"};
}

Results results_of(const ExperimentFrame& frame, const Stopping* stopping, const State& state) {
  return TableMaker(frame, stopping, state).make();
}

}  // namespace simbatch
