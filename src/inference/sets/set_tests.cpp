#include "inference/sets/set_tests.hpp"

#include <bit>

namespace simbatch::sets {

class SetTests::Sampler : public NullSampler {
 public:
  explicit Sampler(const SetTests& tests) : tests_(tests), maker_(tests.null_->maker()) {}

  /// No block is shorter than a stretch, so there is one range.
  void prepare(std::span<const Range> draws) override {
    draws_ = draws.front();
    kept_ = 0;
  }

  void mark(std::span<const std::uint32_t> tails, Marks* marks, const Interrupt& interrupt) override {
    if (kept_ == 0) {
      rankings_.resize(std::max<std::size_t>(rankings_.size(), draws_.size()));
      maker_->make(draws_, interrupt, [&](const Ranking& ranking) { rankings_[kept_++] = ranking; });
    }
    std::vector<IndexSpan> sets;
    for (const std::uint32_t tail : tails) sets.push_back(tests_.sets_[tail / tests_.sides()]);
    Scorer scorer = tests_.scorer_of(std::move(sets));
    std::fill_n(marks, tails.size(), Marks{});
    for (std::size_t draw = 0; draw < kept_; ++draw) {
      const std::span statistics = scorer.score(rankings_[draw]);
      for (std::size_t i = 0; i < tails.size(); ++i) {
        if (tests_.score_of(tails[i], statistics[i]) >= tests_.thresholds_[tails[i]])
          marks[i][draw / 32] |= 1U << draw % 32;
      }
    }
  }

  void count_all(std::span<std::int64_t> exceedances, std::span<std::int64_t> steps,
                 const Interrupt& interrupt) override {
    if (!of_all_) of_all_.emplace(tests_.scorer_of(tests_.sets_));
    maker_->make(draws_, interrupt, [&](const Ranking& ranking) {
      interrupt.check();
      count(of_all_->score(ranking), exceedances, steps);
    });
  }

 private:
  void count(std::span<const double> statistics, std::span<std::int64_t> exceedances, std::span<std::int64_t> steps) {
    scores_.resize(exceedances.size());
    const std::size_t shift = tests_.sides() - 1;
    for (std::size_t tail = 0; tail < exceedances.size(); ++tail) {
      scores_[tail] = tests_.score_of(tail, statistics[tail >> shift]);
      exceedances[tail] += scores_[tail] >= tests_.thresholds_[tail] ? 1 : 0;
    }
    double greatest = -HUGE_VAL;
    std::int64_t reached_before = 0;
    for (std::size_t place = 0; place < tests_.bars_.size(); ++place) {
      const std::uint32_t tail = tests_.step_down_order()[place];
      greatest = std::max(greatest, tests_.findings_.standards[tail](scores_[tail]));
      const std::int64_t reached = greatest >= tests_.bars_[place] ? 1 : 0;
      steps[place] += reached - reached_before;
      reached_before = reached;
    }
  }

