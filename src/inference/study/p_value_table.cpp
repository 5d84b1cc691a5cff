#include "inference/study/p_value_table.hpp"

#include <algorithm>
#include <cfloat>
#include <numbers>

#include "stats/multiplicity.hpp"
#include "stats/tails.hpp"

namespace simbatch {
namespace {

template <class Row, class Field>
auto column_of(const std::vector<Row>& rows, Field field) {
  using Value = std::remove_cvref_t<std::invoke_result_t<Field, const Row&>>;
  using Cell = std::conditional_t<std::is_integral_v<Value>, std::int64_t,
                                  std::conditional_t<std::is_floating_point_v<Value>, double, std::string>>;
  std::vector<Cell> cells;
  cells.reserve(rows.size());
  for (const Row& row : rows) cells.emplace_back(std::invoke(field, row));
  return cells;
}

/// NaN stays NaN.
double never_zero(double p) { return p < DBL_MIN ? DBL_MIN : p; }

/// Leaves one estimate for each test: twice that of its smaller tail.
void fold_tails(Estimates& estimates) {
  std::vector<TailEstimate>& tails = estimates.tails;
  std::vector<double>& step_down = estimates.step_down;
  for (std::size_t test = 0; test < tails.size() / 2; ++test) {
    TailEstimate estimate = tails[2 * test + (tails[2 * test + 1].log_p < tails[2 * test].log_p ? 1 : 0)];
    if (std::isnan(tails[2 * test].p + tails[2 * test + 1].p)) estimate.p = estimate.log_p = NAN;
    for (double* p : {&estimate.p, &estimate.interval.low, &estimate.interval.high}) *p = std::min(2 * *p, 1.0);
    estimate.log_p = estimate.p == 1 ? 0 : estimate.log_p + std::numbers::ln2;
    tails[test] = estimate;
    if (!step_down.empty())
      step_down[test] = std::max(std::min(step_down[2 * test], step_down[2 * test + 1]), estimate.p);
  }
  tails.resize(tails.size() / 2);
  step_down.resize(step_down.size() / 2);
}

void add_corrections(const Battery& battery, const TestPlan& plan, const std::vector<double>& p_values,
                     std::vector<double> step_down, Results& results) {
  AdjustedPValues adjusted = adjust_p_values(p_values);
  if (!step_down.empty()) {
    results.add("p_fwer", "adjusted for the family-wise error rate by Westfall and Young's step-down max-T",
                std::move(step_down));
  } else if (battery.shape().shared_draws && !plan.rules.contains("sums_of_squares") &&
             (!plan.stop || battery.outcomes_of_tail(0) > 0)) {
    results.add("p_fwer", "equal to p_holm, since the features are not tested on the same arrangements", adjusted.holm);
  }
  results.add("p_holm", "adjusted for the family-wise error rate by Holm's method", std::move(adjusted.holm));
  results.add("q_value", "adjusted for the false discovery rate by Benjamini and Hochberg's method",
              std::move(adjusted.benjamini_hochberg));
}

void note_limits(const Battery& battery, const std::vector<TailEstimate>& rows, Words& notes) {
  const auto unseen = std::ranges::count_if(rows, [](const TailEstimate& row) {
    return row.exceedances == 0 && row.draws > 0 && std::string_view(row.method) == "monte_carlo";
  });
  if (unseen > 0) {
    notes.push_back(fmt::format(
        "No draw was as extreme as the data{}, so the true p-value may be far smaller. More replications{} would tell.",
        rows.size() > 1 ? " in " + counted(unseen, "test") : "",
        battery.joint() != nullptr ? "" : ", or splitting = true,"));
  }
  if (const std::uint64_t outcomes = battery.outcomes_of_tail(0);
      battery.shape().shared_draws && outcomes > 0 && outcomes < 40) {
    notes.push_back(fmt::format(
        "With only {}, no p-value can be below {:.3g}, or twice that if it is two-sided and the design is symmetric.",
        counted(outcomes, "arrangement"), 1 / static_cast<double>(outcomes)));
  }
}

}  // namespace

Results tabulate(const Battery& battery, const TestPlan& plan, Estimates estimates) {
  if (battery.sides() == 2) fold_tails(estimates);
  for (const std::size_t test : plan.withheld) estimates.tails[test] = {.method = "none"};
  const std::vector<TailEstimate>& rows = estimates.tails;
  const std::vector<Observation>& observed = battery.observations();
  using Row = const TailEstimate&;
  const std::vector<double> p_values = column_of(rows, [](Row row) { return never_zero(row.p); });

  Results results{{}, plan.rules, plan.notes};
  results.extras = battery.further_tables();
  if (!plan.geometry.empty()) results.extras["image"] = plan.geometry.table();
  results.add("name", "the test or feature", battery.names());
  results.add("statistic", "the observed statistic", column_of(observed, &Observation::statistic));
  results.add("p_value", "never 0: below the range of a double it is 2.2e-308, and log10_p holds the value", p_values);
  results.add("std_error", "the simulation's standard error of p_value",
              column_of(rows, [](Row row) { return row.p * row.relative_error; }));
  results.add("ci_low", "lower end of the interval for the exact p-value",
              column_of(rows, [](Row row) { return row.interval.low; }));
  results.add("ci_high", "upper end of the interval for the exact p-value",
              column_of(rows, [](Row row) { return never_zero(row.interval.high); }));
  if (plan.many) add_corrections(battery, plan, p_values, std::move(estimates.step_down), results);
  if (const JointTest* joint = battery.joint())
    joint->add_results({estimates.joint_counts, rows.front().draws, observed.front().outcomes, plan.confidence},
                       results);
  results.add("log10_p", "the decimal logarithm of the p-value",
              column_of(rows, [](Row row) { return row.log_p / std::numbers::ln10; }));
  results.add("log10_p_error", "the standard error of log10_p",
              column_of(rows, [](Row row) { return row.relative_error / std::numbers::ln10; }));
  if (plan.rules.contains("sigma"))
    results.add("sigma", plan.rules.at("sigma"), column_of(rows, [](Row row) { return normal_deviate(row.log_p); }));
  results.add("exceedances", "draws or outcomes at least as extreme as the data",
              column_of(rows, &TailEstimate::exceedances));
  results.add("replications", "plain draws made or outcomes listed", column_of(rows, &TailEstimate::draws));
  results.add("method", "exact, monte_carlo, sequential or splitting", column_of(rows, &TailEstimate::method));
  results.add("p_asymptotic", "the classical large-sample p-value, or NaN where there is none",
              column_of(observed, [](const Observation& test) { return never_zero(test.p_asymptotic); }));
  results.add("samples", "the observed values, pairs or counted items that the test rests on",
              column_of(observed, &Observation::samples));
  for (const ResultColumn& column : battery.further_columns().columns) results.columns.push_back(column);
  for (const ResultColumn& column : plan.annotations.columns) results.columns.push_back(column);

  note_limits(battery, rows, results.notes);
  results.notes.insert(results.notes.end(), battery.notes().begin(), battery.notes().end());
  results.notes.insert(results.notes.end(), estimates.notes.begin(), estimates.notes.end());
  return results;
}

}  // namespace simbatch
