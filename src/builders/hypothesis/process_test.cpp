#include <algorithm>
#include <numeric>

#include "builders/builders.hpp"
#include "builders/hypothesis/events.hpp"
#include "builders/hypothesis/observations.hpp"
#include "builders/hypothesis/test_plan.hpp"
#include "inference/fit/count_test.hpp"
#include "inference/fit/sample_test.hpp"
#include "inference/permutation/permutation_tests.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

constexpr std::uint64_t most_days = 1'000'000;

/// An intensity that is constant between neighbouring knots.
struct Steps {
  std::vector<double> knots;
  std::vector<double> rates;
};

Steps read_steps(const Context& context, const Setting& table, double start, double end) {
  table.allow(keys::tested_steps.names());
  Steps steps{context.numbers(table.at("from")), context.numbers(table.at("rate"))};
  if (steps.knots.empty() || steps.knots.size() != steps.rates.size())
    table.at("rate").reject("give one rate for each time in 'from'");
  if (std::ranges::adjacent_find(steps.knots, std::greater_equal()) != steps.knots.end())
    table.at("from").reject("the times must rise");
  if (steps.knots.front() > start) table.at("from").reject("the first step must start by the start of the window");
  if (std::ranges::min(steps.rates) < 0) table.at("rate").reject("a rate cannot be negative");
  steps.knots.push_back(std::max(end, steps.knots.back()));
  return steps;
}

/// A formula in t, at the middles of so many cells that a jump costs about 1e-6 of the total.
Steps tabulate_formula(const Context& context, const Setting& text, double start, double end) {
  constexpr std::size_t cells = 1 << 19;
  const Curve curve = at_formula(
      text, [&] { return formula::curve_in(formula::parse_expression(text.text()), {"t"}, context.parameters); });
  Steps steps{{start}, {}};
  std::vector<double> middles;
  for (std::size_t i = 1; i <= cells; ++i) {
    steps.knots.push_back(std::lerp(start, end, static_cast<double>(i) / cells));
    middles.push_back(std::midpoint(steps.knots[i - 1], steps.knots[i]));
  }
  steps.rates = at_formula(text, [&] { return curve(middles); });
  for (std::size_t i = 0; i < cells; ++i) {
    if (!(steps.rates[i] >= 0) || std::isinf(steps.rates[i]))
      text.reject(fmt::format("the intensity is {} near t = {:.6g}", steps.rates[i], middles[i]));
  }
  return steps;
}

/// Each time as the share of the window's expected events that come before it.
void rescale(const Context& context, std::pair<double, double> window, std::vector<double>& times) {
  const auto [start, end] = window;
  const Setting* intensity = context.root.find("intensity");
  const Steps steps = intensity == nullptr    ? Steps{{start, end}, {1}}
                      : intensity->is_table() ? read_steps(context, *intensity, start, end)
                      : intensity->is_text()  ? tabulate_formula(context, *intensity, start, end)
                                              : Steps{{start, end}, {intensity->number()}};
  std::vector<double> totals{0};
  for (std::size_t i = 0; i < steps.rates.size(); ++i)
    totals.push_back(totals.back() + steps.rates[i] * (steps.knots[i + 1] - steps.knots[i]));
  const auto step_at = [&](double time) {
    return static_cast<std::size_t>(std::upper_bound(steps.knots.begin(), steps.knots.end() - 1, time) -
                                    steps.knots.begin() - 1);
  };
  const auto mean_value = [&](double time) {
    const std::size_t step = step_at(time);
    return totals[step] + steps.rates[step] * (time - steps.knots[step]);
  };
  const double before = mean_value(start);
  const double within = mean_value(end) - before;
  if (!(within > 0) || std::isinf(within))
    context.root.at("intensity").reject("the intensity must be positive somewhere in the window");
  // An event may fall on the very edge of a pause.
  const double margin = 1e-5 * (end - start);
  for (double& time : times) {
    const auto is_idle = [&](double near) { return steps.rates[step_at(std::clamp(near, start, end))] == 0; };
    if (is_idle(time) && is_idle(time - margin) && is_idle(time + margin))
      context.root.at("intensity")
          .reject(fmt::format("the intensity is 0 at the event at {:.6g}, so the null is impossible and needs no test",
                              time));
    time = (mean_value(time) - before) / within;
  }
}

std::vector<double> daily_counts(const Context& context, TestPlan& plan) {
  if (exactly_one_of(context.root, {"counts", "times", "data"}).key == "counts") {
    for (const char* key : {"days", "window"}) context.root.forbid(key, "does not go with 'counts'");
    return inline_counts(context, context.root.at("counts"));
  }
  const Events events = read_events(context, false);
  plan.notes = events.notes;
  std::vector<double> counts;
  if (events.in_days) {
    context.root.forbid("days", "does not go with a window in dates, which says what days were observed");
    const double length = events.window->second;
    if (length != std::floor(length) || length > most_days)
      context.root.at("window").reject("for counts, the window must span whole days");
    counts.resize(static_cast<std::size_t>(length));
    for (const auto& record : events.days) {
      for (const double time : record) {
        if (time == length)
          context.root.at("window").reject(
              "there are events at the window's very end; let it end on the day after the last");
        ++counts[static_cast<std::size_t>(time)];
      }
    }
    return counts;
  }
  if (!events.has_days)
    context.root.at("check").reject(
        "this check needs each event's day: a list of times for each day, dates, or a 'day' column");
  for (const auto& day : events.days) counts.push_back(static_cast<double>(day.size()));
  if (const Setting* days = context.root.find("days")) {
    counts.resize(days->count(counts.size(), most_days));
  } else if (events.skipped_days > 0) {
    context.root.at("data").reject_key(
        fmt::format("{} between the first and the last have no event. Say how many days were observed: days = {} if "
                    "those were, or days = {} if not",
                    counted(events.skipped_days, "day"), counts.size() + events.skipped_days, counts.size()));
  }
  return counts;
}

