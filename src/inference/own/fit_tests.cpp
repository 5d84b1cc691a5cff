#include "inference/own/fit_tests.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "inference/fit/count_listing.hpp"
#include "simd/arithmetic.hpp"

namespace simbatch::own {
namespace {

/// No seed has a say in what ties.
Draw pilot_draw(std::size_t count) { return {Stream::named({}, "pilot data sets"), 0, {0, count}}; }

class FitTest : public Test, public Moves {
 public:
  FitTest(std::unique_ptr<FitProblem> problem, std::string name, std::shared_ptr<const Statistic> statistic,
          Alternative side)
      : problem_(std::move(problem)), name_(std::move(name)), statistic_(std::move(statistic)), side_(side) {
    if (problem_->variables.empty()) return;
    compiled_ = &statistic_->compiled(problem_->variables);
    runner_.emplace(compiled_->plain);
    runner_->set_grid(problem_->grid);
    runner_->put(0, problem_->observed);
    observed_ = run({0, 1}, ExitStatus::bad_input, "", Interrupt()).front();
    measure_tolerance();
  }

  Observation observe(std::uint64_t listing_limit) override {
    return {observed_, NAN, problem_->samples, problem_->count_outcomes(listing_limit)};
  }

  [[nodiscard]] double cost() const override {
    return 1 + problem_->cost + (runner_ ? 0.2 * compiled_->plain.program.cost : 0);
  }
  [[nodiscard]] double threshold() const override {
    return runner_ ? tolerance_.threshold(observed_, side_) : -HUGE_VAL;
  }

  [[nodiscard]] bool is_absolute() const override { return side_ == Alternative::two_sided; }

  void simulate(const Draw& draw, double* scores, const Interrupt& interrupt) override {
    std::fill_n(scores, draw.lanes.count, 0);
    for (std::size_t done = 0; runner_ && done < draw.lanes.count; done += runner_->lanes()) {
      const Lanes lanes{draw.lanes.first + done, std::min(runner_->lanes(), draw.lanes.count - done)};
      problem_->simulate(draw.on(lanes), *runner_, interrupt);
      std::ranges::copy(run(lanes, ExitStatus::failed, "draw", interrupt), scores + done);
    }
    turn_into_scores({scores, draw.lanes.count}, side_);
  }

  Listed list(Range outcomes, const Interrupt& interrupt) override {
    if (!runner_) return {1, 0};
    ListedSum sum;
    std::vector<double> logs;
    std::uint64_t first = outcomes.begin;
    const auto add = [&](std::span<const double> numbers, double log_probability) {
      runner_->put(logs.size(), numbers);
      logs.push_back(log_probability);
      if (logs.size() < runner_->lanes() && first + logs.size() < outcomes.end) return;
      const std::span values = run({first, logs.size()}, ExitStatus::failed, "outcome", interrupt);
      for (std::size_t i = 0; i < logs.size(); ++i) {
        if (score_of(values[i], side_) >= threshold()) sum.add(logs[i]);
      }
      first += logs.size();
      logs.clear();
    };
    problem_->list(outcomes, add, interrupt);
    return sum.total(0);
  }

  [[nodiscard]] std::size_t size() const override { return runner_ ? problem_->moves_to_renew() : 0; }
  DataSet draw(Sequence& random) override { return problem_->draw(random); }
  bool move(const DataSet& from, std::uint64_t word, DataSet& to) override { return problem_->move(from, word, to); }

  void evaluate(std::span<const DataSet* const> sets, double* values) override {
    for (std::size_t first = 0; first < sets.size(); first += runner_->lanes()) {
      const std::size_t count = std::min(runner_->lanes(), sets.size() - first);
      for (std::size_t i = 0; i < count; ++i) runner_->put(i, problem_->numbers_of(*sets[first + i]));
      std::ranges::copy(run({0, count}, ExitStatus::failed, "splitting's particle", Interrupt()), values + first);
    }
  }

