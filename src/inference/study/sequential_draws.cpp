#include <fmt/format.h>

#include <algorithm>

#include "inference/study/sequential_round.hpp"
#include "stats/multiplicity.hpp"

namespace simbatch {
namespace {

constexpr CountsField draws_field{"draws_by_tail"};
/// 1 where the Benjamini-Hochberg procedure has rejected the test.
constexpr CountsField settled_field{"settled"};

/// The rule under which the state came about.
struct SavedRule {
  std::int64_t h = 0;
  double fdr = 0;
};
constexpr ValueField<SavedRule> rule_field{"stop_rule"};

/// The first count of draws after `position` at which decisions fall. These depend on nothing else, and grow by a
/// quarter.
std::uint64_t next_decision(std::uint64_t position) {
  constexpr std::uint64_t unit = 64;
  std::uint64_t decision = unit;
  while (decision <= position) decision += divide_up(decision / 4, unit) * unit;
  return decision;
}

class SequentialDraws : public Method {
 public:
  SequentialDraws(const Battery& battery, const TestPlan& plan, StopRule rule)
      : battery_(battery), plan_(plan), h_(static_cast<std::int64_t>(rule.exceedances)), fdr_(rule.fdr) {}

  void start(State& state) const override {
    for (const CountsField& field : {exceedances_field, draws_field, settled_field})
      field.create(state, battery_.tails());
    rule_field.set(state, {h_, fdr_});
  }

  /// Under a tighter rule the rounds are walked again from the start, and each tail joins in where it had retired. A
  /// tail that had gone on beyond a decision was not rejected there at the old level, so it is not at a lower one and
  /// has no say in it. That fails if h changes too: the decisions then need counts that were not kept.
  bool inherit(State& state) const override {
    const SavedRule rule = rule_field.get(state);
    const auto listed = [](const Observation& test) { return test.outcomes > 0; };
    if (fdr_ > 0 && (rule.h != h_ || std::ranges::any_of(battery_.observations(), listed))) return false;
    if (rule.h == h_ && rule.fdr == fdr_) return true;
    rule_field.set(state, {h_, fdr_});
    state.position = 0;
    std::ranges::fill(settled_field.of(state), 0);
    return true;
  }

  [[nodiscard]] std::optional<Round> next_round(const State& state) const override {
    if (state.position >= plan_.replications || going_on(state, {0, UINT64_MAX}).empty()) return std::nullopt;
    return Round{.replications = {state.position, std::min(plan_.replications, next_decision(state.position))}};
  }

  [[nodiscard]] std::unique_ptr<RoundWork> work(const State& before, const Round& round) const override {
    const Range draws = round.replications;
    return sequential_round(battery_, going_on(before, draws), draws,
                            [this, draws](State& state, auto active, auto outcomes) {
                              Integers& exceedances = exceedances_field.of(state);
                              Integers& done = draws_field.of(state);
                              for (std::size_t i = 0; i < active.size(); ++i) {
                                exceedances[active[i].tail] += static_cast<std::int64_t>(outcomes[i].exceedances);
                                done[active[i].tail] = static_cast<std::int64_t>(outcomes[i].draws);
                              }
                              if (fdr_ > 0 && draws.end == next_decision(draws.begin))
                                settle(state, static_cast<std::int64_t>(draws.end));
                            });
  }

  void estimate(const State& state, Estimates& estimates) const override {
    const Integers& exceedances = exceedances_field.of(state);
    const Integers& draws = draws_field.of(state);
    const Integers& settled = settled_field.of(state);
    CountEstimator estimator(plan_.confidence);
    for (std::size_t tail = 0; tail < draws.size(); ++tail) {
      if (battery_.outcomes_of_tail(tail) > 0) continue;
      const auto count = static_cast<std::uint64_t>(exceedances[tail]);
      const auto done = static_cast<std::uint64_t>(draws[tail]);
      TailEstimate& estimate = estimates.tails[tail];
      estimate = exceedances[tail] == h_ ? estimator.sequential(count, done) : estimator.monte_carlo(count, done);
      if (settled[tail] == 0) continue;
      // Never below what the draws up to the cap could still have given.
      estimate.method = "sequential";
      estimate.p = std::max(anytime_p(exceedances[tail], draws[tail]),
                            static_cast<double>(h_) / static_cast<double>(plan_.replications + 1));
      estimate.log_p = std::log(estimate.p);
    }
    if (plan_.many && battery_.shape().shared_draws) {
      estimates.notes.emplace_back(
          "p_fwer is absent: the step-down correction needs every draw of every feature, and [stop] "
          "retires features early. p_holm controls the same error rate.");
    }
    if (const auto count = static_cast<std::uint64_t>(std::ranges::count(settled, 1)); count > 0) {
      estimates.notes.push_back(
          fmt::format("{} retired once rejected at fdr = {}. A sequential p-value with fewer than {} "
                      "exceedances is valid, but is only an upper bound.",
                      counted(count, "test"), fdr_, h_));
    }
  }

 private:
  /// The p-value if all further draws were exceedances. It never rises, and is valid at any time.
  [[nodiscard]] double anytime_p(std::int64_t exceedances, std::int64_t draws) const {
    return static_cast<double>(h_) / static_cast<double>(draws + h_ - exceedances);
  }

  [[nodiscard]] std::vector<ActiveTail> going_on(const State& state, Range round) const {
    const Integers& exceedances = exceedances_field.of(state);
    const Integers& draws = draws_field.of(state);
    const Integers& settled = settled_field.of(state);
    const std::size_t sides = battery_.sides();
    const Shard share = share_of_tests(battery_, plan_, state);
    std::vector<ActiveTail> active;
    for (std::uint32_t tail = 0; tail < draws.size(); ++tail) {
      const auto from = static_cast<std::uint64_t>(draws[tail]);
      if (exceedances[tail] == h_ || from >= round.end || battery_.outcomes_of_tail(tail) > 0) continue;
      if (settled[tail] != 0 || settled[sides == 2 ? tail ^ 1U : tail] != 0 || !share.takes(tail / sides)) continue;
      active.push_back({tail, static_cast<std::uint32_t>(h_ - exceedances[tail]), from});
    }
    return active;
  }

  /// The p-values only fall, so a test that the procedure rejects now stays rejected. Listed tests are not known yet
  /// and count as 1, which can only delay a decision.
  void settle(State& state, std::int64_t position) const {
    const Integers& exceedances = exceedances_field.of(state);
    const Integers& draws = draws_field.of(state);
    const auto sides = static_cast<double>(battery_.sides());
    const auto p_of_tail = [&](std::size_t tail) {
      return draws[tail] > position ? 1 : sides * anytime_p(exceedances[tail], draws[tail]);
    };
    std::vector<double> p_values(battery_.tests(), 1);
    for (std::size_t tail = 0; tail < draws.size(); ++tail) {
      double& p = p_values[tail / battery_.sides()];
      p = std::min(p, p_of_tail(tail));
    }
    const double bound = benjamini_hochberg_bound(p_values, fdr_);
    Integers& settled = settled_field.of(state);
    for (std::size_t tail = 0; tail < draws.size(); ++tail) {
      if (exceedances[tail] < h_ && p_of_tail(tail) <= bound) settled[tail] = 1;
    }
  }

  const Battery& battery_;
  const TestPlan& plan_;
  std::int64_t h_;
  double fdr_;
};

}  // namespace

std::unique_ptr<Method> sequential_draws(const Battery& battery, const TestPlan& plan, StopRule rule) {
  return std::make_unique<SequentialDraws>(battery, plan, rule);
}

}  // namespace simbatch
