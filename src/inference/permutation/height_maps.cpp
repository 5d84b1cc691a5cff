#include "inference/permutation/height_maps.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include "core/math_use.hpp"
#include "core/signals.hpp"
#include "inference/permutation/refit.hpp"
#include "stats/tails.hpp"

namespace simbatch::permutation {
namespace {

bool is_correlation(const Design& design) { return info(design.statistic()).contrast == Contrast::trait; }

/// The product of the two groups' sizes.
double cross_pairs(const Design& design) {
  return static_cast<double>(design.runs().front().count) * static_cast<double>(design.runs().back().count);
}

/// Where the residuals all but vanish, rounding decides how large t or F is. They are cut off before that.
double most_height(const Scoring& scoring) {
  return scoring.form == Scoring::Form::ratio ? 1e6 * scoring.factor : 1e3 * std::sqrt(scoring.residual_degrees);
}

/// For a score of `ExactScorer`, or for a linear one any multiple of it.
double height_of_score(const ObservedDesign& observed, double score) {
  const auto& [design, scoring] = observed;
  switch (scoring.form) {
    case Scoring::Form::linear:
      return is_correlation(design) ? score / std::sqrt(static_cast<double>(design.size() - 1)) : score;
    case Scoring::Form::studentised: {
      const double size = std::abs(score);
      const double square = is_correlation(design) ? size / (size + scoring.residual_degrees) : size;
      return std::copysign(std::min(std::sqrt(square), most_height(scoring)), score);
    }
    case Scoring::Form::ratio:
      return std::min(score, most_height(scoring));
    case Scoring::Form::distance:
      return score / scoring.factor / cross_pairs(design);
    default:
      return score;
  }
}

/// A feature's own scale for a rank sum leaves out that ties lessen its variance.
FeatureScale scale_for_heights(const Design& design, FeatureScale scale) {
  const auto n = static_cast<double>(design.size());
  if (design.statistic() == Statistic::rank_sum) scale.scale = std::sqrt(n * (n - 1) / cross_pairs(design));
  return scale;
}

void centre_weights(std::span<const std::uint32_t> slots, std::vector<double>& weights) {
  double total = 0;
  for (const std::uint32_t slot : slots) total += weights[slot];
  for (const std::uint32_t slot : slots) weights[slot] -= total / static_cast<double>(slots.size());
}

/// Gives each sample the weight of the slot that a draw puts it in, with the sign turned for a flipped pair.
void weights_of_samples(std::span<const double> of_slots, const std::uint32_t* draw, double* of_samples) {
  const std::size_t n = of_slots.size();
  for (std::size_t slot = 0; slot < n; ++slot) {
    const bool is_flipped = draw[slot] >= n;
    of_samples[draw[slot] - (is_flipped ? n : 0)] = is_flipped ? -of_slots[slot] : of_slots[slot];
  }
}

}  // namespace

double height_tail(const ObservedDesign& whole, double height, bool two_sided) {
  const auto& [design, scoring] = whole;
  const double sides = two_sided ? 2 : 1;
  const double degrees = scoring.residual_degrees;
  const auto groups = static_cast<double>(design.runs().size());
  if (is_correlation(design))
    return height >= 1 ? 0 : sides * student_tail(height * std::sqrt(degrees / (1 - height * height)), degrees);
  switch (scoring.form) {
    case Scoring::Form::studentised:
      return sides * student_tail(height, degrees);
    case Scoring::Form::ratio:
      return f_tail(height, design.is_regression() ? static_cast<double>(scoring.effects.size()) : groups - 1, degrees);
    case Scoring::Form::between:
      return chi_square_tail(height, groups - 1);
    case Scoring::Form::distance: {
      const MathUse::Pause pause;
      const double x = height * cross_pairs(design) * scoring.factor;
      return two_sided ? kolmogorov_tail(x) : std::exp(-2 * x * x);
    }
    default:
      return design.statistic() == Statistic::mean_difference ? NAN : sides * normal_tail(height);
  }
}

HeightSource::HeightSource(const PermutationTests& tests, Ranks& ranks) : tests_(tests) {
  const bool are_distances = tests.whole().scoring.form == Scoring::Form::distance;
  for (std::uint32_t i = 0; i < tests.tests(); ++i) {
    const Feature& feature = tests.feature_of(i);
    if (feature.kind == Feature::Kind::testable && (are_distances || !feature.complete)) scored_singly_.push_back(i);
  }
  if (are_distances) return;
  choose_rule();
  choose_weights();
  strips_ = ranks.once([&] { return make_strips(ranks.for_ranges); });
}

double HeightSource::unit() const {
  return tests_.whole().design.statistic() == Statistic::mean_difference && tests_.largest_scale() > 0
             ? tests_.largest_scale()
             : 1;
}

LargeArray<double> HeightSource::make_strips(const ForRanges& for_ranges) const {
  const ObservedDesign& whole = tests_.whole();
  const std::size_t n = whole.design.size();
  const std::size_t count = divide_up(tests_.tests(), tile) * tile / simd::map_strip;
  LargeArray<double> strips;
  strips.resize(count * simd::map_strip * n);
  for_ranges(count, [&](Range some) {
    std::vector<double> room;
    for (std::size_t i = some.begin * simd::map_strip; i < some.end * simd::map_strip; ++i) {
      leave_if_signalled();
      double* to = &strips[i / simd::map_strip * simd::map_strip * n + i % simd::map_strip];
      for (std::size_t sample = 0; sample < n; ++sample) to[sample * simd::map_strip] = 0;
      if (i >= tests_.tests()) continue;
      const Feature& feature = tests_.feature_of(i);
      if (feature.kind != Feature::Kind::testable || !feature.complete) continue;
      const double scale = whole.scoring.form == Scoring::Form::linear
                               ? height_of_score(whole, scale_for_heights(whole.design, feature.scale).scale)
                               : 1;
      const std::span values = tests_.values_of(i, room);
      for (std::size_t sample = 0; sample < n; ++sample) to[sample * simd::map_strip] = values[sample] * scale;
    }
  });
  return strips;
}

void HeightSource::choose_rule() {
  using Shape = simd::HeightRule::Shape;
  const auto& [design, scoring] = tests_.whole();
  if (scoring.form == Scoring::Form::ratio) {
    rule_ = {Shape::ratio, {scoring.factor, 1, -1, -1}};
  } else if (scoring.form == Scoring::Form::studentised) {
    rule_ = {Shape::root, is_correlation(design) ? simd::Studentised{1, 1, -1, 0} : scoring.studentised};
  }
  rule_.least_variance = 1e-9 * rule_.form.constant;
  rule_.most = most_height(scoring);
}

void HeightSource::choose_weights() {
  const auto& [design, scoring] = tests_.whole();
  for (const auto* kinds : {&scoring.effects, &scoring.nuisance}) {
    for (const Sum& sum : *kinds) {
      std::vector<double>& weights = weights_.emplace_back(design.size());
      for (std::size_t i = 0; i < sum.count; ++i) weights[sum.first + i] = sum.weights.empty() ? 1 : sum.weights[i];
    }
  }
  if (!scoring.is_signed()) return;
  std::vector<double>& effect = weights_.front();
  if (scoring.needs_squares) square_weights_ = effect;
  // Samples stay in their blocks, so this takes a linear score's expectation off it.
  if (scoring.form == Scoring::Form::linear && !design.paired()) {
    for (const std::vector<std::uint32_t>& block : design.blocks()) centre_weights(block, effect);
  }
  for (double& weight : effect) weight *= orientation(scoring, tests_.shape().alternative);
}

HeightMaps::HeightMaps(const HeightSource& source, double least)
    : source_(source), tests_(source.tests()), least_(least) {
  // A batch reads the values once. Its maps and its weights must not take much memory.
  const std::size_t weights = std::max<std::size_t>(source.weights_.size(), 1) * tests_.whole().design.size();
  const std::size_t by_maps = std::max<std::size_t>((std::size_t{1} << (least > 0 ? 23U : 22U)) / tests_.tests(), 4);
  maps_.resize(std::bit_floor(std::clamp<std::size_t>(std::min(by_maps, (1U << 18U) / weights), 1, 64)));
  listed_squares_.resize(maps_.size());
  whole_scorer_.use(tests_.whole());
}

std::span<const HeightMap> HeightMaps::make(Range draws, const Interrupt& interrupt) {
  const Design& design = tests_.whole().design;
  tests_.listed() ? arrangements_.list(design, {&draws, 1})
                  : arrangements_.shuffle(design, design.size(), tests_.stream(), {&draws, 1});
  return make(arrangements_.draws(), interrupt);
}

void HeightMaps::keep_only(std::span<const std::uint32_t> features) {
  kept_.assign(features.begin(), features.end());
  if (source_.strips_.size() == 0) return;
  const std::size_t n = tests_.whole().design.size();
  const auto at = [n](std::size_t i, std::size_t sample) {
    return (i / simd::map_strip * n + sample) * simd::map_strip + i % simd::map_strip;
  };
  kept_strips_.assign(divide_up(kept_.size(), HeightSource::tile) * HeightSource::tile * n, 0);
  for (std::size_t i = 0; i < kept_.size(); ++i) {
    for (std::size_t sample = 0; sample < n; ++sample)
      kept_strips_[at(i, sample)] = source_.strips_[at(kept_[i], sample)];
  }
}

const HeightMap& HeightMaps::observed() {
  std::vector<std::uint32_t> in_place(tests_.whole().design.size());
  std::iota(in_place.begin(), in_place.end(), 0);
  const std::uint32_t* draw = in_place.data();
  return make({&draw, 1}, Interrupt()).front();
}

std::span<const HeightMap> HeightMaps::make(Draws draws, const Interrupt& interrupt) {
  constexpr std::size_t tile = HeightSource::tile;
  const std::size_t n = tests_.whole().design.size();
  const std::span maps = std::span(maps_).first(draws.size());
  for (std::size_t draw = 0; draw < draws.size(); ++draw) {
    maps[draw].features.clear();
    maps[draw].heights.resize(least_ > 0 ? 0 : divide_up(map_size(), tile) * tile);
    listed_squares_[draw].clear();
  }
  weigh_samples(draws);
  const std::span<const double> strips =
      kept_.empty() ? source_.strips_.items() : std::span<const double>(kept_strips_);
  for (std::size_t first = 0; first * n < strips.size(); first += tile) {
    interrupt.check();
    const double* values = &strips[first * n];
    simd::weigh_strips({values, tile / simd::map_strip, n}, weights_, sums_.data());
    if (!square_weights_.empty())
      simd::weigh_strips({values, tile / simd::map_strip, n, true}, square_weights_, square_sums_.data());
    for (std::size_t draw = 0; draw < draws.size(); ++draw) add_tile(first, draw);
  }
  for (std::size_t draw = 0; least_ > 0 && draw < draws.size(); ++draw) finish_list(draw);
  if (tests_.whole().scoring.form == Scoring::Form::distance) whole_scorer_.choose(draws);
  for (const std::uint32_t feature : source_.scored_singly_) {
    interrupt.check();
    add_single(feature, draws);
  }
  for (HeightMap& map : maps) map.heights.resize(least_ > 0 ? map.features.size() : map_size());
  return maps;
}

void HeightMaps::weigh_samples(Draws draws) {
  const auto& [design, scoring] = tests_.whole();
  const std::size_t n = design.size();
  const std::size_t terms = source_.weights_.size();
  const auto make_room = [&](std::size_t rows, std::vector<double>& weights, simd::Column& sums) {
    rows = divide_up(rows, simd::map_rows) * simd::map_rows;
    weights.resize(rows * n);
    sums.resize(rows * HeightSource::tile);
  };
  make_room(draws.size() * terms, weights_, sums_);
  if (!source_.square_weights_.empty()) make_room(draws.size(), square_weights_, square_sums_);
  find_mixings(scoring, draws, mixings_);
  for (std::size_t draw = 0; draw < draws.size(); ++draw) {
    double* rows = weights_.data() + draw * terms * n;
    for (std::size_t k = 0; k < terms; ++k) weights_of_samples(source_.weights_[k], draws[draw], rows + k * n);
    for (std::size_t sample = 0; !mixings_.empty() && sample < n; ++sample)
      mix_sums(&mixings_[draw * mixing_size(scoring)], terms, rows + sample, n);
    if (!square_weights_.empty()) weights_of_samples(source_.square_weights_, draws[draw], &square_weights_[draw * n]);
  }
}

void HeightMaps::add_tile(std::size_t first, std::size_t draw) {
  constexpr std::size_t tile = HeightSource::tile;
  const Scoring& scoring = tests_.whole().scoring;
  const auto sum_squares = [](const std::vector<Sum>& kinds, const double* rows, simd::Column& totals) {
    if (!kinds.empty()) std::ranges::fill(totals, 0);
    for (std::size_t k = 0; k < kinds.size(); ++k)
      simd::add_squares(rows + k * tile, kinds[k].factor, tile, totals.data());
    return totals.data();
  };
  const double* rows = &sums_[draw * source_.weights_.size() * tile];
  const double* effects = scoring.is_signed() ? rows : sum_squares(scoring.effects, rows, explained_);
  const double* squares = scoring.needs_squares
                              ? &square_sums_[draw * tile]
                              : sum_squares(scoring.nuisance, rows + scoring.effects.size() * tile, explained_away_);
  HeightMap& map = maps_[draw];
  if (least_ == 0) return simd::find_heights(source_.rule_, effects, squares, tile, &map.heights[first]);
  const std::size_t count = simd::list_high(source_.rule_, least_, effects, squares, tile, places_.data());
  for (const std::uint32_t place : std::span(places_).first(count)) {
    map.features.push_back(static_cast<std::uint32_t>(first + place));
    map.heights.push_back(effects[place]);
    listed_squares_[draw].push_back(squares[place]);
  }
}

void HeightMaps::finish_list(std::size_t draw) {
  auto& [features, heights] = maps_[draw];
  simd::find_heights(source_.rule_, heights.data(), listed_squares_[draw].data(), heights.size(), heights.data());
  std::size_t kept = 0;
  for (std::size_t i = 0; i < features.size(); ++i) {
    features[kept] = features[i];
    heights[kept] = heights[i];
    kept += std::abs(heights[i]) >= least_ ? 1 : 0;
  }
  features.resize(kept);
  heights.resize(kept);
}

void HeightMaps::add_single(std::uint32_t feature, Draws draws) {
  const auto kept = std::ranges::lower_bound(kept_, feature);
  if (!kept_.empty() && (kept == kept_.end() || *kept != feature)) return;
  const ObservedDesign& whole = tests_.whole();
  const std::span row = tests_.values_of(feature, unpacked_);
  std::optional<ObservedDesign> part;
  if (!tests_.feature_of(feature).complete) {
    part.emplace(whole.design.tells_slots_apart() ? whole.design.observed_part(row)
                                                  : whole.design.observed_groups(row));
    number_observed(row, whole.design.paired(), renumbered_);
    part_arrangements_.restrict_to(draws, whole.design, renumbered_, part->design, part->scoring.slots_read);
    part_scorer_.use(*part);
    part_scorer_.choose(part_arrangements_.draws());
  }
  ExactScorer& scorer = part ? part_scorer_ : whole_scorer_;
  const Alternative side = tests_.shape().alternative;
  const bool keeps_sign = side == Alternative::two_sided && whole.scoring.is_signed();
  const std::vector<double> values = observed_values(row);
  scorer.load(values, scale_for_heights(part ? part->design : whole.design, tests_.feature_of(feature).scale),
              keeps_sign ? Alternative::greater : side);
  const std::span scores = scorer.score();
  for (std::size_t draw = 0; draw < draws.size(); ++draw) {
    const double height = height_of_score(part ? *part : whole, scores[draw]);
    if (least_ == 0) {
      maps_[draw].heights[kept_.empty() ? feature : kept - kept_.begin()] = height;
    } else if (std::abs(height) >= least_) {
      maps_[draw].features.push_back(feature);
      maps_[draw].heights.push_back(height);
    }
  }
}

}  // namespace simbatch::permutation