  [[nodiscard]] double observed() const { return observed_; }
  [[nodiscard]] const Tolerance& tolerance() const { return tolerance_; }
  [[nodiscard]] Words doubts() const { return runner_ ? compiled_->doubts : Words(); }

 private:
  /// `noun` says what the lanes hold, unless that is the data.
  std::span<const double> run(Lanes lanes, ExitStatus status, std::string_view noun, const Interrupt& interrupt) {
    const auto subject = [&] { return (noun.empty() ? "for the data of " : "for ") + quote(name_); };
    std::span<const double> values;
    try {
      values = runner_->run(lanes.first, lanes.count, interrupt);
    } catch (const formula::Fault& fault) {
      throw statistic_->error(status, fault, subject());
    }
    const std::size_t lane = simd::first_outside(values.data(), -HUGE_VAL, HUGE_VAL, values.size());
    if (lane == values.size()) return values;
    throw statistic_->not_a_number(
        status, noun.empty() ? subject() : fmt::format("{} in {} {}", subject(), noun, lanes.first + lane + 1));
  }

  void measure_tolerance() {
    problem_->simulate(pilot_draw(TieGauge::null_sets), *runner_, Interrupt());
    std::vector<std::vector<double>> sets(1 + TieGauge::null_sets, problem_->observed);
    for (std::size_t lane = 0; lane < TieGauge::null_sets; ++lane) runner_->take(lane, sets[1 + lane]);
    tolerance_ = TieGauge(*compiled_).measure(sets, problem_->grid, observed_);
  }

  std::unique_ptr<FitProblem> problem_;
  std::string name_;
  std::shared_ptr<const Statistic> statistic_;
  Alternative side_;
  const Compiled* compiled_ = nullptr;
  /// Absent if the data cannot be tested.
  std::optional<Runner> runner_;
  double observed_ = NAN;
  Tolerance tolerance_;
};

}  // namespace

TestMaker fit_tests(const ProblemMaker& make, const Words& names, const std::shared_ptr<const Statistic>& statistic) {
  const auto make_test = [make, statistic, all = std::make_shared<const Words>(names)](std::size_t test,
                                                                                       Alternative side) {
    return std::make_unique<FitTest>(make(test), (*all)[test], statistic, side);
  };
  return {make_test, [make_test](std::size_t test, Alternative side) {
            const std::shared_ptr<FitTest> moves = make_test(test, side);
            return moves->size() == 0 ? Walks() : lane_walks(moves, side, moves->observed(), moves->threshold());
          }};
}

Words notes_on_fit_tests(const ProblemMaker& make, const Words& names,
                         const std::shared_ptr<const Statistic>& statistic, Alternative alternative,
                         bool upper_tail_is_usual) {
  constexpr std::size_t surveyed_tests = 32;
  constexpr std::size_t draws = 256;
  Words notes;
  Words blurred;
  Words split;
  CentreCheck centre;
  for (std::size_t index = 0; index < names.size(); ++index) {
    FitTest test(make(index), names[index], statistic, Alternative::greater);
    if (notes.empty()) notes = test.doubts();
    if (test.tolerance().is_coarse) blurred.push_back(names[index]);
    if (test.tolerance().splits_ties) split.push_back(names[index]);
    if (alternative != Alternative::two_sided || index % divide_up(names.size(), surveyed_tests) != 0) continue;
    Batch values;
    try {
      test.simulate(pilot_draw(draws), values.data(), Interrupt());
      centre.add({values.data(), draws});
    } catch (const Error&) {
      // If the run meets this fault, it names a draw of its own.
      continue;
    }
  }
  if (!blurred.empty()) notes.push_back(fmt::format("{}: {}.", coarse_ties_note, list_words(blurred, "and", 5)));
  if (!split.empty()) notes.push_back(fmt::format("{}: {}.", split_ties_note, list_words(split, "and", 5)));
  if (const auto warning = centre.warning(upper_tail_is_usual)) notes.push_back(*warning);
  return notes;
}

}  // namespace simbatch::own
