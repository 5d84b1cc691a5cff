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
        reads_only_groups_(!design_.paired() && !design_.is_regression() && !design_.moves_blocks() &&
                           !source.tests().has_missing_values()),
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
      const std::span moves(words + i * stride, tries);
      if (!design_.moves_blocks()) space_.choose_swaps(moves);
      turns.push_back({static_cast<Relabelling*>(movers[i].particle), movers[i].least, moves});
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
    std::span<const std::uint64_t> moves;
  };

  /// The two units of the next move, whose samples trade slots in turn, or are all flipped.
  [[nodiscard]] std::array<IndexSpan, 2> units_of(const Turn& turn) const {
    const std::uint64_t word = turn.moves.front();
    if (design_.moves_blocks()) return space_.choose_units(word);
    const IndexSpan one(&space_.sample_at[static_cast<std::uint32_t>(word)], 1);
    const IndexSpan other(&space_.sample_at[word >> 32U], 1);
    // Pairs are flipped singly and by twos, in turn.
    const bool is_single = design_.paired() && (turn.moves.size() % 2 == 1 || one.data() == other.data());
    return {one, is_single ? IndexSpan() : other};
  }

  void seat(Relabelling& particle, std::uint32_t sample) const {
    if (design_.paired()) {
      particle.samples[sample] = sample + particle.slots[sample] * static_cast<std::uint32_t>(design_.size());
    } else {
      particle.samples[particle.slots[sample]] = sample;
    }
  }

  /// Makes the next move, or undoes it.
  void toggle(const Turn& turn) const {
    Relabelling& particle = *turn.particle;
    const std::array units = units_of(turn);
    for (std::size_t i = 0; !design_.paired() && i < units[0].size(); ++i)
      std::swap(particle.slots[units[0][i]], particle.slots[units[1][i]]);
    for (const IndexSpan unit : units) {
      for (const std::uint32_t sample : unit) {
        particle.slots[sample] ^= design_.paired() ? 1U : 0U;
        seat(particle, sample);
      }
    }
  }

  /// Passes the moves that would change no height. Returns whether any is left.
  bool skip_to_change(Turn& turn) const {
    const auto group_of = [&](std::uint32_t sample) {
      return design_.slots()[turn.particle->slots[sample]].get().group;
    };
    for (; !turn.moves.empty(); turn.moves = turn.moves.subspan(1)) {
      const auto [one, other] = units_of(turn);
      if (one.data() != other.data() && !(reads_only_groups_ && group_of(one[0]) == group_of(other[0]))) return true;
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
      turns[i].moves = turns[i].moves.subspan(1);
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
