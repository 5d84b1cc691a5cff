#include "inference/tail/tail_test.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <vector>

#include "core/error.hpp"
#include "core/signals.hpp"
#include "inference/tail/model_walk.hpp"

namespace simbatch::tail {
namespace {

/// How far from the observed value a statistic still ties with it. Where the first replications repeat a value, ties
/// have weight, and the tolerance is generous. Otherwise it is tight, for 1 - 1e-12 may be what is asked about.
double tie_tolerance(NullModel& model, double observed) {
  std::vector<double> values(256);
  try {
    model.run(0, values.size(), values.data(), Interrupt(leave_if_signalled));
  } catch (const Error& error) {
    // The run itself names the replication that fails.
    if (error.status() == ExitStatus::stopped) throw;
  }
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  const double least = 4 * DBL_EPSILON * std::abs(observed);
  if (values.empty()) return least;
  std::ranges::sort(values);
  const auto are_tied = [](double low, double high) { return high - low <= 1e-13 * std::abs(high); };
  if (std::ranges::adjacent_find(values, are_tied) == values.end()) return 8 * least;
  const double spread = values[values.size() * 15 / 16] - values[values.size() / 16];
  // Near 0, a difference has the rounding errors of its terms.
  const bool is_a_difference = observed == 0 || (values.front() < 0 && values.back() > 0);
  const double size = std::max(std::abs(observed), is_a_difference ? spread : 0);
  return std::max(least, std::min(1e-10 * size, spread > 0 ? 1e-6 * spread : 1e-13 * size));
}

double score_of(double statistic, Alternative side) {
  return side == Alternative::greater ? statistic : side == Alternative::less ? -statistic : std::abs(statistic);
}

class TailTest : public Test {
 public:
  TailTest(std::unique_ptr<NullModel> model, Alternative side, double observed, double tolerance, double cost)
      : model_(std::move(model)), side_(side), observed_(observed), tolerance_(tolerance), cost_(cost) {}

  Observation observe(std::uint64_t /*listing_limit*/) override { return {.statistic = observed_, .samples = 1}; }
  [[nodiscard]] double cost() const override { return cost_; }
  [[nodiscard]] double threshold() const override { return score_of(observed_, side_) - tolerance_; }

  void simulate(const Draw& draw, double* scores, const Interrupt& interrupt) override {
    model_->run(draw.lanes.first, draw.lanes.count, scores, interrupt);
    if (side_ == Alternative::greater) return;
    for (double& score : std::span(scores, draw.lanes.count)) score = score_of(score, side_);
  }

 private:
  std::unique_ptr<NullModel> model_;
  Alternative side_;
  double observed_;
  double tolerance_;
  double cost_;
};

}  // namespace

TestMaker tail_test(const NullModelMaker& make, double observed, double cost) {
  const double tolerance = tie_tolerance(*make(nullptr), observed);
  const auto test = [=](std::size_t /*test*/, Alternative side) {
    return std::make_unique<TailTest>(make(nullptr), side, observed, tolerance, cost);
  };
  const auto walks = [=](std::size_t /*test*/, Alternative side) {
    const double threshold = score_of(observed, side) - tolerance;
    Walks parts;
    if (side != Alternative::less) parts.push_back(model_walk(make, 1, threshold));
    if (side != Alternative::greater) parts.push_back(model_walk(make, -1, threshold));
    return parts;
  };
  return {test, walks};
}

}  // namespace simbatch::tail
