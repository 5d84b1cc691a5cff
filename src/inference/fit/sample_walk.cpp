#include <algorithm>

#include "inference/fit/sample_test.hpp"

namespace simbatch {
namespace {

/// Ascending values, between the infinities that `replace_in_order` needs.
class Ordered {
 public:
  Ordered() = default;
  explicit Ordered(std::span<const double> values) : size_(values.size()), room_(margin + size_ + 1, -HUGE_VAL) {
    *std::ranges::copy(values, room_.begin() + margin).out = HUGE_VAL;
  }

  [[nodiscard]] std::span<const double> values() const { return {room_.data() + margin, size_}; }
  /// Becomes `other`, which is of the same size, with one value replaced.
  void copy_replacing(const Ordered& other, std::size_t place, double value) {
    simd::replace_in_order(other.values().data(), size_, place, value, room_.data() + margin);
  }

 private:
  /// Before the values, so that they start on a cache line.
  static constexpr std::size_t margin = 8;

  std::size_t size_ = 0;
  simd::Column room_;
};

/// A sample as ascending uniforms, with their quantiles where the statistic needs those.
struct WalkedSample {
  Ordered uniforms;
  Ordered quantiles;
  double score = 0;
};

class OrderedSample : public FreeParticle {
 public:
  /// `trial` is room that the particles of a walk share.
  OrderedSample(SampleProblem& problem, WalkedSample& trial, Sequence& random)
      : problem_(&problem), trial_(&trial), needs_quantiles_(!problem.is_distribution_free()) {
    std::vector<double> values(problem.size);
    std::ranges::generate(values, [&] { return random.uniform(); });
    std::ranges::sort(values);
    sample_.uniforms = Ordered(values);
    if (needs_quantiles_) {
      for (double& value : values) value = problem.source.quantile(value);
      sample_.quantiles = Ordered(values);
    }
    sample_.score = score_of(sample_);
    trial = sample_;
  }

  [[nodiscard]] double score() const override { return sample_.score; }
  void assign(const Particle& other) override { *this = static_cast<const OrderedSample&>(other); }

  void move(std::size_t tries, double least, Sequence& random) override {
    for (; tries > 0; --tries) try_move(least, random);
  }

 private:
  void try_move(double least, Sequence& random) {
    const std::size_t from = random.below(static_cast<std::uint32_t>(problem_->size));
    const double old = sample_.uniforms.values()[from];
    double u = random.uniform();
    if (random.below(4) == 0) {
      // A step in the log odds, for levels at which the whole sample is pressed against one end.
      const double odds = old / (1 - old) * std::exp(3 * (u - 0.5));
      u = odds / (1 + odds);
      if (!(random.uniform() * old * (1 - old) < u * (1 - u))) return;
    }
    trial_->uniforms.copy_replacing(sample_.uniforms, from, u);
    if (needs_quantiles_) trial_->quantiles.copy_replacing(sample_.quantiles, from, problem_->source.quantile(u));
    trial_->score = score_of(*trial_);
    if (trial_->score >= least) std::swap(sample_, *trial_);
  }

  double score_of(const WalkedSample& sample) {
    if (needs_quantiles_) return problem_->scorer.score(sample.quantiles.values());
    return simd::sample_distance(*problem_->scorer.statistic().distance, sample.uniforms.values().data(), nullptr,
                                 problem_->size);
  }

  SampleProblem* problem_;
  WalkedSample* trial_;
  bool needs_quantiles_;
  WalkedSample sample_;
};

class SampleWalk : public Walk {
 public:
  explicit SampleWalk(SampleProblem problem) : problem_(std::move(problem)) {}

  [[nodiscard]] double threshold() const override { return problem_.threshold; }
  [[nodiscard]] std::size_t size() const override { return 8 + problem_.size / 3; }
  [[nodiscard]] std::unique_ptr<Particle> draw(Sequence& random) override {
    return std::make_unique<OrderedSample>(problem_, trial_, random);
  }

 private:
  SampleProblem problem_;
  WalkedSample trial_;
};

}  // namespace

std::unique_ptr<Walk> sample_walk(SampleProblem problem) { return std::make_unique<SampleWalk>(std::move(problem)); }

}  // namespace simbatch
