#include <algorithm>

#include "inference/linear/contrast_tests.hpp"
#include "inference/own/rearranging.hpp"
#include "inference/own/statistic.hpp"
#include "simd/arithmetic.hpp"

namespace simbatch::linear {
namespace {

class ContrastSampler : public NullSampler {
 public:
  explicit ContrastSampler(const ContrastTests& tests) : tests_(tests), scorer_(tests) {}

  void prepare(std::span<const Range> draws) override {
    scorer_.draw(draws, tests_.listed());
    marks_.resize(divide_up(scorer_.draws(), 32));
  }

  void mark(std::span<const std::uint32_t> tails, Marks* marks, const Interrupt& interrupt) override {
    for (std::size_t i = 0; i < tails.size(); ++i) {
      mark_scores(scores_of(tails, i, interrupt), tests_.threshold_of(tails[i]));
      marks[i] = {};
      std::ranges::copy(marks_, marks[i].begin());
    }
  }

  void count_all(std::span<std::int64_t> exceedances, std::span<std::int64_t> steps,
                 const Interrupt& interrupt) override {
    const std::vector<std::uint32_t>& order = tests_.step_down_order();
    maxima_.assign(scorer_.draws(), -HUGE_VAL);
    for (std::size_t place = 0; place < order.size(); ++place) {
      const std::uint32_t tail = order[place];
      const std::span scores = scores_of(order, place, interrupt);
      exceedances[tail] += mark_scores(scores, tests_.threshold_of(tail));
      if (const NormalScale* scale = tests_.scale_of(tests_.contrast_of(tail / tests_.sides()))) {
        for (double& score : scores) score = (*scale)(score);
      }
      simd::apply(simd::Binary::max, simd::Operand::of(maxima_.data()), simd::Operand::of(scores.data()), scores.size(),
                  maxima_.data());
      const std::int64_t reached = mark_scores(maxima_, tests_.common_threshold(tail));
      steps[place] += reached;
      steps[place + 1] -= reached;
    }
    std::vector<std::uint32_t> others;
    for (std::uint32_t tail = 0; tail < exceedances.size(); ++tail) {
      if (order.empty() || tests_.test(tail / tests_.sides()).kind != Test::Kind::testable) others.push_back(tail);
    }
    for (std::size_t i = 0; i < others.size(); ++i)
      exceedances[others[i]] += mark_scores(scores_of(others, i, interrupt), tests_.threshold_of(others[i]));
  }

 private:
  /// Those of the i-th tail, turned to its side. It must be asked for each tail in turn.
  std::span<double> scores_of(std::span<const std::uint32_t> tails, std::size_t i, const Interrupt& interrupt) {
    if (i % Scorer::tile == 0) {
      tile_.clear();
      for (const std::uint32_t tail : tails.subspan(i, std::min(Scorer::tile, tails.size() - i)))
        tile_.push_back(static_cast<std::uint32_t>(tail / tests_.sides()));
      scorer_.score(tile_, interrupt);
    }
    const std::span scores = scorer_.scores(i % Scorer::tile);
    own::turn_into_scores(scores, tests_.side_of(tails[i]));
    return scores;
  }

  std::int64_t mark_scores(std::span<const double> scores, double threshold) {
    std::ranges::fill(marks_, 0);
    simd::mark_reached(scores.data(), threshold, scores.size(), marks_.data());
    return simd::count_bits(marks_);
  }

  const ContrastTests& tests_;
  Scorer scorer_;
  std::vector<std::uint32_t> tile_;
  std::vector<std::uint32_t> marks_;
  simd::Column maxima_;
};

class Refitting : public own::Rearranging {
 public:
  Refitting(const ContrastTests& tests, std::size_t test)
      : model_(tests.model_of(test)),
        contrast_(&model_.contrasts[tests.contrast_of(test)]),
        values_(simd::map_rows * model_.design.size()) {
    tests.load(test, model_, values_.data());
    use(model_.design, std::span(values_).first(model_.design.size()), false);
  }

  void evaluate(std::span<const own::DataSet* const> sets, double* values) override {
    draws_.clear();
    for (const own::DataSet* set : sets) draws_.push_back(set->samples.data());
    fitter_.choose(model_, draws_);
    fitter_.score(values_, {&contrast_, 1}, scores_.data(), 0);
    std::copy_n(scores_.begin(), sets.size(), values);
  }

 private:
  Model model_;
  const Contrast* contrast_;
  Vector values_;
  Fitter fitter_;
  std::vector<const std::uint32_t*> draws_;
  std::array<double, WordWalk::most_movers + Fitter::run> scores_{};
};

}  // namespace

std::unique_ptr<NullSampler> ContrastTests::sampler() const { return std::make_unique<ContrastSampler>(*this); }

NullSample ContrastTests::null_sample(std::size_t test, std::size_t draws) const {
  if (tests_[test].kind != Test::Kind::testable) return {};
  const Alternative side = side_of(test * sides());
  const bool is_signed = whole_.contrasts[contrast_of(test)].rank() == 1;
  NullSample sample{
      {}, own::score_of(observations_[test].statistic, side), is_signed && side == Alternative::two_sided};
  Scorer scorer(*this);
  const auto number = static_cast<std::uint32_t>(test);
  const std::size_t step = std::min(shape_.stretch, 4 * Fitter::run);
  for (Range run{0, step}; run.begin < draws; run = {run.end, run.end + step}) {
    scorer.draw({&run, 1}, false);
    scorer.score({&number, 1}, Interrupt());
    for (const double score : scorer.scores(0))
      sample.scores.push_back(
          own::score_of(is_signed ? std::copysign(std::sqrt(std::abs(score)), score) : score, side));
  }
  return sample;
}

Walks ContrastTests::walks(std::size_t tail) const {
  const std::size_t test = tail / sides();
  if (tests_[test].kind != Test::Kind::testable) return {};
  const bool is_signed = whole_.contrasts[contrast_of(test)].rank() == 1;
  return own::lane_walks(std::make_shared<Refitting>(*this, test), is_signed ? side_of(tail) : Alternative::greater,
                         observations_[test].statistic, threshold_of(tail));
}

}  // namespace simbatch::linear
