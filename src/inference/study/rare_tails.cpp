#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "inference/study/method.hpp"
#include "inference/study/slot_round.hpp"

namespace simbatch {
namespace {

/// For each repeat of each rare tail: 1 once it is done, and the bits of its log estimate.
constexpr const char* repeats_array = "splitting_repeats";
constexpr std::size_t repeat_width = 2;

/// A shard that has only some tests cannot know the places of its tails in that array. It leaves the array empty, and
/// keeps each tail's repeats in a window of the state.
constexpr std::uint64_t key_of_tail(std::size_t tail) { return SparseSums::by_maximum | tail; }

/// With fewer, the draws give a p-value no better than to a third.
constexpr std::uint64_t enough_exceedances = 10;

class RareTails : public Method {
 public:
  RareTails(const Battery& battery, const TestPlan& plan, SplittingOptions options)
      : battery_(battery), plan_(plan), options_(options) {}

  void start(State& /*state*/) const override {}

  [[nodiscard]] std::optional<Round> next_round(const State& state) const override {
    return rare_tails(state).empty() ? std::nullopt : closing_round(state, repeats_array);
  }

  [[nodiscard]] std::unique_ptr<RoundWork> work(const State& state, const Round& /*round*/) const override {
    const auto tails = std::make_shared<const std::vector<std::size_t>>(rare_tails(state));
    SlotFiller fill = [this, tails](std::uint64_t block, std::span<std::int64_t> slot, const Interrupt& interrupt) {
      const std::size_t tail = (*tails)[block / options_.repeats];
      const Stream stream = Stream::named(plan_.seed, "splitting " + name_of(tail));
      Sequence random(stream.child(tail % battery_.sides()), block % options_.repeats);
      slot[0] = 1;
      slot[1] = std::bit_cast<std::int64_t>(split(battery_.walks(tail), options_, random, interrupt));
    };
    const bool has_all_tests = share_of_tests(battery_, plan_, state).count == 1;
    const auto store = [this, tails, has_all_tests](const Integers& slots, State& after) {
      after.arrays[repeats_array] = has_all_tests ? slots : Integers();
      for (std::size_t place = 0; place < tails->size() && !has_all_tests; ++place) {
        const auto own = repeats_at(slots, place);
        after.sparse.merge(key_of_tail((*tails)[place]), {0, {own.begin(), own.end()}});
      }
    };
    return slot_round({tails->size() * options_.repeats, repeat_width, "splitting " + counted(tails->size(), "test"),
                       [fill] { return fill; }, store, has_all_tests});
  }

  void estimate(const State& state, Estimates& estimates) const override {
    const auto repeats = state.arrays.find(repeats_array);
    if (repeats == state.arrays.end()) return;
    std::size_t place = 0;
    Words stuck;
    Words uneven;
    for (const std::size_t tail : rare_tails(state)) {
      std::vector<double> logs;
      const std::span<const std::int64_t> slots = repeats->second.empty()
                                                      ? std::span(state.sparse.at(key_of_tail(tail)).values)
                                                      : repeats_at(repeats->second, place++);
      for (std::size_t at = 0; at < slots.size(); at += repeat_width) {
        if (slots[at] != 0) logs.push_back(std::bit_cast<double>(slots[at + 1]));
      }
      if (logs.size() < options_.repeats) continue;
      const SplitEstimate split = combine_repeats(logs, options_.particles, plan_.confidence);
      if (split.mixed_poorly) (std::isinf(split.log_p) ? stuck : uneven).push_back(name_of(tail));
      if (std::isinf(split.log_p)) continue;
      TailEstimate& estimate = estimates.tails[tail];
      estimate = {"splitting",
                  estimate.exceedances,
                  estimate.draws,
                  std::exp(split.log_p),
                  split.log_p,
                  split.log_error,
                  {std::exp(split.log_interval.low), std::exp(split.log_interval.high)}};
    }
    if (!stuck.empty() && plan_.rules.contains("sigma")) {
      estimates.notes.emplace_back(
          "The p-value is from plain draws, and only an upper bound, because splitting did not reach the observed "
          "value. That may be impossible, or less likely than 1e-300. Or the statistic is flat on the way there: give "
          "the quantity itself, and not the truth of a comparison.");
    } else if (!stuck.empty()) {
      estimates.notes.push_back(
          fmt::format("The p-value of {} is from plain draws, and only an upper bound. Splitting got stuck below the "
                      "statistic, or was not tried because a cell has an expected count below 0.01 or the statistic is "
                      "at its maximum.",
                      list_words(stuck)));
    }
    if (!uneven.empty()) {
      estimates.notes.push_back(
          fmt::format("The splitting repeats of {} disagree more than they should, so the error itself is "
                      "uncertain. Try splitting = {{ effort = {}, particles = {} }}.",
                      list_words(uneven), 4 * options_.effort, 4 * options_.particles));
    }
  }

 private:
  [[nodiscard]] std::span<const std::int64_t> repeats_at(const Integers& slots, std::size_t place) const {
    return std::span(slots).subspan(place * options_.repeats * repeat_width, options_.repeats * repeat_width);
  }

  [[nodiscard]] const std::string& name_of(std::size_t tail) const { return battery_.names()[tail / battery_.sides()]; }

  [[nodiscard]] std::vector<std::size_t> rare_tails(const State& state) const {
    const auto enough =
        static_cast<std::int64_t>(std::min(enough_exceedances, plan_.stop ? plan_.stop->exceedances : UINT64_MAX));
    const Integers& exceedances = state.arrays.at(exceedances_array);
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
