#include "inference/tail/model_walk.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <vector>

#include "inference/tail/moves.hpp"
#include "simd/variates.hpp"

namespace simbatch::tail {
namespace {

struct ModelParticle : Particle {
  [[nodiscard]] double score() const override { return height; }
  void assign(const Particle& other) override { *this = static_cast<const ModelParticle&>(other); }

  std::vector<double> z;
  double height = 0;
};

/// Chooses the moves and their count by how often they took a guide across the median score at earlier levels.
class Schedule {
 public:
  [[nodiscard]] std::size_t tries(double effort, std::size_t coordinates) const {
    constexpr double crossings_wanted = 6;
    const double most = std::clamp(4 * static_cast<double>(coordinates), 64.0, 512.0);
    const double crossings = std::accumulate(crossings_.begin(), crossings_.end(), 0.0);
    const double needed = chances_ == 0 ? 16 : crossings_wanted * chances_ / (crossings + 1e-9);
    return static_cast<std::size_t>(std::ceil(effort * std::clamp(needed, 12.0, most)));
  }

  /// Fixes the shares of the moves for a level, and lets the past count for less.
  void begin_level() {
    constexpr double memory = 0.7;
    for (std::size_t i = 0; i < kinds_of_move; ++i) shares_.at(i) = (crossings_.at(i) + 0.1) / (uses_.at(i) + 0.1);
    // A move that leaves the score as it is may still open the way for others.
    const double floor = std::accumulate(shares_.begin(), shares_.end(), 0.0) / 12;
    for (double& share : shares_) share += floor;
    std::partial_sum(shares_.begin(), shares_.end(), shares_.begin());
    for (double& count : crossings_) count *= memory;
    for (double& count : uses_) count *= memory;
    chances_ *= memory;
  }

  [[nodiscard]] Move choose(double uniform) const {
    const auto place = std::ranges::lower_bound(shares_, uniform * shares_.back()) - shares_.begin();
    return static_cast<Move>(place);
  }

  void record(Move move, std::size_t crossings, std::size_t above) {
    crossings_.at(static_cast<std::size_t>(move)) += static_cast<double>(crossings);
    ++uses_.at(static_cast<std::size_t>(move));
    chances_ += std::max(static_cast<double>(above), 0.5);
  }

 private:
  std::array<double, kinds_of_move> crossings_{};
  std::array<double, kinds_of_move> uses_{};
  std::array<double, kinds_of_move> shares_{};
  /// The particles above the median, added up over the tries.
  double chances_ = 0;
};

class ModelWalk : public CloudWalk {
 public:
  ModelWalk(const NullModelMaker& make, double sign, double observed, Ties ties)
      : space_(make), sign_(sign), observed_(observed), ties_(ties) {}

  [[nodiscard]] double threshold() const override { return observed_ - ties_.tolerance; }
  [[nodiscard]] std::size_t size() const override { return 1; }

  [[nodiscard]] std::unique_ptr<Particle> draw(Sequence& random) override {
    noise_ = Noise(random.split());
    Points point(1);
    std::vector<double> heights;
    measure(point, heights, Interrupt());
    auto particle = std::make_unique<ModelParticle>();
    take(point, 0, heights[0], *particle);
    return particle;
  }

  void move(std::span<Particle* const> particles, std::size_t guides, Level level, double effort, Sequence& random,
            const Interrupt& interrupt) override {
    noise_ = Noise(random.split());
    Points points = gather({particles.data(), particles.size()});
    guides_ = guides;
    std::vector<double> sorted = heights_;
    sorted.resize(guides);
    std::ranges::sort(sorted);
    const std::size_t tries = space_.coordinates() == 0 ? 0 : schedule_.tries(effort, space_.coordinates());
    schedule_.begin_level();
    for (std::size_t done = 0; done < tries; ++done)
      try_move(schedule_.choose(random.uniform()), points, level, sorted[sorted.size() / 2], interrupt);
    for (std::size_t i = 0; i < particles.size(); ++i)
      take(points, i, heights_[i], static_cast<ModelParticle&>(*particles[i]));
  }

  unsigned doubts(std::span<const Particle* const> arrived, const Interrupt& interrupt) override {
    Points points = gather(arrived);
    const bool is_inaccurate = space_.count_inaccurate(points, noise_, interrupt) > 0;
    return (is_inaccurate ? beyond_accuracy : 0) | (ties_.is_continuous && heights_tie() ? rests_on_rounding : 0);
  }

