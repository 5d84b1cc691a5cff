#include <algorithm>
#include <bit>

#include "core/log_sum.hpp"
#include "inference/study/method.hpp"
#include "inference/study/slot_round.hpp"

namespace simbatch {
namespace {

/// For each part of each tail's outcomes: how many it has, the exceedances, and the bits of their log probability.
constexpr const char* parts_array = "listed_parts";
constexpr std::size_t part_width = 3;

class WeightedListing : public Method {
 public:
  explicit WeightedListing(const Battery& battery) : battery_(battery), first_part_{0} {
    for (std::size_t tail = 0; tail < battery.tails(); ++tail) {
      first_part_.push_back(first_part_.back() + divide_up(battery.outcomes_of_tail(tail), part_size(tail)));
    }
  }

  void start(State& /*state*/) const override {}

  [[nodiscard]] std::optional<Round> next_round(const State& state) const override {
    return first_part_.back() == 0 ? std::nullopt : closing_round(state, parts_array);
  }

  [[nodiscard]] std::unique_ptr<RoundWork> work(const State& /*state*/, const Round& /*round*/) const override {
    const auto make_filler = [this]() -> SlotFiller {
      return [this, sampler = std::shared_ptr(battery_.sampler())](std::uint64_t part, std::span<std::int64_t> slot,
                                                                   const Interrupt& interrupt) {
        const auto tail =
            static_cast<std::size_t>(std::ranges::upper_bound(first_part_, part) - first_part_.begin() - 1);
        const std::uint64_t begin = (part - first_part_[tail]) * part_size(tail);
        const Range outcomes{begin, std::min(battery_.outcomes_of_tail(tail), begin + part_size(tail))};
        const Listed listed = sampler->list(tail, outcomes, interrupt);
        slot[0] = static_cast<std::int64_t>(outcomes.size());
        slot[1] = static_cast<std::int64_t>(listed.exceedances);
        slot[2] = std::bit_cast<std::int64_t>(listed.log_probability);
      };
    };
    return slot_round({first_part_.back(), part_width, "listing outcomes", make_filler,
                       [](const Integers& slots, State& state) { state.arrays[parts_array] = slots; }});
  }

  void estimate(const State& state, Estimates& estimates) const override {
    const auto parts = state.arrays.find(parts_array);
    for (std::size_t tail = 0; tail < battery_.tails(); ++tail) {
      const std::uint64_t outcomes = battery_.outcomes_of_tail(tail);
      if (outcomes == 0) continue;
      std::uint64_t done = 0;
      Listed total;
      for (std::uint64_t part = first_part_[tail]; parts != state.arrays.end() && part < first_part_[tail + 1];
           ++part) {
        const std::int64_t* slot = &parts->second[part * part_width];
        done += static_cast<std::uint64_t>(slot[0]);
        total.exceedances += static_cast<std::uint64_t>(slot[1]);
        total.log_probability = log_sum(total.log_probability, std::bit_cast<double>(slot[2]));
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
