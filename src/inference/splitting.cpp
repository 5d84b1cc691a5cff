#include "inference/splitting.hpp"

#include "core/log_sum.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace simbatch {
namespace {

/// A score with an exponential number that breaks ties, so that each level halves the probability even where most
/// particles share one score.
struct Height {
  double score = -HUGE_VAL;
  double tie_breaker = 0;
  auto operator<=>(const Height&) const = default;
};

struct Climber {
  std::unique_ptr<Particle> particle;
  Height height;
};

/// If the level's score has not risen in this many halvings, no move leads higher.
constexpr int most_stalled_levels = 64;

/// Draws the tie-breaker afresh, given that the particle is above `level`.
void measure(Climber& climber, Height level, std::uint64_t word) {
  const double score = climber.particle->score();
  climber.height = {score, (score == level.score ? level.tie_breaker : 0) + Sequence::exponential_of(word)};
}

/// Measures a particle, and returns the least score that it may move to.
double least_score(Climber& climber, Height level, std::uint64_t word) {
  measure(climber, level, word);
  const bool wins_ties = climber.height.tie_breaker > level.tie_breaker;
  return wins_ties ? level.score : std::nextafter(level.score, HUGE_VAL);
}

/// Renews the particles above a level. Each in turn takes a random word, those of its moves, and one more.
class Mixer {
 public:
  Mixer(Walk& walk, Sequence& random, const Interrupt& interrupt)
      : word_walk_(dynamic_cast<WordWalk*>(&walk)), random_(random), interrupt_(interrupt) {
    if (word_walk_ != nullptr) word_walk_->watch(interrupt);
  }

  void mix(std::span<Climber> climbers, Height level, std::size_t moves) {
    const std::size_t together = word_walk_ == nullptr ? 0 : std::min(most_words / (moves + 2), WordWalk::most_movers);
    if (together == 0) {
      for (Climber& climber : climbers) mix_alone(climber, level, moves);
      return;
    }
    for (std::size_t first = 0; first < climbers.size(); first += together)
      mix_together(climbers.subspan(first, std::min(together, climbers.size() - first)), level, moves);
  }

 private:
  static constexpr std::size_t most_words = std::size_t{1} << 19U;

  void mix_alone(Climber& climber, Height level, std::size_t moves) {
    const double least = least_score(climber, level, random_.word());
    const std::size_t at_once = word_walk_ == nullptr ? 32 : most_words;
    for (std::size_t done = 0; done < moves; done += at_once) {
      interrupt_.check();
      const std::size_t tries = std::min(at_once, moves - done);
      if (word_walk_ == nullptr) {
        static_cast<FreeParticle&>(*climber.particle).move(tries, least, random_);
      } else {
        const WordWalk::Mover mover{climber.particle.get(), least};
        word_walk_->move({&mover, 1}, tries, take_words(tries), 0);
      }
    }
    measure(climber, level, random_.word());
  }

  void mix_together(std::span<Climber> climbers, Height level, std::size_t moves) {
    interrupt_.check();
    const std::size_t stride = moves + 2;
    std::uint64_t* words = take_words(climbers.size() * stride);
    std::array<WordWalk::Mover, WordWalk::most_movers> movers;
    for (std::size_t i = 0; i < climbers.size(); ++i)
      movers[i] = {climbers[i].particle.get(), least_score(climbers[i], level, words[i * stride])};
    word_walk_->move({movers.data(), climbers.size()}, moves, words + 1, stride);
    for (std::size_t i = 0; i < climbers.size(); ++i) measure(climbers[i], level, words[i * stride + moves + 1]);
  }

  std::uint64_t* take_words(std::size_t count) {
    words_.resize(std::max(words_.size(), count));
    random_.fill({words_.data(), count});
    return words_.data();
  }