  const SetTests& tests_;
  std::unique_ptr<RankingMaker> maker_;
  Range draws_;
  /// The first `kept_` are those of the draws, which serve one call of `mark` after another.
  std::vector<Ranking> rankings_;
  std::size_t kept_ = 0;
  std::optional<Scorer> of_all_;
  std::vector<double> scores_;
};

SetTests::SetTests(std::unique_ptr<const Null> null, Collection sets, const Options& options, Ranks& ranks)
    : null_(std::move(null)),
      collection_(std::move(sets)),
      sets_(collection_.members.begin(), collection_.members.end()),
      pilot_(*null_, options.pilot_draws) {
  const Null::Facts& facts = null_->facts();
  names_ = std::move(collection_.names);
  shape_ = {options.alternative, true};
  Ranking ranking{facts.heights};
  Ranker ranker(facts.rule.exponent, facts.noise);
  ranker.rank(facts.heights, ranking);
  Scorer scorer = scorer_of(sets_);
  std::vector<double> tolerances;
  for (const double statistic : scorer.score(ranking)) {
    const double tolerance = tolerances.emplace_back(tolerance_of(sets_[statistics_.size()]));
    statistics_.push_back(statistic);
    observations_.push_back({statistic + facts.centre, NAN, facts.samples, facts.outcomes});
    for (std::size_t side = 0; side < sides(); ++side)
      thresholds_.push_back(threshold_of(thresholds_.size(), statistic, tolerance));
  }
  estimate_costs();
  const bool steps_down = options.step_down || facts.outcomes > 0;
  if (steps_down || facts.rule.statistic == Statistic::enrichment)
    findings_ = ranks.once([&] { return pilot_.run(sets_, tolerances, options.alternative, ranks.for_ranges); });
  if (steps_down) order_for_step_down();
  if (ranks.leads()) describe(ranking, ranker.levels());
}

Scorer SetTests::scorer_of(std::vector<IndexSpan> sets) const {
  return {null_->facts().rule.statistic, null_->facts().heights.size(), std::move(sets)};
}

double SetTests::score_of(std::size_t tail, double statistic) const {
  return score_for(direction_of_tail(shape_.alternative, tail), statistic);
}

/// In a list that leans upwards, a positive enrichment score can be rare for being low, and would be read as a finding
/// at the top. So a doubled p-value takes only the tail of the score's sign, and every draw reaches the other.
double SetTests::threshold_of(std::size_t tail, double statistic, double tolerance) const {
  constexpr double below_all_scores = -2;
  const double threshold = score_of(tail, statistic) - tolerance;
  const bool follows_sign = sides() == 2 && null_->facts().rule.statistic == Statistic::enrichment;
  return follows_sign && threshold <= 0 ? below_all_scores : threshold;
}

/// How far apart two statistics of the set can be that are equal in exact arithmetic.
double SetTests::tolerance_of(IndexSpan members) const {
  const Null::Facts& facts = null_->facts();
  if (facts.rule.statistic == Statistic::enrichment) return score_tolerance;
  double total = 0;
  for (const std::uint32_t feature : members)
    total += facts.relative_noise * std::abs(facts.heights[feature]) + 10 * facts.noise[feature];
  return total / static_cast<double>(members.size());
}

void SetTests::estimate_costs() {
  const Null::Facts& facts = null_->facts();
  double members = 0;
  for (const IndexSpan set : sets_) members += static_cast<double>(set.size());
  shape_.cost_per_draw = facts.cost;
  shape_.cost_per_tail_and_draw =
      2 + (facts.rule.statistic == Statistic::mean ? 0.5 : 3) * members / static_cast<double>(tails());
  // A thread keeps the rankings of a stretch, at 20 bytes a feature.
  shape_.stretch = std::bit_floor(std::clamp<std::size_t>((std::size_t{1} << 19U) / facts.heights.size(), 4, 128));
}

void SetTests::order_for_step_down() {
  std::vector<std::pair<double, std::uint32_t>> ordered;
  for (std::uint32_t tail = 0; tail < tails(); ++tail)
    ordered.emplace_back(findings_.standards[tail](thresholds_[tail]) - 1e-9, tail);
  std::ranges::sort(ordered);
  for (const auto& [bar, tail] : ordered) {
    bars_.push_back(bar);
    step_down_order_.push_back(tail);
  }
}

std::unique_ptr<NullSampler> SetTests::sampler() const { return std::make_unique<Sampler>(*this); }

NullSample SetTests::null_sample(std::size_t test, std::size_t draws) const {
  // Of a doubled p-value's two tails, the first is that of the statistic itself.
  const std::size_t tail = test * sides();
  NullSample sample{{}, score_of(tail, statistics_[test]), shape_.alternative == Alternative::two_sided};
  Scorer scorer = scorer_of({sets_[test]});
  pilot_.make(*null_->maker(), {0, pilot_.is_exact() ? pilot_.draws() : draws}, Interrupt(),
              [&](const Ranking& ranking) { sample.scores.push_back(score_of(tail, scorer.score(ranking).front())); });
  return sample;
}

Walks SetTests::walks(std::size_t tail) const {
  const std::size_t set = tail / sides();
  const Alternative side = direction_of_tail(shape_.alternative, tail);
  Walks walks;
  if (side != Alternative::two_sided) {
    walks.push_back(null_->walk({sets_[set], side == Alternative::less ? -1.0 : 1.0, thresholds_[tail]}));
  } else if (thresholds_[tail] <= 0) {
    walks.push_back(null_->walk({sets_[set], 1, -HUGE_VAL}));
  } else {
    // No small move leads from one far tail to the other, so each is climbed by itself.
    const double observed = std::copysign(1, statistics_[set]);
    for (const double sign : {observed, -observed}) walks.push_back(null_->walk({sets_[set], sign, thresholds_[tail]}));
  }
  return walks;
}

}  // namespace simbatch::sets
