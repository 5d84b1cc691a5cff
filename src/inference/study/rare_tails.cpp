#include <fmt/format.h>

#include <algorithm>

#include "inference/study/method.hpp"
#include "inference/study/slot_round.hpp"

namespace simbatch {
namespace {

struct SavedRepeat {
  /// 0 until the repeat is done. Then it has the bit 1, and the bits of its doubts.
  std::uint64_t flags = 0;
  double log_p = 0;
};
/// The repeats of the first rare tail, then those of the second, and so on.
constexpr ListField<SavedRepeat> repeats_field{"splitting_repeats"};

/// A shard that has only some tests cannot know the places of its tails in that list. It leaves the list empty, and
/// keeps each tail's repeats apart.
constexpr SparseListField<SavedRepeat> repeats_of_tail(std::size_t tail) { return {SparseSums::by_maximum | tail}; }

/// With fewer, the draws give a p-value no better than to a third.
constexpr std::uint64_t enough_exceedances = 10;

/// The names of the tests that need each note.
struct Troubles {
  Words stuck;
  Words uneven;
  Words unbounded;
  Words contradicted;
  Words rounded;
  Words inaccurate;
  bool has_estimate = false;
};

/// Whether the plain draws had more exceedances than the upper end of splitting would give once in 10,000 runs.
bool is_contradicted(const SplitEstimate& split, const TailEstimate& plain) {
  const double expected = std::exp(split.log_interval.high) * static_cast<double>(plain.draws);
  double chance = 1;
  for (std::uint64_t count = 1; count <= plain.exceedances; ++count) chance *= expected / static_cast<double>(count);
  return chance < 1e-4;
}

/// Holds an erratic estimate below the plain draws' upper end. Returns whether that end has to serve as its own,
/// because a few repeats decide the mean.
bool bound_by_draws(SplitEstimate& split, const TailEstimate& plain) {
  const double bound = std::log(plain.interval.high);
  const bool few_decide = split.log_error > 0.5;
  const double excess = std::max(split.log_p - bound, 0.0);
  split.log_p -= excess;
  split.log_interval = {split.log_interval.low - excess, few_decide ? bound : std::min(split.log_interval.high, bound)};
  return few_decide;
}

void add_notes_on_model(const Troubles& troubles, Words& notes) {
  if (!troubles.stuck.empty()) {
    notes.emplace_back(
        "The p-value is from plain draws, and only an upper bound, because splitting did not reach the observed "
        "value. That may be impossible, or less likely than 1e-300. Or the statistic is flat on the way there: give "
        "the quantity itself, and not the truth of a comparison.");
  }
  if (!troubles.uneven.empty()) {
    notes.emplace_back(
        "The statistic may be flat on the way to the observed value, or jump there. Give a quantity that rises step by "
        "step, and give each way of being extreme a job of its own.");
  }
  if (!troubles.inaccurate.empty()) {
    notes.emplace_back(
        "The p-value hangs on values of a draw that are rarer than 1e-15, and its distribution is not accurate there. "
        "Do not rely on it. Draw the variate's negative, whose lower tail can be reached.");
  }
  if (!troubles.rounded.empty()) {
    notes.emplace_back(
        "The statistic is continuous elsewhere, but at the observed value it piles up on one number or only ties. "
        "Unless the model means that, the p-value measures rounding and the true one may be far smaller, so the "
        "interval starts at 0. Write the statistic without a difference of nearly equal numbers, such as 1 - cdf.");
  }
  if (troubles.has_estimate) {
    notes.emplace_back(
        "The error covers only the ways of being extreme that splitting found. A way that hardly shows at lower "
        "values of the statistic, such as a coincidence of rare draws, needs a job of its own.");
  }
}

class RareTails : public Method {
 public:
  RareTails(const Battery& battery, const TestPlan& plan, SplittingOptions options)
      : battery_(battery), plan_(plan), options_(options) {}

  void start(State& /*state*/) const override {}

  [[nodiscard]] std::optional<Round> next_round(const State& state) const override {
    return rare_tails(state).empty() ? std::nullopt : closing_round(state, repeats_field);
  }

  [[nodiscard]] std::unique_ptr<RoundWork> work(const State& state, const Round& /*round*/) const override {
    const auto tails = std::make_shared<const std::vector<std::size_t>>(rare_tails(state));
    SlotFiller fill = [this, tails](std::uint64_t block, std::span<std::int64_t> slot, const Interrupt& interrupt) {
      const std::size_t tail = (*tails)[block / options_.repeats];
      const Stream stream = Stream::named(plan_.seed, "splitting " + name_of(tail));
      Sequence random(stream.child(tail % battery_.sides()), block % options_.repeats);
      const Repeat repeat = split(battery_.walks(tail), options_, random, interrupt);
      std::ranges::copy(as_words(SavedRepeat{1U | repeat.doubts, repeat.log_p}), slot.begin());
    };
    const bool has_all_tests = share_of_tests(battery_, plan_, state).count == 1;
    const auto store = [this, tails, has_all_tests](const Integers& slots, State& after) {
      const std::vector<SavedRepeat> all = list_from_words<SavedRepeat>(slots);
      if (has_all_tests) return repeats_field.set(after, all);
      repeats_field.set(after, {});
      for (std::size_t place = 0; place < tails->size(); ++place)
        repeats_of_tail((*tails)[place]).merge(after.sparse, repeats_at(all, place));
    };
    return slot_round({tails->size() * options_.repeats, words_in<SavedRepeat>,
                       "splitting " + counted(tails->size(), "test"), [fill] { return fill; }, store, has_all_tests});
  }

