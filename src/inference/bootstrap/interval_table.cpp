#include "inference/bootstrap/interval_table.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace simbatch::bootstrap {
namespace {

constexpr std::array<RemarkText, kinds_of_remark> remark_texts{{
    {"too few values",
     "There is no interval, because resampling needs at least two values, pairs or clusters in a "
     "sample, and more than one in some stratum."},
    {"undefined", "There is no interval, because the statistic of the data is not a finite number."},
    {"constant", "There is no interval, because the data is constant, so all resamples are the same."},
    {"long blocks", "There is no interval, because a block is longer than half the series."},
    {"no standard error", "There is no interval, because the standard error of the data is not positive and finite."},
    {"all equal", "There is no interval, because the statistic is the same in all resamples."},
    {"undefined resamples",
     "The statistic or its standard error is NaN in some resamples, which the column `undefined` "
     "counts. They are taken to lie beyond both ends, which widens the interval."},
    {"unbounded",
     "The interval is unbounded, because too many resamples have a statistic that is NaN or infinite, or "
     "a standard error of 0."},
    {"too few resamples",
     "There are too few resamples for an end, which lies beyond them all. The most extreme one "
     "stands in for it, so the interval is too short. Raise 'replications'."},
    {"infinite bias correction",
     "All resamples lie on one side of the estimate, so BCa's bias correction is infinite. "
     "The percentile interval is given in its place."},
    {"no acceleration",
     "The jackknife gives no acceleration, because the statistic is undefined or unchanged when a "
     "value is left out. The interval is corrected for bias alone."},
    {"at the edge",
     "No resample lies beyond the estimate on one side. The bootstrap fails for a statistic at a bound, "
     "such as a maximum, so the interval cannot be trusted."},
    {"lone unit", "A stratum has only one value, pair or cluster. It adds no variation, so the interval is too short."},
    {"gaps", "The series has missing values. They were left out, which brings their neighbours together."},
    {"off centre",
     "The resamples lie far to one side of the estimate, so the interval cannot be trusted. Either the statistic is "
     "strongly biased, or it depends on the order of the values, which resampling breaks up. For a trend or a lag, "
     "give "
     "the times or the lagged values as y, with paired = true."},
}};

std::string labels_of(const Finding& finding) {
  std::string labels;
  for (std::size_t i = 0; i < kinds_of_remark; ++i) {
    if (finding.has(static_cast<Remark>(i))) labels.append(labels.empty() ? "" : "; ").append(remark_texts.at(i).label);
  }
  return labels;
}

void add_notes(const Plan& plan, std::span<const Finding> findings, const Words& names, Words& notes) {
  const auto note = [&](std::string_view sentence, const std::function<bool(const Finding&)>& applies) {
    Words which;
    for (std::size_t row = 0; row < findings.size(); ++row) {
      if (applies(findings[row])) which.push_back(quote(names[row]));
    }
    if (which.empty()) return;
    notes.push_back(findings.size() == 1 ? std::string(sentence)
                                         : fmt::format("In {} ({}): {}", counted(which.size(), "row"),
                                                       list_words(which, "and", 3), sentence));
  };
  for (std::size_t i = 0; i < kinds_of_remark; ++i)
    note(remark_texts.at(i).sentence, [i](const Finding& finding) { return finding.has(static_cast<Remark>(i)); });
  note("The ends did not reach the precision under [stop]. Raise 'replications'.", [&](const Finding& finding) {
    return plan.stop && static_cast<std::uint64_t>(finding.resamples) == plan.replications &&
           !plan.stop->is_met_by(finding);
  });
}

void add_numbers(const Plan& plan, std::span<const Finding> findings, Results& results) {
  const auto reals = [&](const char* name, const char* description, double (*of)(const Finding&)) {
    std::vector<double> cells(findings.size());
    std::ranges::transform(findings, cells.begin(), of);
    results.add(name, description, std::move(cells));
  };
  const auto counts = [&](const char* name, const char* description, std::int64_t Finding::*member) {
    Integers cells(findings.size());
    std::ranges::transform(findings, cells.begin(), member);
    results.add(name, description, std::move(cells));
  };
  using Row = const Finding&;
  reals("estimate", "the statistic of the data", [](Row row) { return row.estimate; });
  reals("std_error", "its standard error: the standard deviation of the resamples' statistics",
        [](Row row) { return row.std_error; });
  reals("ci_low", "lower end of the confidence interval", [](Row row) { return row.ends[0]; });
  reals("ci_high", "upper end of the confidence interval", [](Row row) { return row.ends[1]; });
  reals("ci_low_error", "the Monte Carlo standard error of ci_low", [](Row row) { return row.end_errors[0]; });
  reals("ci_high_error", "the Monte Carlo standard error of ci_high", [](Row row) { return row.end_errors[1]; });
  reals("bias", "the mean of the resamples' statistics, less the estimate", [](Row row) { return row.bias; });
  if (plan.interval == IntervalKind::bca) {
    reals("bias_correction", "BCa's z0", [](Row row) { return row.bias_correction; });
    reals("acceleration", "BCa's a, from the jackknife", [](Row row) { return row.acceleration; });
  }
  counts("replications", "the resamples", &Finding::resamples);
  counts("undefined", "the resamples in which the statistic or its standard error is NaN", &Finding::undefined);
  counts("samples", "the observed values or pairs", &Finding::samples);
}

}  // namespace

const RemarkText& text_of(Remark remark) { return remark_texts.at(static_cast<std::size_t>(remark)); }

const Words& column_names() {
  static const Words names{"ci_low_error", "ci_high_error", "bias",   "bias_correction", "acceleration",
                           "undefined",    "samples",       "method", "remark"};
  return names;
}

Results tabulate(const Plan& plan, std::span<const Finding> findings) {
  Words names;
  Words methods;
  Words remarks;
  Integers converged;
  std::vector<std::size_t> features;
  std::vector<std::size_t> points;
  for (std::size_t row = 0; row < findings.size(); ++row) {
    const Plan::Variant& variant = plan.variants[row / plan.features.rows()];
    points.push_back(variant.point);
    names.push_back(plan.features.row_names[features.emplace_back(row % plan.features.rows())] + variant.suffix);
    methods.emplace_back(interval_names.at(static_cast<std::size_t>(findings[row].method)));
    remarks.push_back(labels_of(findings[row]));
    if (plan.stop) converged.push_back(plan.stop->is_met_by(findings[row]) ? 1 : 0);
  }
  Results results{{}, plan.rules, plan.notes};
  add_notes(plan, findings, names, results.notes);
  results.add("name", "the statistic or feature", std::move(names));
  for (const ResultColumn& column : plan.swept.columns) results.columns.push_back(column.picked(points));
  add_numbers(plan, findings, results);
  if (plan.stop) results.add("converged", "1 if both ends reached the precision under [stop]", std::move(converged));
  results.add("method", "bca, percentile, basic or studentized; none if there is no interval", std::move(methods));
  results.add("remark", "what the notes say of this row, in a few words", std::move(remarks));
  for (const ResultColumn& column : plan.annotations.columns) results.columns.push_back(column.picked(features));
  return results;
}

}  // namespace simbatch::bootstrap