 private:
  /// Also sets `heights_`.
  Points gather(std::span<const Particle* const> particles) {
    Points points(particles.size());
    points.widen(space_.coordinates(), noise_);
    heights_.clear();
    for (std::size_t i = 0; i < particles.size(); ++i) {
      const auto& particle = static_cast<const ModelParticle&>(*particles[i]);
      for (std::size_t k = 0; k < particle.z.size(); ++k) points.at(k, i) = particle.z[k];
      heights_.push_back(particle.height);
    }
    return points;
  }

  /// Whether many of them fall short of the observed value, or are one number. A few may be copies that have not moved.
  bool heights_tie() {
    std::ranges::sort(heights_);
    if (heights_[heights_.size() / 10] < observed_) return true;
    const std::size_t run = std::max<std::size_t>(heights_.size() / 3, 8);
    for (std::size_t i = run; i < heights_.size(); ++i) {
      if (heights_[i] == heights_[i - run]) return true;
    }
    return false;
  }

  static void take(Points& points, std::size_t point, double height, ModelParticle& particle) {
    particle.z.resize(points.coordinates());
    for (std::size_t k = 0; k < particle.z.size(); ++k) particle.z[k] = points.at(k, point);
    particle.height = height;
  }

  void measure(Points& points, std::vector<double>& heights, const Interrupt& interrupt) {
    heights.resize(points.size);
    space_.run(points, noise_, heights.data(), interrupt);
    for (double& height : heights) height *= sign_;
  }

  /// Puts back the points whose proposal has lost already, so that the model never sees what is absurdly unlikely.
  /// `slack_` becomes what each may still lose in the log of its weight.
  void screen(const Points& points, Level level, std::vector<double>& log_ratios) {
    slack_.resize(points.size);
    noise_.uniforms(points.size, slack_.data());
    simd::scaled_negative_log(slack_.data(), simd::Operand::all(1), points.size, slack_.data());
    for (std::size_t i = 0; i < points.size; ++i) {
      slack_[i] += log_ratios[i] - level.log_weight(heights_[i]);
      if (slack_[i] >= 0) continue;
      for (std::size_t at = i; at < points.z.size(); at += points.stride) proposed_.z[at] = points.z[at];
    }
  }

  void try_move(Move move, Points& points, Level level, double median, const Interrupt& interrupt) {
    proposed_ = points;
    mover_.propose(move, proposed_, noise_, log_ratios_);
    screen(points, level, log_ratios_);
    measure(proposed_, proposed_heights_, interrupt);
    points.widen(proposed_.coordinates(), noise_);
    accepted_.clear();
    for (std::size_t i = 0; i < points.size; ++i) {
      if (slack_[i] + level.log_weight(proposed_heights_[i]) >= 0) accepted_.push_back(i);
    }
    learn(move, median, points.coordinates());
    for (const std::size_t i : accepted_) heights_[i] = proposed_heights_[i];
    for (std::size_t row = 0; row < points.z.size(); row += points.stride) {
      for (const std::size_t i : accepted_) points.z[row + i] = proposed_.z[row + i];
    }
  }

  void learn(Move move, double median, std::size_t coordinates) {
    const std::span moved(accepted_.begin(), std::ranges::lower_bound(accepted_, guides_));
    const auto crosses = [&](std::size_t i) { return (heights_[i] > median) != (proposed_heights_[i] > median); };
    const auto is_above = [&](double height) { return height > median; };
    mover_.adapt(move, static_cast<double>(moved.size()) / static_cast<double>(guides_), coordinates);
    schedule_.record(move, std::ranges::count_if(moved, crosses),
                     std::ranges::count_if(std::span(heights_).first(guides_), is_above));
  }

  NormalSpace space_;
  double sign_;
  double observed_;
  Ties ties_;
  Noise noise_{Stream()};
  Mover mover_;
  Schedule schedule_;
  std::size_t guides_ = 0;
  std::vector<double> heights_;
  Points proposed_{1};
  std::vector<double> proposed_heights_;
  std::vector<double> log_ratios_;
  simd::Column slack_;
  std::vector<std::size_t> accepted_;
};

}  // namespace

std::unique_ptr<Walk> model_walk(const NullModelMaker& make, double sign, double observed, Ties ties) {
  return std::make_unique<ModelWalk>(make, sign, observed, ties);
}

}  // namespace simbatch::tail