  void estimate(const State& state, Estimates& estimates) const override {
    if (!repeats_field.is_in(state)) return;
    const std::vector<SavedRepeat> all = repeats_field.get(state);
    std::size_t place = 0;
    Troubles troubles;
    for (const std::size_t tail : rare_tails(state)) {
      const std::vector<SavedRepeat> apart = repeats_of_tail(tail).get(state.sparse);
      improve(estimates.tails[tail], all.empty() ? std::span(apart) : repeats_at(all, place++), name_of(tail),
              troubles);
    }
    if (is_of_model()) add_notes_on_model(troubles, estimates.notes);
    add_notes(troubles, estimates.notes);
  }

 private:
  [[nodiscard]] bool is_of_model() const { return plan_.rules.contains("sigma"); }

  /// Replaces the estimate of the plain draws, if all repeats are done and can be believed.
  void improve(TailEstimate& estimate, std::span<const SavedRepeat> repeats, const std::string& name,
               Troubles& troubles) const {
    std::vector<double> logs;
    for (const SavedRepeat& repeat : repeats) {
      if (repeat.flags != 0) logs.push_back(repeat.log_p);
    }
    if (logs.size() < options_.repeats) return;
    const auto is_common = [&](unsigned doubt) {
      std::size_t count = 0;
      for (const SavedRepeat& repeat : repeats) count += (repeat.flags & doubt) != 0 ? 1 : 0;
      return 4 * count > logs.size();
    };
    SplitEstimate split = combine_repeats(logs, options_.particles, plan_.confidence, is_of_model());
    if (std::isinf(split.log_p)) return troubles.stuck.push_back(name);
    if (is_contradicted(split, estimate) && is_of_model()) return troubles.contradicted.push_back(name);
    if (split.mixed_poorly) troubles.uneven.push_back(name);
    if (split.is_erratic && bound_by_draws(split, estimate)) troubles.unbounded.push_back(name);
    if (is_common(CloudWalk::beyond_accuracy)) troubles.inaccurate.push_back(name);
    if (is_common(CloudWalk::rests_on_rounding)) {
      troubles.rounded.push_back(name);
      split.log_interval.low = -HUGE_VAL;
    }
    troubles.has_estimate = true;
    estimate = {"splitting",
                estimate.exceedances,
                estimate.draws,
                std::exp(split.log_p),
                split.log_p,
                split.log_error,
                {std::exp(split.log_interval.low), std::exp(split.log_interval.high)}};
  }

  void add_notes(const Troubles& troubles, Words& notes) const {
    if (!troubles.stuck.empty() && !is_of_model()) {
      notes.push_back(
          fmt::format("The p-value of {} is from plain draws, and only an upper bound. Splitting got stuck below the "
                      "statistic, or was not tried because a cell has an expected count below 0.01 or the statistic is "
                      "at its maximum.",
                      list_words(troubles.stuck)));
    }
    if (!troubles.contradicted.empty()) {
      notes.push_back(
          fmt::format("The p-value of {} is from plain draws. They reached the observed value far more often than "
                      "splitting allows, so splitting has missed a way of being extreme. Raise `replications`.",
                      list_words(troubles.contradicted)));
    }
    if (!troubles.uneven.empty()) {
      notes.push_back(
          fmt::format("The splitting repeats of {} disagree more than they should, so the error itself is "
                      "uncertain. Try splitting = {{ effort = {}, particles = {} }}.",
                      list_words(troubles.uneven), 4 * options_.effort, 4 * options_.particles));
    }
    if (!troubles.unbounded.empty()) {
      notes.push_back(
          fmt::format("A few repeats decide the p-value of {}, so it may be far too small. The upper end of its "
                      "interval is that of the plain draws.",
                      list_words(troubles.unbounded)));
    }
  }

  [[nodiscard]] std::span<const SavedRepeat> repeats_at(std::span<const SavedRepeat> all, std::size_t place) const {
    return all.subspan(place * options_.repeats, options_.repeats);
  }

  [[nodiscard]] const std::string& name_of(std::size_t tail) const { return battery_.names()[tail / battery_.sides()]; }

  [[nodiscard]] std::vector<std::size_t> rare_tails(const State& state) const {
    const auto enough =
        static_cast<std::int64_t>(std::min(enough_exceedances, plan_.stop ? plan_.stop->exceedances : UINT64_MAX));
    const Integers& exceedances = exceedances_field.of(state);
    const Shard share = share_of_tests(battery_, plan_, state);
    std::vector<std::size_t> tails;
    for (std::size_t tail = 0; tail < exceedances.size(); ++tail) {
      if (exceedances[tail] < enough && battery_.outcomes_of_tail(tail) == 0 && share.takes(tail / battery_.sides()))
        tails.push_back(tail);
    }
    return tails;
  }

  const Battery& battery_;
  const TestPlan& plan_;
  SplittingOptions options_;
};

}  // namespace

std::unique_ptr<Method> splitting_of_rare_tails(const Battery& battery, const TestPlan& plan,
                                                SplittingOptions options) {
  return std::make_unique<RareTails>(battery, plan, options);
}

}  // namespace simbatch
