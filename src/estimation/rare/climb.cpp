#include "estimation/rare/climb.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <functional>
#include <optional>
#include <span>
#include <utility>

#include "core/log_sum.hpp"
#include "estimation/rare/gauge.hpp"
#include "estimation/rare/particle_walk.hpp"

namespace simbatch::rare {

namespace {

constexpr std::size_t most_ways = 128;
constexpr std::size_t fewest_particles = 128;
constexpr double surviving_share = 0.2;
constexpr int most_stalls = 6;
/// A way is left out if it adds less than this share to the output's mean. Of many ways, one is given up as soon as it
/// is that unlikely. Few are followed much further, since the output may be huge on the rarest.
constexpr double negligible_way = 1e-6;
constexpr std::size_t few_ways = 16;
constexpr double hopeless_way = 1e-20;
/// The standard deviation of the one coordinate in which a particle leaps.
constexpr double leap_scale = 5;
constexpr double least_probability = 1e-300;
/// In more dimensions than this, a change of scale says little about the event, and is only the last resort.
constexpr std::size_t most_coordinates_to_cool = 16;
/// How many particles of one level are worth an independent one.
constexpr double relatives_in_a_level = 4;

/// The particles of one way.
class Party {
 public:
  enum class Status { climbing, arrived, lost };

  /// Without a way it must `heat` or `leap`. It then lowers the scale instead of raising a level.
  Party(Space& space, std::size_t column, std::optional<Score> way, std::size_t size)
      : space_(&space), column_(column), way_(std::move(way)), cloud_{size}, walk_(space) {
    standing_ = judge(cloud_);
  }

  /// Blows all variates up until the event is common.
  void heat() {
    for (const double scale : {1.5, 2.0, 3.0, 4.0, 6.0, 8.0}) {
      if (share_at(HUGE_VAL) >= surviving_share / 4) break;
      const double share = share_at(HUGE_VAL);
      const double before = std::exchange(scale_, scale);
      Standing standing = std::exchange(standing_, judge(cloud_));
      if (share_at(HUGE_VAL) >= share) continue;
      scale_ = before;
      standing_ = std::move(standing);
    }
  }

  /// Blows up one variate of each of `count` particles, and goes on with the hits, in proportion to their weights.
  void leap(std::size_t count) {
    Cloud cloud{count};
    space_->widen(cloud);
    const std::size_t coordinates = cloud.z.size();
    for (std::size_t i = 0; i < count; ++i) cloud.z[i % coordinates][i] *= leap_scale;
    const Standing standing = judge(cloud);
    const auto hits = places_where(count, [&](std::size_t i) { return standing.heights[i] == HUGE_VAL; });
    const DensityRatio ratio(0, leap_scale);
    Numbers logs;
    Numbers terms(coordinates);
    for (const std::size_t i : hits) {
      for (std::size_t k = 0; k < coordinates; ++k) terms[k] = ratio.log_at(cloud.z[k][i], 0);
      logs.push_back(std::log(coordinates) - log_total_of(terms) - std::log(count));
    }
    log_probability = log_total_of(logs);
    if (hits.empty()) return;
    std::vector<std::size_t> copies;
    double running_share = 0;
    for (std::size_t hit = 0; hit < hits.size(); ++hit) {
      const double share = std::exp(logs[hit] - log_probability);
      log_variance += share * share;
      running_share += share;
      copies.resize(static_cast<std::size_t>(std::round(running_share * static_cast<double>(cloud_.size))), hits[hit]);
    }
    cloud_ = cloud.picked(copies);
    standing_ = {picked(standing.heights, copies), picked(standing.values, copies)};
  }

  void advance() {
    const double level = way_ ? next_level() : lower_scale();
    const auto above = places_where(cloud_.size, [&](std::size_t i) { return standing_.heights[i] >= level; });
    if (above.empty() || stalls_ > most_stalls || log_probability < std::log(least_probability)) {
      status = Status::lost;
      return;
    }
    keep(above);
    level_ = level;
    const bool has_arrived = level == HUGE_VAL && scale_ == 1;
    for (int i = 0; i < (has_arrived ? 3 : 1); ++i) {
      if (walk_.stir(cloud_, standing_, level, [&](Cloud& cloud) { return judge(cloud); }) < 0.005)
        log_stuck = std::max(log_stuck, log_probability);
    }
    if (has_arrived) status = Status::arrived;
  }

