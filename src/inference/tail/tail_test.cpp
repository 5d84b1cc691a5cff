#include "inference/tail/tail_test.hpp"

#include <span>

#include "inference/own/statistic.hpp"
#include "inference/tail/model_walk.hpp"

namespace simbatch::tail {
namespace {

using own::score_of;

class TailTest : public Test {
 public:
  TailTest(std::unique_ptr<NullModel> model, Alternative side, double observed, double tolerance, double cost)
      : model_(std::move(model)), side_(side), observed_(observed), tolerance_(tolerance), cost_(cost) {}

  Observation observe(std::uint64_t /*listing_limit*/) override { return {.statistic = observed_, .samples = 1}; }
  [[nodiscard]] double cost() const override { return cost_; }
  [[nodiscard]] double threshold() const override { return score_of(observed_, side_) - tolerance_; }

  void simulate(const Draw& draw, double* scores, const Interrupt& interrupt) override {
    model_->run(draw.lanes.first, draw.lanes.count, scores, interrupt);
    own::turn_into_scores({scores, draw.lanes.count}, side_);
  }

 private:
  std::unique_ptr<NullModel> model_;
  Alternative side_;
  double observed_;
  double tolerance_;
  double cost_;
};

}  // namespace

TestMaker tail_test(const NullModelMaker& make, double observed, Ties ties, double cost) {
  const auto test = [=](std::size_t /*test*/, Alternative side) {
    return std::make_unique<TailTest>(make(nullptr), side, observed, ties.tolerance, cost);
  };
  const auto walks = [=](std::size_t /*test*/, Alternative side) {
    const double score = score_of(observed, side);
    Walks parts;
    if (side != Alternative::less) parts.push_back(model_walk(make, 1, score, ties));
    if (side != Alternative::greater) parts.push_back(model_walk(make, -1, score, ties));
    return parts;
  };
  return {test, walks};
}

}  // namespace simbatch::tail
