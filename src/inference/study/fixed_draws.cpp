#include <algorithm>
#include <bit>
#include <numeric>

#include "inference/study/method.hpp"

namespace simbatch {
namespace {

/// A block is a run of draws for one group of tails: all of them if draws are shared, and otherwise one. The sums are
/// the draws of each group, the exceedances of each tail, the steps of the step-down count, and the counts of a joint
/// test.
struct DrawLayout {
  explicit DrawLayout(const Battery& tests)
      : battery(tests),
        groups(tests.shape().shared_draws ? 1 : tests.tails()),
        group_size(tests.tails() / groups),
        steps(tests.step_down_order().empty() ? 0 : tests.step_down_order().size() + 1),
        joint(tests.joint() == nullptr ? 0 : tests.joint()->counts()),
        block_draws(draws_per_block(tests, group_size)),
        listed(tests.shape().shared_draws && tests.outcomes_of_tail(0) > 0),
        draws_field{listed ? "outcomes_listed" : "draws_by_group"} {}

  const Battery& battery;
  std::size_t groups;
  std::size_t group_size;
  std::size_t steps;
  std::size_t joint;
  std::uint64_t block_draws;
  bool listed;
  CountsField draws_field;
};

constexpr CountsField steps_field{"step_down"};
constexpr CountsField joint_field{"joint"};

class FixedWorker : public Worker {
 public:
  FixedWorker(const DrawLayout& layout, Range draws)
      : layout_(layout),
        round_(draws),
        sampler_(layout.battery.sampler()),
        counts_(layout.group_size + layout.steps + layout.joint) {}

  void simulate(std::uint64_t block, const Interrupt& interrupt) override { simulate_together({&block, 1}, interrupt); }

  void simulate_together(std::span<const std::uint64_t> blocks, const Interrupt& interrupt) override {
    group_ = blocks.front() % layout_.groups;
    std::ranges::fill(counts_, 0);
    draws_ = 0;
    if (!layout_.listed && layout_.battery.outcomes_of_tail(group_) > 0) return;
    ranges_.clear();
    for (const std::uint64_t block : blocks) {
      const std::uint64_t begin = block / layout_.groups * layout_.block_draws;
      draws_ += ranges_.emplace_back(Range{begin, std::min(round_.end, begin + layout_.block_draws)}).size();
    }
    // Either several blocks make up one stretch, or one block is cut into stretches.
    if (blocks.size() > 1) return count(ranges_, interrupt);
    for_stretches(ranges_.front(), layout_.battery.shape().stretch, [&](Range stretch) {
      count({&stretch, 1}, interrupt);
      return true;
    });
  }

  void commit(Tally& tally) override {
    tally.sums[group_] += static_cast<std::int64_t>(draws_);
    const std::size_t first = layout_.groups + group_ * layout_.group_size;
    for (std::size_t i = 0; i < counts_.size(); ++i) tally.sums[first + i] += counts_[i];
  }

 private:
  void count(std::span<const Range> stretch, const Interrupt& interrupt) {
    interrupt.check();
    sampler_->prepare(stretch);
    if (layout_.battery.shape().shared_draws) {
      const std::span counts(counts_);
      sampler_->count_all(counts.first(layout_.group_size), counts.subspan(layout_.group_size, layout_.steps),
                          interrupt);
      return sampler_->count_jointly(counts.last(layout_.joint), interrupt);
    }
    const auto tail = static_cast<std::uint32_t>(group_);
    Marks marks;
    sampler_->mark({&tail, 1}, &marks, interrupt);
    for (const std::uint32_t word : marks) counts_.front() += std::popcount(word);
  }

  const DrawLayout& layout_;
  Range round_;
  std::unique_ptr<NullSampler> sampler_;
  std::size_t group_ = 0;
  std::vector<Range> ranges_;
  std::uint64_t draws_ = 0;
  Integers counts_;
};

class FixedWork : public RoundWork {
 public:
  FixedWork(const DrawLayout& layout, Range draws, bool is_shared_out)
      : layout_(layout), draws_(draws), is_shared_out_(is_shared_out) {}

