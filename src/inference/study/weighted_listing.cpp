#include <algorithm>

#include "core/log_sum.hpp"
#include "inference/study/method.hpp"
#include "inference/study/slot_round.hpp"

namespace simbatch {
namespace {

/// What one block has found in its part of a tail's outcomes.
struct ListedPart {
  std::uint64_t outcomes = 0;
  Listed found;
};
/// The parts of the first tail, then those of the second, and so on.
constexpr ListField<ListedPart> parts_field{"listed_parts"};

class WeightedListing : public Method {
 public:
  explicit WeightedListing(const Battery& battery) : battery_(battery), first_part_{0} {
    for (std::size_t tail = 0; tail < battery.tails(); ++tail) {
      first_part_.push_back(first_part_.back() + divide_up(battery.outcomes_of_tail(tail), part_size(tail)));
    }
  }

  void start(State& /*state*/) const override {}

  [[nodiscard]] std::optional<Round> next_round(const State& state) const override {
    return first_part_.back() == 0 ? std::nullopt : closing_round(state, parts_field);
  }

  [[nodiscard]] std::unique_ptr<RoundWork> work(const State& /*state*/, const Round& /*round*/) const override {
    const auto make_filler = [this]() -> SlotFiller {
      return [this, sampler = std::shared_ptr(battery_.sampler())](std::uint64_t part, std::span<std::int64_t> slot,
                                                                   const Interrupt& interrupt) {
        const auto tail =
            static_cast<std::size_t>(std::ranges::upper_bound(first_part_, part) - first_part_.begin() - 1);
        const std::uint64_t begin = (part - first_part_[tail]) * part_size(tail);
        const Range outcomes{begin, std::min(battery_.outcomes_of_tail(tail), begin + part_size(tail))};
        std::ranges::copy(as_words(ListedPart{outcomes.size(), sampler->list(tail, outcomes, interrupt)}),
                          slot.begin());
      };
    };
    return slot_round(
        {first_part_.back(), words_in<ListedPart>, "listing outcomes", make_filler,
         [](const Integers& slots, State& state) { parts_field.set(state, list_from_words<ListedPart>(slots)); }});
  }

  void estimate(const State& state, Estimates& estimates) const override {
    const std::vector<ListedPart> parts = parts_field.get(state);
    for (std::size_t tail = 0; tail < battery_.tails(); ++tail) {
      const std::uint64_t outcomes = battery_.outcomes_of_tail(tail);
      if (outcomes == 0) continue;
      std::uint64_t done = 0;
      Listed total;
      for (std::uint64_t part = first_part_[tail]; !parts.empty() && part < first_part_[tail + 1]; ++part) {
        done += parts[part].outcomes;
        total.exceedances += parts[part].found.exceedances;
        total.log_probability = log_sum(total.log_probability, parts[part].found.log_probability);
      }
      const double log_p = done < outcomes                 ? NAN
                           : total.exceedances == outcomes ? 0
                                                           : std::min(total.log_probability, 0.0);
      estimates.tails[tail] = CountEstimator::exact(total.exceedances, done, std::exp(log_p), log_p);
    }
  }

 private:
  /// The count of parts is bounded, since each is kept.
  [[nodiscard]] std::uint64_t part_size(std::size_t tail) const {
    return std::max<std::uint64_t>(65536, divide_up(battery_.outcomes_of_tail(tail), 4096));
  }

  const Battery& battery_;
  std::vector<std::uint64_t> first_part_;
};

}  // namespace

std::unique_ptr<Method> weighted_listing(const Battery& battery) { return std::make_unique<WeightedListing>(battery); }

}  // namespace simbatch
