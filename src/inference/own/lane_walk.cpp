#include "inference/own/lane_walk.hpp"

#include <array>

#include "inference/own/statistic.hpp"

namespace simbatch::own {
namespace {

struct ScoredSet : Particle {
  [[nodiscard]] double score() const override { return value; }
  void assign(const Particle& other) override { *this = static_cast<const ScoredSet&>(other); }

  DataSet set;
  double value = 0;
};

class LaneWalk : public WordWalk {
 public:
  LaneWalk(std::shared_ptr<Moves> moves, Alternative side, double threshold)
      : moves_(std::move(moves)), side_(side), threshold_(threshold) {}

  [[nodiscard]] double threshold() const override { return threshold_; }
  [[nodiscard]] std::size_t size() const override { return moves_->size(); }

  [[nodiscard]] std::unique_ptr<Particle> draw(Sequence& random) override {
    auto particle = std::make_unique<ScoredSet>();
    particle->set = moves_->draw(random);
    const DataSet* set = &particle->set;
    moves_->evaluate({&set, 1}, values_.data());
    particle->value = score_of(values_[0], side_);
    return particle;
  }

  /// Each particle goes on to its next try that changes something, so the lanes stay full.
  void move(std::span<const Mover> movers, std::size_t tries, std::uint64_t* words, std::size_t stride) override {
    std::array<std::size_t, most_movers> tried{};
    std::array<const DataSet*, most_movers> sets{};
    std::array<const Mover*, most_movers> owners{};
    for (std::size_t count = movers.size(); count > 0;) {
      count = 0;
      for (std::size_t i = 0; i < movers.size(); ++i) {
        const DataSet& now = static_cast<ScoredSet*>(movers[i].particle)->set;
        bool moved = false;
        while (!moved && tried[i] < tries) moved = moves_->move(now, words[i * stride + tried[i]++], trials_[count]);
        if (!moved) continue;
        sets[count] = &trials_[count];
        owners[count++] = &movers[i];
      }
      if (count > 0) moves_->evaluate({sets.data(), count}, values_.data());
      for (std::size_t i = 0; i < count; ++i) {
        const double score = score_of(values_[i], side_);
        if (score < owners[i]->least) continue;
        auto& particle = static_cast<ScoredSet&>(*owners[i]->particle);
        std::swap(particle.set, trials_[i]);
        particle.value = score;
      }
    }
  }

 private:
  std::shared_ptr<Moves> moves_;
  Alternative side_;
  double threshold_;
  std::array<DataSet, most_movers> trials_;
  std::array<double, most_movers> values_{};
};

}  // namespace

Walks lane_walks(const std::shared_ptr<Moves>& moves, Alternative side, double observed, double threshold) {
  std::vector<Alternative> sides{side};
  if (side == Alternative::two_sided && threshold > 0) {
    sides = {Alternative::greater, Alternative::less};
    if (observed < 0) std::swap(sides[0], sides[1]);
  }
  Walks walks;
  for (const Alternative one : sides) walks.push_back(std::make_unique<LaneWalk>(moves, one, threshold));
  return walks;
}

}  // namespace simbatch::own
