#include "inference/distances/distance_tests.hpp"

#include <algorithm>

#include "inference/permutation/arrangements.hpp"

namespace simbatch::distances {

class DistanceTests::Sampler : public NullSampler {
 public:
  Sampler(const DistanceTests& tests, bool lists) : tests_(tests), lists_(lists) {}

  void prepare(std::span<const Range> draws) override {
    const permutation::Design& design = tests_.design_;
    lists_ ? arrangements_.list(design, draws) : arrangements_.shuffle(design, design.size(), tests_.stream_, draws);
    const std::size_t n = design.size();
    std::vector<std::uint32_t> place_of;
    for (const permutation::Slot& slot : design.slots()) place_of.push_back(slot.column);
    places_.resize(count() * n);
    for (std::size_t draw = 0; draw < count(); ++draw) {
      const std::uint32_t* samples = arrangements_.draws()[draw];
      for (std::size_t slot = 0; slot < n; ++slot) places_[draw * n + place_of[samples[slot]]] = place_of[slot];
    }
    sums_.clear();
  }

  void mark(std::span<const std::uint32_t> tails, Marks* marks, const Interrupt& interrupt) override {
    add_up(interrupt);
    for (std::size_t i = 0; i < tails.size(); ++i) {
      marks[i] = {};
      for (std::size_t draw = 0; draw < count(); ++draw) {
        if (score(tails[i], draw) >= tests_.thresholds_[tails[i]]) marks[i][draw / 32] |= 1U << (draw % 32);
      }
    }
  }

  void count_all(std::span<std::int64_t> exceedances, std::span<std::int64_t> /*steps*/,
                 const Interrupt& interrupt) override {
    add_up(interrupt);
    for (std::size_t draw = 0; draw < count(); ++draw) {
      for (std::size_t tail = 0; tail < exceedances.size(); ++tail)
        exceedances[tail] += score(tail, draw) >= tests_.thresholds_[tail] ? 1 : 0;
    }
  }

  void add_up(const Interrupt& interrupt) {
    if (sums_.empty()) sums_ = tests_.statistics_->add_up(places_, interrupt);
  }

  [[nodiscard]] double score(std::size_t tail, std::size_t draw) const {
    const std::size_t width = tests_.statistics_->facts().sums;
    const std::size_t test = tail / tests_.sides();
    return tests_.statistics_->score(test, tests_.side_of(tail), sums_[draw * width + test],
                                     sums_[(draw + 1) * width - 1]);
  }

 private:
  [[nodiscard]] std::size_t count() const { return arrangements_.draws().size(); }

  const DistanceTests& tests_;
  bool lists_;
  permutation::Arrangements arrangements_;
  std::vector<std::uint32_t> places_;
  std::vector<double> sums_;
};

DistanceTests::DistanceTests(std::unique_ptr<const PairStatistics> statistics, permutation::Design design,
                             const permutation::Options& options, ResultTable further_columns)
    : statistics_(std::move(statistics)),
      design_(std::move(design)),
      stream_(Stream::named(options.seed, "permutations")) {
  const PairStatistics::Facts& facts = statistics_->facts();
  shape_ = {options.alternative, true, 128, facts.cost_per_draw, 5};
  further_columns_ = std::move(further_columns);
  const std::uint64_t outcomes = permutation::count_arrangements(design_, options.listing_limit);
  for (const PairStatistics::Test& test : facts.tests) {
    names_.push_back(test.name);
    observations_.push_back({test.statistic, NAN, facts.samples, outcomes});
  }
  const std::vector<double> sums = statistics_->observed_sums();
  for (std::size_t tail = 0; tail < tails(); ++tail) {
    const std::size_t test = tail / sides();
    double least = statistics_->score(test, side_of(tail), sums[test], sums.back());
    for (const double own : {sums[test] - facts.tolerance, sums[test] + facts.tolerance}) {
      for (const double shared : {sums.back() - facts.tolerance, sums.back() + facts.tolerance})
        least = std::min(least, statistics_->score(test, side_of(tail), own, shared));
    }
    const bool is_untested = std::isnan(facts.tests[test].statistic) || facts.tests[test].is_withheld;
    thresholds_.push_back(is_untested ? -HUGE_VAL : least);
  }
}

std::unique_ptr<NullSampler> DistanceTests::sampler() const {
  return std::make_unique<Sampler>(*this, outcomes_of_tail(0) > 0);
}

NullSample DistanceTests::null_sample(std::size_t test, std::size_t draws) const {
  constexpr std::size_t enough_for_a_picture = 2048;
  const std::size_t tail = test * sides();
  const std::uint64_t outcomes = outcomes_of_tail(0);
  const bool lists = outcomes > 0 && outcomes <= draws;
  const Range all{0, lists ? outcomes : std::min(draws, enough_for_a_picture)};
  Sampler drawn(*this, lists);
  drawn.prepare({&all, 1});
  drawn.add_up(Interrupt());
  NullSample sample{{}, on_side(side_of(tail), observations_[test].statistic), side_of(tail) == Alternative::two_sided};
  for (std::size_t draw = 0; draw < all.size(); ++draw) sample.scores.push_back(drawn.score(tail, draw));
  return sample;
}

Walks DistanceTests::walks(std::size_t tail) const {
  const std::size_t test = tail / sides();
  std::vector<Alternative> ways{side_of(tail)};
  // No swap leads from one side to the other, so each is climbed by itself.
  if (ways.front() == Alternative::two_sided && thresholds_[tail] > 0) {
    ways = {Alternative::greater, Alternative::less};
    if (observations_[test].statistic < 0) std::swap(ways[0], ways[1]);
  }
  Walks made;
  for (const Alternative side : ways)
    made.push_back(make_pair_walk(*statistics_, design_, test, side, thresholds_[tail]));
  return made;
}

}  // namespace simbatch::distances
