#include <numeric>

#include "inference/permutation/walk_space.hpp"
#include "inference/sets/by_samples.hpp"

namespace simbatch::sets {
namespace {

/// The samples are put in order by the sum of the members' values, since far out mostly swaps of like samples are kept.
permutation::WalkSpace space_of(const permutation::PermutationTests& tests, const Aim& aim) {
  std::vector<double> profile(tests.whole().design.size());
  std::vector<double> room;
  for (const std::uint32_t feature : aim.members) {
    const std::span values = tests.values_of(feature, room);
    for (std::size_t i = 0; i < profile.size(); ++i) profile[i] += std::isnan(values[i]) ? 0 : values[i];
  }
  return {tests.whole(), std::move(profile), {}, Alternative::greater, aim.threshold};
}

struct Relabelling : Particle {
  [[nodiscard]] double score() const override { return own_score; }
  void assign(const Particle& other) override { *this = static_cast<const Relabelling&>(other); }

  /// As `WalkSpace::draw_slots` gives them, and the same as a draw.
  Indices slots;
  Indices samples;
  double own_score = 0;
};

/// Each move needs a whole map, so the particles make theirs together.
class SampleWalk : public WordWalk {
 public:
  SampleWalk(const permutation::HeightSource& source, const Null::Facts& facts, const Aim& aim)
      : space_(space_of(source.tests(), aim)),
        design_(space_.observed.design),
        reads_only_groups_(!design_.paired() && !design_.is_regression() && !source.tests().has_missing_values()),
        is_mean_(facts.rule.statistic == Statistic::mean),
        sign_(aim.sign),
        maps_(source, 0),
        ranker_(facts.rule.exponent, facts.noise),
        scorer_(facts.rule.statistic, facts.heights.size(), {aim.members}) {
    if (is_mean_) maps_.keep_only(aim.members);
  }

  [[nodiscard]] double threshold() const override { return space_.threshold; }
  [[nodiscard]] std::size_t size() const override { return space_.moves_to_renew(); }
  void watch(const Interrupt& interrupt) override { interrupt_ = &interrupt; }

  [[nodiscard]] std::unique_ptr<Particle> draw(Sequence& random) override {
    auto particle = std::make_unique<Relabelling>();
    particle->slots = space_.draw_slots(random);
    particle->samples.resize(design_.size());
    for (std::uint32_t sample = 0; sample < design_.size(); ++sample) seat(*particle, sample);
    const std::uint32_t* samples = particle->samples.data();
    particle->own_score = score_of(maps_.make(permutation::Draws(&samples, 1), *interrupt_).front());
    return particle;
  }

  void move(std::span<const Mover> movers, std::size_t tries, std::uint64_t* words, std::size_t stride) override {
    std::vector<Turn> turns;
    for (std::size_t i = 0; i < movers.size(); ++i) {
      const std::span swaps(words + i * stride, tries);
      space_.choose_swaps(swaps);
      turns.push_back({static_cast<Relabelling*>(movers[i].particle), movers[i].least, swaps});
    }
    while (true) {
      std::erase_if(turns, [&](Turn& turn) { return !skip_to_change(turn); });
      if (turns.empty()) return;
      for (std::size_t first = 0; first < turns.size(); first += maps_.batch())
        try_changes(std::span(turns).subspan(first, std::min(maps_.batch(), turns.size() - first)));
    }
  }

 private:
  struct Turn {
    Relabelling* particle;
    double least;
    /// Those still to be tried.
    std::span<const std::uint64_t> swaps;
  };

  [[nodiscard]] std::array<std::uint32_t, 2> samples_of(const Turn& turn) const {
    const std::uint64_t swap = turn.swaps.front();
    return {space_.sample_at[static_cast<std::uint32_t>(swap)], space_.sample_at[swap >> 32U]};
  }

  void seat(Relabelling& particle, std::uint32_t sample) const {
    if (design_.paired()) {
      particle.samples[sample] = sample + particle.slots[sample] * static_cast<std::uint32_t>(design_.size());
    } else {
      particle.samples[particle.slots[sample]] = sample;
    }
  }

  /// Makes the next swap, or undoes it. For pairs, one or two are flipped in turn.
  void toggle(const Turn& turn) const {
    Relabelling& particle = *turn.particle;
    const auto [one, other] = samples_of(turn);
    if (design_.paired()) {
      particle.slots[one] ^= 1U;
      if (other != one && turn.swaps.size() % 2 == 0) particle.slots[other] ^= 1U;
    } else {
      std::swap(particle.slots[one], particle.slots[other]);
    }
    seat(particle, one);
    seat(particle, other);
  }

  /// Passes the swaps that would change no height. Returns whether any is left.
  bool skip_to_change(Turn& turn) const {
    for (; !turn.swaps.empty(); turn.swaps = turn.swaps.subspan(1)) {
      const auto [one, other] = samples_of(turn);
      const auto group_of = [&](std::uint32_t sample) {
        return design_.slots()[turn.particle->slots[sample]].get().group;
      };
      if (design_.paired() || (reads_only_groups_ ? group_of(one) != group_of(other) : one != other)) return true;
    }
    return false;
  }

  void try_changes(std::span<Turn> turns) {
    draws_.clear();
    for (const Turn& turn : turns) {
      toggle(turn);
      draws_.push_back(turn.particle->samples.data());
    }
    const std::span maps = maps_.make(draws_, *interrupt_);
    for (std::size_t i = 0; i < turns.size(); ++i) {
      if (const double score = score_of(maps[i]); score >= turns[i].least) {
        turns[i].particle->own_score = score;
      } else {
        toggle(turns[i]);
      }
      turns[i].swaps = turns[i].swaps.subspan(1);
    }
  }

  double score_of(const permutation::HeightMap& map) {
    const simd::Column& heights = map.heights;
    if (is_mean_)
      return sign_ * std::accumulate(heights.begin(), heights.end(), 0.0) / static_cast<double>(heights.size());
    ranker_.rank(heights, ranking_);
    return sign_ * scorer_.score(ranking_).front();
  }

  permutation::WalkSpace space_;
  const permutation::Design& design_;
  bool reads_only_groups_;
  bool is_mean_;
  double sign_;
  Interrupt never_;
  const Interrupt* interrupt_ = &never_;
  permutation::HeightMaps maps_;
  std::vector<const std::uint32_t*> draws_;
  Ranker ranker_;
  Ranking ranking_;
  Scorer scorer_;
};

}  // namespace

std::unique_ptr<Walk> make_sample_walk(const permutation::HeightSource& source, const Null::Facts& facts,
                                       const Aim& aim) {
  return std::make_unique<SampleWalk>(source, facts, aim);
}

}  // namespace simbatch::sets