  /// A particle that lies in several of the ways counts in each for its part.
  Hits finish(const std::vector<Score>& ways) {
    Numbers overlaps(cloud_.size);
    space_->run_and_mark(cloud_, [&](const Space::Replications& replications) {
      for (const Score& way : ways) {
        const Numbers scores = score_in(way, replications);
        for (std::size_t i = 0; i < scores.size(); ++i) overlaps[replications.first + i] += is_met(scores[i]) ? 1 : 0;
      }
    });
    Hits hits{std::move(cloud_), std::move(standing_.values)};
    for (const double overlap : overlaps)
      hits.log_masses.push_back(log_probability - std::log(std::max(overlap, 1.0) * static_cast<double>(cloud_.size)));
    return hits;
  }

  Status status = Status::climbing;
  /// Of the level that it has reached.
  double log_probability = 0;
  double log_variance = 0;
  /// Of the first level at which its particles hardly moved, as when the score hangs on a source that is not steered.
  double log_stuck = -HUGE_VAL;

 private:
  Standing judge(Cloud& cloud) const {
    Standing standing{Numbers(cloud.size, NAN), Numbers(cloud.size)};
    space_->run(cloud, scale_, [&](const Space::Replications& replications) {
      const Numbers values = replications.values(column_);
      const Numbers scores = way_ ? score_in(*way_, replications) : Numbers(values.size());
      for (std::size_t i = 0; i < values.size(); ++i) {
        const bool is_hit = is_met(scores[i]) && values[i] != 0 && std::isfinite(values[i]);
        standing.heights[replications.first + i] = is_hit ? HUGE_VAL : std::clamp(scores[i], -DBL_MAX, DBL_MAX);
        standing.values[replications.first + i] = values[i];
      }
    });
    std::ranges::replace_if(
        standing.heights, [](double height) { return std::isnan(height); }, -HUGE_VAL);
    return standing;
  }

  [[nodiscard]] double share_at(double level) const {
    const auto count = std::ranges::count_if(standing_.heights, [&](double height) { return height >= level; });
    return static_cast<double>(count) / static_cast<double>(cloud_.size);
  }

  /// Where scores are tied, the level goes just above the tie if any particle is there, and otherwise stays.
  double next_level() {
    Numbers heights = standing_.heights;
    const auto cut = heights.begin() + static_cast<std::ptrdiff_t>(surviving_share * static_cast<double>(cloud_.size));
    std::ranges::nth_element(heights, cut, std::greater());
    if (*cut == HUGE_VAL) return HUGE_VAL;
    const double level = share_at(*cut) > 3 * surviving_share ? std::nextafter(*cut, HUGE_VAL) : *cut;
    const bool rises = share_at(level) > 0;
    stalls_ = rises ? 0 : stalls_ + 1;
    return rises ? level : level_;
  }

  /// Takes the longest step down that enough particles survive. The first call only keeps those that have hit.
  double lower_scale() {
    if (level_ != HUGE_VAL) return HUGE_VAL;
    const double from = scale_;
    Standing before = standing_;
    for (int attempt = 0; attempt < 8; ++attempt, cooling_ /= 2) {
      scale_ = std::max(from / (1 + cooling_), 1.0);
      standing_ = judge(cloud_);
      if (share_at(HUGE_VAL) < surviving_share / 2) continue;
      cooling_ *= share_at(HUGE_VAL) > 2 * surviving_share ? 1.5 : 1;
      return HUGE_VAL;
    }
    scale_ = from;
    standing_ = std::move(before);
    stalls_ = most_stalls + 1;
    return HUGE_VAL;
  }

  /// Fills each half of the cloud with copies of its own survivors, as evenly as can be.
  void keep(const std::vector<std::size_t>& survivors) {
    const double share = static_cast<double>(survivors.size()) / static_cast<double>(cloud_.size);
    log_probability += std::log(share);
    log_variance += relatives_in_a_level * (1 - share) / static_cast<double>(survivors.size());
    const std::size_t half = cloud_.size / 2;
    const auto middle = std::ranges::lower_bound(survivors, half);
    std::vector<std::size_t> copies;
    for (const bool is_first : {true, false}) {
      std::span own = is_first ? std::span(survivors.begin(), middle) : std::span(middle, survivors.end());
      if (own.empty()) own = survivors;
      const std::size_t count = is_first ? half : cloud_.size - half;
      for (std::size_t i = 0; i < count; ++i) copies.push_back(own[i * own.size() / count]);
    }
    cloud_ = cloud_.picked(copies);
    standing_ = {picked(standing_.heights, copies), picked(standing_.values, copies)};
  }