/// Given their total, Poisson counts with one mean are a multinomial with equal cells.
std::unique_ptr<Battery> check_counts(const Context& context, const std::string& name, TestPlan& plan) {
  const std::vector<double> counts = daily_counts(context, plan);
  if (counts.size() < 2 || std::ranges::max(counts) == 0)
    context.root.at("check").reject("this check needs two or more days, and some events");
  const auto statistic = plan.title == "g" ? CountStatistic::g : CountStatistic::chi_square;
  const auto make = [=](std::size_t /*test*/, Alternative /*side*/) {
    return Counts::multinomial(counts, std::vector<double>(counts.size(), 1), statistic);
  };
  plan.rules["null"] = "the daily counts are Poisson with one mean, given their total";
  return separate_tests({name}, count_tests(1, make), Alternative::two_sided, context.seed, listing_limit(context));
}

/// Given their count, the times of a Poisson process are independent, with a density proportional to the intensity.
std::unique_ptr<Battery> check_times(const Context& context, const std::string& name, simd::Distance distance,
                                     TestPlan& plan) {
  const Setting& window = context.root.at("window");
  const Events events = read_events(context, true);
  plan.notes = events.notes;
  std::vector<double> times;
  for (const auto& day : events.days) times.insert(times.end(), day.begin(), day.end());
  if (times.empty() || times.size() > largest_sample || !events.window)
    window.reject("there must be from 1 to " + counted(largest_sample, "event"));
  rescale(context, *events.window, times);
  std::ranges::sort(times);
  if (distance == simd::Distance::anderson_darling && (times.front() <= 0 || times.back() >= 1)) {
    window.reject(
        "an event is at the very edge of the window, where anderson_darling is infinite; use ks or cramer_von_mises");
  }
  if (has_coarse_ties(times)) {
    plan.notes.emplace_back("Many times are tied. If they were rounded this coarsely, the p-value is too small.");
  }
  plan.rules["null"] = context.root.find("intensity") == nullptr
                           ? "the times are uniform"
                           : "the times are uniform after rescaling by the intensity";
  const NullModel uniform{{find_family("uniform"), {0, 1}}};
  return separate_tests({name}, sample_tests([times](std::size_t /*test*/) { return times; }, uniform, {distance}),
                        Alternative::two_sided, context.seed, 0);
}

/// If the days share one profile, an event's time says nothing about its day.
std::unique_ptr<Battery> check_profile(const Context& context, const std::string& name, TestPlan& plan) {
  const Events events = read_events(context, true);
  plan.notes = events.notes;
  std::vector<permutation::Slot> slots;
  std::vector<double> times;
  for (std::uint32_t day = 0; day < events.days.size(); ++day) {
    for (const double time : events.days[day]) {
      slots.push_back({.column = static_cast<std::uint32_t>(times.size()), .group = day});
      times.push_back(time);
    }
  }
  permutation::Design design(permutation::Statistic::kruskal_wallis, false, std::move(slots));
  if (design.runs().size() < 2 || design.size() > permutation::most_samples) {
    context.root.at("check").reject("this check needs events on two or more days, and at most " +
                                    counted(permutation::most_samples, "event"));
  }
  plan.rules["null"] = "all days have the same profile of times";
  return std::make_unique<permutation::PermutationTests>(
      Matrix::of_one_row(times, name), std::move(design),
      permutation::Options{Alternative::two_sided, context.seed, listing_limit(context)});
}

}  // namespace

std::unique_ptr<Study> build_poisson_process(const Context& context) {
  const Setting& root = context.root;
  const Words checks{"counts", "times", "profile"};
  const std::array<Words, 3> statistics{
      Words{"chi_square", "g"}, {"ks", "cramer_von_mises", "anderson_darling"}, {"kruskal_wallis"}};
  if (root.find("check") == nullptr) root.reject("the key 'check' is missing; choose from " + list_words(checks, "or"));
  const std::size_t check = root.at("check").choice(checks);
  const std::size_t statistic =
      root.find("statistic") == nullptr ? 0 : root.at("statistic").choice(statistics.at(check));
  if (checks[check] != "times") root.forbid("intensity", R"(goes with check = "times")");
  if (checks[check] != "counts") {
    for (const char* key : {"counts", "days"}) root.forbid(key, R"(goes with check = "counts")");
  }
  TestPlan plan = read_plan(context, statistics.at(check)[statistic], false);
  const std::string name = single_name(context, checks[check]);
  auto battery = checks[check] == "counts"  ? check_counts(context, name, plan)
                 : checks[check] == "times" ? check_times(context, name, static_cast<simd::Distance>(statistic), plan)
                                            : check_profile(context, name, plan);
  return finish_test_study(context, std::move(battery), std::move(plan));
}

}  // namespace simbatch