  WordWalk* word_walk_;
  Sequence& random_;
  const Interrupt& interrupt_;
  std::vector<std::uint64_t> words_;
};

/// A stable sort by height. For a few climbers, counting those below each is quicker, since it takes no branches.
void sort_climbers(std::vector<Climber>& climbers) {
  constexpr std::size_t few = 256;
  const auto is_unordered = [](const Climber& climber) { return std::isnan(climber.height.score); };
  if (climbers.size() > few || std::ranges::any_of(climbers, is_unordered)) {
    std::ranges::stable_sort(climbers, {}, &Climber::height);
    return;
  }
  std::array<float, few> scores;
  for (std::size_t i = 0; i < climbers.size(); ++i)
    scores[i] = static_cast<float>(std::clamp(climbers[i].height.score, -1e38, 1e38));
  std::vector<Climber> sorted(climbers.size());
  std::array<std::uint32_t, few> equals{};
  for (std::size_t i = 0; i < climbers.size(); ++i) {
    std::uint32_t below = 0;
    for (const float score : std::span(scores.data(), climbers.size())) below += score < scores[i] ? 1 : 0;
    // Those that single precision does not tell apart are put in order by insertion.
    std::size_t place = below + equals[below]++;
    for (; place > below && climbers[i].height < sorted[place - 1].height; --place)
      sorted[place] = std::move(sorted[place - 1]);
    sorted[place] = std::move(climbers[i]);
  }
  climbers = std::move(sorted);
}

/// Gives up with minus infinity once the estimate has fallen below `negligible`.
double climb(Walk& walk, const SplittingOptions& options, double negligible, Sequence& random,
             const Interrupt& interrupt) {
  std::vector<Climber> climbers(options.particles);
  const std::size_t half = climbers.size() / 2;
  Height level;
  for (Climber& climber : climbers) {
    interrupt.check();
    climber.particle = walk.draw(random);
    measure(climber, level, random.word());
  }
  Mixer mixer(walk, random, interrupt);
  int stalled = 0;
  for (double halvings = 0; stalled < most_stalled_levels && -halvings * std::numbers::ln2 > negligible; ++halvings) {
    sort_climbers(climbers);
    const Height next = climbers[half - 1].height;
    if (next.score >= walk.threshold()) {
      const auto there =
          std::ranges::count_if(climbers, [&](const Climber& c) { return c.height.score >= walk.threshold(); });
      return std::log(static_cast<double>(there) / static_cast<double>(climbers.size())) - halvings * std::numbers::ln2;
    }
    stalled = next.score > level.score ? 0 : stalled + 1;
    level = next;
    for (std::size_t i = 0; i < half; ++i) climbers[i].particle->assign(*climbers[half + i].particle);
    // Fewer moves are kept as the level rises, so more are tried.
    const double renewals = options.effort * std::min(1 + halvings / 10, 8.0);
    const auto moves = static_cast<std::size_t>(std::ceil(renewals * static_cast<double>(walk.size())));
    mixer.mix(climbers, level, moves);
  }
  return -HUGE_VAL;
}

/// Replaces the climbers that are not above the level by copies of the others, each with the same chance. Returns how
/// many were above.
std::size_t replace_fallen(std::span<Climber> climbers, Height level, Sequence& random) {
  std::vector<const Particle*> above;
  for (const Climber& climber : climbers) {
    if (climber.height > level) above.push_back(climber.particle.get());
  }
  if (above.empty()) return 0;
  std::size_t next = random.below(static_cast<std::uint32_t>(above.size()));
  for (Climber& climber : climbers) {
    if (!(climber.height > level)) climber.particle->assign(*above[next++ % above.size()]);
  }
  return above.size();
}

/// Levels that the particles choose themselves bias the estimate upwards, by about as much as their mixing falls short.
/// So here a further half as many particles choose the levels and the moves, and count for nothing else.
Repeat climb_behind_guides(CloudWalk& walk, const SplittingOptions& options, double negligible, Sequence& random,
                           const Interrupt& interrupt) {
  const std::size_t guides = options.particles / 2;
  std::vector<Climber> all(guides + options.particles);
  const std::span counted = std::span(all).subspan(guides);
  std::vector<Particle*> particles;
  Height level;
  for (Climber& climber : all) {
    interrupt.check();
    climber.particle = walk.draw(random);
    measure(climber, level, random.word());
    particles.push_back(climber.particle.get());
  }
  const auto log_share = [&](auto count) {
    return std::log(static_cast<double>(count) / static_cast<double>(counted.size()));
  };
  double log_probability = 0;
  std::vector<Height> heights(guides);
  for (int stalled = 0; stalled < most_stalled_levels && log_probability > negligible;) {
    std::ranges::transform(std::span(all).first(guides), heights.begin(), &Climber::height);
    std::ranges::sort(heights);
    const Height next = heights[guides / 2 - 1];
    if (next.score >= walk.threshold()) break;
    stalled = next.score > level.score ? 0 : stalled + 1;
    level = next;
    replace_fallen(std::span(all).first(guides), level, random);
    log_probability += log_share(replace_fallen(counted, level, random));
    if (std::isinf(log_probability)) return {};
    walk.move(particles, guides, {level.score, level.tie_breaker}, options.effort, random, interrupt);
    for (Climber& climber : all) measure(climber, level, random.word());
  }
  std::vector<const Particle*> arrived;
  for (const Climber& climber : counted) {
    if (climber.height.score >= walk.threshold()) arrived.push_back(climber.particle.get());
  }
  if (arrived.empty()) return {};
  return {log_probability + log_share(arrived.size()), walk.doubts(arrived, interrupt)};
}

double mean_of(std::span<const double> values) {
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

double variance_of(std::span<const double> values) {
  const double mean = mean_of(values);
  double squares = 0;
  for (const double value : values) squares += (value - mean) * (value - mean);
  return squares / static_cast<double>(values.size() - 1);
}

}  // namespace

Repeat split(const Walks& walks, const SplittingOptions& options, Sequence& random, const Interrupt& interrupt) {
  // A further part that is below a thousandth of the total is far within the error.
  constexpr double log_negligible_share = -7;
  Repeat total;
  for (const auto& walk : walks) {
    const double negligible = total.log_p + log_negligible_share;
    auto* cloud = dynamic_cast<CloudWalk*>(walk.get());
    const Repeat part =
        cloud == nullptr
            ? Repeat{climb(*walk, options, negligible, random, interrupt)}
            : climb_behind_guides(*cloud, options, std::max(negligible, CloudWalk::least_log_p), random, interrupt);
    total = {log_sum(total.log_p, part.log_p), total.doubts | part.doubts};
  }
  return total;
}

SplitEstimate combine_repeats(std::span<const double> logs, std::size_t particles, double confidence, bool may_jump) {
  const auto [least, most] = std::ranges::minmax(logs);
  if (std::isinf(most)) return {-HUGE_VAL, NAN, {NAN, NAN}, true};
  const auto repeats = static_cast<double>(logs.size());
  SplitEstimate estimate;
  if (std::isinf(least)) {
    estimate.is_erratic = may_jump;
  } else {
    // A repeat is a product of many factors: right on average, and close to lognormal. So this is Cox's estimate of a
    // lognormal mean. The plain mean would usually fall short, with too small an error.
    const double variance = variance_of(logs);
    const double ideal_variance = (1 - mean_of(logs) / std::numbers::ln2) / static_cast<double>(particles);
    estimate = {mean_of(logs) + variance / 2,
                std::sqrt(variance / repeats + variance * variance / (2 * (repeats - 1))),
                {},
                variance > 8 * ideal_variance};
    estimate.is_erratic = estimate.mixed_poorly && (may_jump || estimate.log_p > most);
  }
  if (std::isinf(least) || estimate.is_erratic) {
    std::vector<double> relative;
    for (const double log : logs) relative.push_back(std::exp(log - most));
    const double mean = mean_of(relative);
    estimate = {
        most + std::log(mean), std::sqrt(variance_of(relative) / repeats) / mean, {}, true, estimate.is_erratic};
  }
  estimate.log_p = std::min(estimate.log_p, 0.0);
  const double reach = student_factor(confidence, repeats - 1) * estimate.log_error;
  estimate.log_interval = {estimate.log_p - reach, std::min(estimate.log_p + reach, 0.0)};
  return estimate;
}

}  // namespace simbatch