  Space* space_;
  std::size_t column_;
  std::optional<Score> way_;
  Cloud cloud_;
  Standing standing_;
  Walk walk_;
  double level_ = -DBL_MAX;
  double scale_ = 1;
  double cooling_ = 0.2;
  int stalls_ = 0;
};

/// The variance of each way is in `log_variances`.
void sum_up(Ascent& ascent, const Numbers& log_variances) {
  if (ascent.ways.empty()) return;
  Numbers totals;
  for (const Hits& hits : ascent.ways) totals.push_back(hits.log_total());
  const double log_total = log_total_of(totals);
  double signed_share = 0;
  double variance = 0;
  for (std::size_t way = 0; way < totals.size(); ++way) {
    const double part = std::exp(totals[way] - log_total);
    const Numbers shares = ascent.ways[way].shares();
    double own = log_variances[way];
    for (std::size_t i = 0; i < shares.size(); ++i) {
      signed_share += std::copysign(part * shares[i], ascent.ways[way].values[i]);
      own += relatives_in_a_level * shares[i] * shares[i];
    }
    variance += part * part * own;
  }
  ascent.estimate = signed_share * std::exp(log_total);
  ascent.log_error = std::sqrt(variance) / std::abs(signed_share);
}

/// The likeliest party goes first, so that one on a hopeless way costs no more than the others.
Ascent lead(std::vector<Party> parties, const std::vector<Score>& ways, const Space& space, double most_operations) {
  Ascent ascent;
  Numbers log_variances;
  double found = -HUGE_VAL;
  double lost = -HUGE_VAL;
  while (!parties.empty()) {
    const auto next = std::ranges::max_element(parties, {}, &Party::log_probability);
    if (next->log_probability < found + std::log(ways.size() > few_ways ? negligible_way : hopeless_way)) break;
    if (space.operations() > most_operations) {
      lost = std::max(lost, next->log_probability);
      break;
    }
    next->advance();
    if (next->status == Party::Status::arrived) {
      found = log_sum(found, next->log_probability);
      log_variances.push_back(next->log_variance);
      ascent.ways.push_back(next->finish(ways));
    }
    if (next->status == Party::Status::lost) lost = std::max({lost, next->log_probability, next->log_stuck});
    if (next->status != Party::Status::climbing) parties.erase(next);
  }
  for (const Party& party : parties) lost = std::max(lost, party.log_stuck);
  ascent.is_lower_bound = lost > found + std::log(0.01);
  ascent.has_lost_a_way = ascent.is_lower_bound && !ascent.ways.empty();
  sum_up(ascent, log_variances);
  return ascent;
}

/// Adds the particles of a party that went without a score. Its estimate is taken only if that is clearly the greater,
/// since it may have missed much.
void join(Ascent& found, Ascent blind) {
  if (blind.ways.empty()) return;
  const double excess = std::log(std::abs(blind.estimate / found.estimate));
  if (found.ways.empty() || excess > 3 * std::hypot(blind.log_error, found.log_error))
    found = {std::move(found.ways), blind.estimate, blind.log_error, true, found.has_lost_a_way && excess < 2};
  found.ways.push_back(std::move(blind.ways[0]));
}

}  // namespace

Ascent climb(Space& space, std::size_t column, std::size_t particles, double most_operations) {
  Score score = space.model().scores.at(column);
  Cloud plain{std::min<std::size_t>(particles, 256)};
  standardise(score, space, plain);
  const std::vector<Score> ways = score.ways(most_ways);
  std::vector<Party> parties;
  for (const Score& way : ways)
    parties.emplace_back(space, column, way, std::max(particles / ways.size(), fewest_particles));
  // A quarter is kept for cooling.
  Ascent found = lead(std::move(parties), ways, space, (space.operations() + 3 * most_operations) / 4);
  const std::size_t blind = std::max(particles / 2, fewest_particles);
  if (found.ways.empty() || found.is_lower_bound || space.sources().size() <= most_coordinates_to_cool) {
    Party cooling(space, column, std::nullopt, blind);
    cooling.heat();
    join(found, lead({std::move(cooling)}, {}, space, most_operations));
  }
  Party leaping(space, column, std::nullopt, blind);
  leaping.leap(particles * std::clamp<std::size_t>(space.sources().size() / 8, 2, 8));
  if (leaping.log_probability > -HUGE_VAL) join(found, lead({std::move(leaping)}, {}, space, HUGE_VAL));

  double greatest = -HUGE_VAL;
  for (const Hits& way : found.ways) greatest = std::max(greatest, way.log_total());
  std::erase_if(found.ways, [&](const Hits& way) { return way.log_total() < greatest + std::log(negligible_way); });
  return found;
}

}  // namespace simbatch::rare