  [[nodiscard]] Range blocks() const override {
    return {draws_.begin / layout_.block_draws * layout_.groups,
            divide_up(draws_.end, layout_.block_draws) * layout_.groups};
  }
  [[nodiscard]] bool is_shared_out() const override { return is_shared_out_; }
  [[nodiscard]] std::uint64_t blocks_together() const override {
    const Battery::Shape& shape = layout_.battery.shape();
    return shape.shared_draws ? divide_up(shape.stretch, layout_.block_draws) : 1;
  }
  [[nodiscard]] std::size_t sums() const override {
    return layout_.groups + layout_.battery.tails() + layout_.steps + layout_.joint;
  }
  [[nodiscard]] std::unique_ptr<Worker> worker() const override {
    return std::make_unique<FixedWorker>(layout_, draws_);
  }
  [[nodiscard]] bool applies_in_part() const override { return true; }

  void apply(const Tally& tally, State& state) const override {
    auto sum = tally.sums.begin();
    for (const CountsField& field : {layout_.draws_field, exceedances_field, steps_field}) {
      for (std::int64_t& total : field.of(state)) total += *sum++;
    }
    if (layout_.joint == 0) return;
    for (std::int64_t& total : joint_field.of(state)) total += *sum++;
  }

 private:
  const DrawLayout& layout_;
  Range draws_;
  bool is_shared_out_;
};

class FixedDraws : public Method {
 public:
  FixedDraws(const Battery& battery, const TestPlan& plan) : layout_(battery), plan_(plan) {
    for (const Observation& test : battery.observations()) {
      if (layout_.listed || test.outcomes == 0)
        end_ = std::max(end_, layout_.listed ? test.outcomes : plan.replications);
    }
  }

  void start(State& state) const override {
    layout_.draws_field.create(state, layout_.groups);
    exceedances_field.create(state, layout_.battery.tails());
    steps_field.create(state, layout_.steps);
    if (layout_.joint > 0) joint_field.create(state, layout_.joint);
  }

  /// More replications may be enough to list the outcomes, and the draws are then of no use.
  bool inherit(State& state) const override { return end_ > 0 && layout_.draws_field.is_in(state); }

  [[nodiscard]] std::optional<Round> next_round(const State& state) const override {
    return round_of_blocks(state.position, end_, layout_.block_draws);
  }

  [[nodiscard]] std::unique_ptr<RoundWork> work(const State& state, const Round& round) const override {
    // A shard that goes on to splitting needs all the draws, to know which tails are rare.
    return std::make_unique<FixedWork>(layout_, round.replications, shard_of(state).count == 1);
  }

  void estimate(const State& state, Estimates& estimates) const override {
    const Integers& draws = layout_.draws_field.of(state);
    const Integers& exceedances = exceedances_field.of(state);
    CountEstimator estimator(plan_.confidence);
    for (std::size_t tail = 0; tail < exceedances.size(); ++tail) {
      const auto count = static_cast<std::uint64_t>(exceedances[tail]);
      const auto done = static_cast<std::uint64_t>(draws[tail / layout_.group_size]);
      const std::uint64_t outcomes = layout_.battery.outcomes_of_tail(tail);
      if (layout_.listed) {
        const double p = done == end_ ? static_cast<double>(count) / static_cast<double>(outcomes) : NAN;
        estimates.tails[tail] = CountEstimator::exact(count, std::min(done, outcomes), p, std::log(p));
      } else if (outcomes == 0) {
        estimates.tails[tail] = estimator.monte_carlo(count, done);
      }
    }
    if (layout_.steps > 0) estimates.step_down = step_down(steps_field.of(state), draws.front());
    if (layout_.joint > 0) estimates.joint_counts = joint_field.of(state);
  }

 private:
  [[nodiscard]] std::vector<double> step_down(Integers counts, std::int64_t draws) const {
    const bool known = layout_.listed ? static_cast<std::uint64_t>(draws) == end_ : draws > 0;
    std::vector<double> adjusted(layout_.battery.tails(), known ? 1 : NAN);
    if (!known) return adjusted;
    std::partial_sum(counts.begin(), counts.end(), counts.begin());
    const std::vector<std::uint32_t>& order = layout_.battery.step_down_order();
    const std::int64_t observed = layout_.listed ? 0 : 1;
    std::int64_t most = 0;
    for (std::size_t place = order.size(); place-- > 0;) {
      most = std::max(most, counts[place]);
      adjusted[order[place]] = static_cast<double>(most + observed) / static_cast<double>(draws + observed);
    }
    return adjusted;
  }

  DrawLayout layout_;
  const TestPlan& plan_;
  std::uint64_t end_ = 0;
};

}  // namespace

std::unique_ptr<Method> fixed_draws(const Battery& battery, const TestPlan& plan) {
  return std::make_unique<FixedDraws>(battery, plan);
}

}  // namespace simbatch
