#include "inference/study/test_study.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "inference/study/method.hpp"
#include "inference/study/null_table.hpp"
#include "inference/study/p_value_table.hpp"
#include "inference/study/test_outline.hpp"

namespace simbatch {
namespace {

class TestStudy : public Study {
 public:
  TestStudy(std::unique_ptr<Battery> battery, TestPlan plan) : battery_(std::move(battery)), plan_(std::move(plan)) {
    for (const Observation& test : battery_->observations()) {
      most_outcomes_ = std::max(most_outcomes_, test.outcomes);
      all_listed_ = all_listed_ && test.outcomes > 0;
    }
    sequential_ = plan_.stop && !all_listed_;
    methods_.push_back(sequential_ ? sequential_draws(*battery_, plan_, *plan_.stop) : fixed_draws(*battery_, plan_));
    if (!battery_->shape().shared_draws) methods_.push_back(weighted_listing(*battery_));
    if (plan_.splitting) methods_.push_back(splitting_of_rare_tails(*battery_, plan_, *plan_.splitting));
    record_rules();
  }

  [[nodiscard]] std::string summary() const override {
    const std::string tests = plan_.many ? counted(battery_->tests(), "test") + " by " : "";
    if (all_listed_)
      return fmt::format("{}{}, exact over {}", tests, plan_.title, counted(most_outcomes_, "arrangement"));
    return fmt::format("{}{}, {}{}{}", tests, plan_.title, sequential_ ? "up to " : "",
                       counted(plan_.replications, "draw"), plan_.splitting ? ", then splitting where needed" : "");
  }

  [[nodiscard]] std::uint64_t replications() const override {
    return all_listed_ ? most_outcomes_ : plan_.replications;
  }

  [[nodiscard]] bool decides() const override { return sequential_ || (plan_.splitting && !all_listed_); }

  [[nodiscard]] std::optional<std::string> obstacle_to_shards() const override {
    if (!sequential_ || plan_.splitting) return std::nullopt;
    if (plan_.stop->fdr > 0)
      return "with fdr under [stop], the p-values of all tests decide when each retires; without it, shards divide the "
             "tests";
    if (battery_->tests() == 1) return "[stop] looks at all the draws so far, and there is only one test to divide";
    return std::nullopt;
  }

  [[nodiscard]] State start() const override {
    State state;
    for (const auto& method : methods_) method->start(state);
    return state;
  }

  [[nodiscard]] State inherit(const State& old) const override {
    State state = old;
    const bool usable = std::ranges::all_of(methods_, [&](const auto& method) { return method->inherit(state); });
    return usable ? state : start();
  }

  [[nodiscard]] std::optional<Round> next_round(const State& state) const override {
    for (std::size_t phase = 0; phase < methods_.size(); ++phase) {
      if (auto round = methods_[phase]->next_round(state)) {
        round->phase = static_cast<std::int64_t>(phase);
        return round;
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] std::unique_ptr<RoundWork> work(const State& state, const Round& round) const override {
    return methods_.at(static_cast<std::size_t>(round.phase))->work(state, round);
  }

  [[nodiscard]] Results results(const State& state) const override {
    Estimates estimates{std::vector<TailEstimate>(battery_->tails()), {}, {}};
    for (const auto& method : methods_) method->estimate(state, estimates);
    Results table = tabulate(*battery_, plan_, std::move(estimates));
    null_table_.add_to(table);
    return table;
  }

  [[nodiscard]] std::optional<Results> outline(const Results& results, Shard shard) const override {
    return outline_of(*battery_, plan_, null_table_.likely_tables(results, shard));
  }

  [[nodiscard]] std::optional<std::string> listing() const override { return battery_->listing(); }

 private:
  void record_rules() {
    auto& rules = plan_.rules;
    rules["confidence"] = fmt::format("{}", plan_.confidence);
    rules["ties"] = "count as exceedances";
    rules["monte_carlo"] = "(b + 1) / (B + 1), with a Clopper-Pearson interval";
    if (sequential_) {
      rules["sequential"] = fmt::format("Besag-Clifford, h / L with h = {}", plan_.stop->exceedances);
      if (plan_.stop->fdr > 0)
        rules["fdr"] = fmt::format("h / (draws + h - exceedances) once rejected at {}", plan_.stop->fdr);
    }
    if (const auto& options = plan_.splitting) {
      rules["splitting"] =
          fmt::format("{} repeats of {} particles, effort {}", options->repeats, options->particles, options->effort);
    }
  }

  std::unique_ptr<Battery> battery_;
  TestPlan plan_;
  mutable NullTable null_table_{*battery_, plan_.replications};
  std::uint64_t most_outcomes_ = 0;
  bool all_listed_ = true;
  bool sequential_ = false;
  std::vector<std::unique_ptr<Method>> methods_;
};

}  // namespace

std::unique_ptr<Study> make_test_study(std::unique_ptr<Battery> battery, TestPlan plan) {
  return std::make_unique<TestStudy>(std::move(battery), std::move(plan));
}

}  // namespace simbatch
