#include "inference/permutation/permutation_tests.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "core/memory.hpp"
#include "inference/notes.hpp"
#include "inference/permutation/exact_scorer.hpp"
#include "inference/permutation/refit.hpp"
#include "inference/permutation/walk_space.hpp"

namespace simbatch::permutation {
namespace {

/// As many draws as have their arrangements in the second-level cache.
std::size_t cached_draws(std::size_t samples) {
  return std::bit_floor(std::clamp<std::size_t>((1U << 16U) / samples, samples > 16384 ? 4 : 32, batch_size));
}

Battery::Shape shape_for(const ObservedDesign& whole, Alternative alternative) {
  const std::size_t n = whole.design.size();
  double terms = whole.scoring.form == Scoring::Form::distance ? 2.0 * static_cast<double>(n) : 0;
  for (const auto* sums : {&whole.scoring.effects, &whole.scoring.nuisance}) {
    for (const Sum& sum : *sums) terms += static_cast<double>(sum.count);
  }
  return {alternative, true, cached_draws(n), 2.0 * static_cast<double>(whole.scoring.slots_read), 0.5 + 0.05 * terms};
}

}  // namespace

PermutationTests::PermutationTests(Matrix data, Design design, const Options& options, Ranks& ranks)
    : whole_(std::move(design)), stream_(Stream::named(options.seed, "permutations")), screened_(options.screened) {
  shape_ = shape_for(whole_, options.alternative);
  PreparedMatrix prepared = ranks.once([&] {
    names_ = std::move(data.row_names);
    Effects effects(whole_.design, whole_.scoring, data.rows(), options.levels, options.confidence);
    PreparedMatrix made =
        prepare_matrix(std::move(data), whole_, options.alternative, options.listing_limit, effects, ranks.for_ranges);
    further_columns_ = effects.take_columns();
    return made;
  });
  if (options.shares_names) names_ = ranks.once([&] { return std::move(names_); });
  features_ = std::move(prepared.features);
  values_ = std::move(prepared.values);
  observations_ = std::move(prepared.observations);
  for (const Feature& feature : features_.items()) {
    if (feature.kind == Feature::Kind::testable) largest_scale_ = std::max(largest_scale_, feature.scale.scale);
    has_missing_values_ = has_missing_values_ || feature.has_own_design();
  }
  if (options.whole_maps && has_missing_values_ && observations_.front().outcomes > 0) {
    for (Observation& observation : observations_) observation.outcomes = 0;
    notes_.emplace_back("Features with missing values share no list of arrangements, so these are drawn at random.");
  }
  listed_ = observations_.front().outcomes > 0;
  shape_.stretch = std::max(shape_.stretch, choose_stretch());
  if (tests() > 1 && (listed_ ? !has_missing_values_ : options.step_down)) order_for_step_down();
  if (ranks.leads()) add_notes();
}

std::span<const double> PermutationTests::values_of(std::size_t tail, std::vector<double>& room) const {
  return values_.read(feature_of(tail).packing, whole_.scoring, whole_.design.size(), room);
}

void PermutationTests::prefetch(std::span<const std::uint32_t> tails) const {
  for (const std::uint32_t tail : tails) __builtin_prefetch(&feature_of(tail));
  for (const std::uint32_t tail : tails) values_.prefetch(feature_of(tail).packing);
}

bool PermutationTests::sums_sparsely(const Feature& feature) const {
  // With more groups, draws are not held as subsets.
  constexpr std::size_t most_groups = 8;
  const Design& design = whole_.design;
  return feature.packing.layout == Packing::Layout::sparse && feature.complete && !design.is_regression() &&
         design.runs().size() <= most_groups && (!design.paired() || feature.packing.common_is_zero);
}

/// The screen rounds every feature anew for each stretch, so with many features a stretch is long. It is bounded by
/// the memory that its draws take in each thread, and by the work that is lost when a run is stopped.
std::size_t PermutationTests::choose_stretch() const {
  const auto& [design, scoring] = whole_;
  if (scoring.form == Scoring::Form::distance) return 0;
  const std::size_t n = design.size();
  const std::size_t sums = design.is_regression() ? scoring.effects.size() + scoring.nuisance.size() : 0;
  // In the time that the screen takes for a sample of one sum, which is about 0.01 ns.
  std::size_t work = 0;
  bool shares_weights = false;
  for (const Feature& feature : features_.items()) {
    if (sums_sparsely(feature)) {
      work += sides() * (3 * std::size_t{feature.packing.listed} + 100);
    } else if (feature.complete || (screens_gaps() && !design.tells_slots_apart())) {
      // Small whole numbers take half the time in tables.
      work += sides() *
              (sums == 0 && feature.packing.width == Width::byte ? n / 2 + 1 : n * std::max<std::size_t>(sums, 1));
      shares_weights = true;
    } else {
      // Such a feature takes longer than this, but each stretch must repay making its own design.
      work += sides() * n * (screens_gaps() ? std::max<std::size_t>(sums / 2, 3) : 16);
    }
  }
  const std::size_t most_bytes = std::min(std::max(std::size_t{64} << 20U, tests() * n * sizeof(double) / 32),
                                          static_cast<std::size_t>(usable_memory() / 16));
  const std::size_t bytes =
      n * (sizeof(std::uint32_t) + (shares_weights ? 2 * sums : 0)) + sizeof(double) * mixing_size(scoring);
  // Products take so long that fewer draws repay the rounding, and their weights then stay in the cache.
  const std::size_t most_draws = shares_weights && sums > 0 ? std::max<std::size_t>(4096 / sums, 1024) : 16384;
  return std::bit_floor(std::min({2 * tails(), most_draws, most_bytes / bytes, (std::size_t{1} << 38U) / work}));
}

void PermutationTests::order_for_step_down() {
  std::vector<std::pair<double, std::uint32_t>> ordered;
  for (std::uint32_t tail = 0; tail < tails(); ++tail) {
    if (feature_of(tail).kind == Feature::Kind::testable) ordered.emplace_back(threshold_of(tail), tail);
  }
  std::ranges::sort(ordered);
  for (const auto& [threshold, tail] : ordered) {
    ordered_thresholds_.push_back(threshold);
    step_down_order_.push_back(tail);
  }
  ordered_thresholds_.push_back(HUGE_VAL);
}

void PermutationTests::add_notes() {
  const auto note = [&](auto applies, std::string_view what) {
    note_rows(notes_, what, names_, features_.size(), [&](std::size_t row) { return applies(features_[row]); });
  };
  note([](const Feature& feature) { return !feature.complete; }, missing_values_note);
  note([](const Feature& feature) { return feature.kind == Feature::Kind::constant; },
       "The values do not vary, so p = 1");
  note([](const Feature& feature) { return feature.kind == Feature::Kind::too_few_samples; },
       "Too few samples are observed, so p = 1");
  note([](const Feature& feature) { return feature.kind == Feature::Kind::infinite; },
       "Only statistics on ranks can take infinite values, so p = 1 for holding Inf or -Inf");
  if (whole_.design.paired() && whole_.design.slots().front().get().partner == zero_partner) {
    note([&](const Feature& feature) { return std::isinf(observations_[&feature - &features_[0]].statistic); },
         "All values are equal, so t is infinite; leave such features out if they are background");
  }
  if (has_missing_values_ && whole_.design.nesting() != nullptr) notes_.emplace_back(gaps_in_blocks_note);
  if (listed_ && has_missing_values_ && tests() > 1) {
    notes_.emplace_back(
        "With missing values each feature's arrangements are listed apart, so p_fwer holds Holm's bound. Set "
        "exact = false for the step-down value.");
  }
}

std::unique_ptr<NullSampler> PermutationTests::sampler() const { return make_sampler(*this); }

NullSample PermutationTests::null_sample(std::size_t test, std::size_t draws) const {
  const std::size_t tail = test * sides();
  if (feature_of(tail).kind != Feature::Kind::testable) return {};
  std::vector<double> room;
  const std::span row = values_of(tail, room);
  const ObservedDesign observed(whole_.design.observed_part(row));
  const std::vector<double> values = observed_values(row);
  const Scoring& scoring = observed.scoring;
  const auto as_statistic = [&](double score) {
    if (scoring.form == Scoring::Form::studentised) return std::copysign(std::sqrt(std::abs(score)), score);
    return score;
  };
  NullSample sample{
      {}, as_statistic(threshold_of(tail)), scoring.is_signed() && side_of(tail) == Alternative::two_sided};
  Arrangements arrangements;
  ExactScorer scorer;
  scorer.use(observed);
  scorer.load(values, feature_of(tail).scale, side_of(tail));
  const std::size_t step = std::min<std::size_t>(cached_draws(whole_.design.size()), 64);
  for (Range run{0, step}; run.begin < draws; run = {run.end, run.end + step}) {
    arrangements.shuffle(observed.design, scoring.slots_read, stream_, {&run, 1});
    scorer.choose(arrangements.draws());
    for (const double score : scorer.score()) sample.scores.push_back(as_statistic(score));
  }
  return sample;
}

Walks PermutationTests::walks(std::size_t tail) const {
  const Feature& feature = feature_of(tail);
  if (feature.kind != Feature::Kind::testable) return {};
  std::vector<double> room;
  const std::span row = values_of(tail, room);
  const ObservedDesign observed(whole_.design.observed_part(row));
  const std::vector<double> values = observed_values(row);
  const Scoring& scoring = observed.scoring;

  // No small move leads from one far tail of a signed statistic to the other, so each is climbed by itself.
  std::vector<Alternative> sides{side_of(tail)};
  if (sides.front() == Alternative::two_sided && scoring.is_signed() && threshold_of(tail) > 0) {
    sides = {Alternative::greater, Alternative::less};
    if (scoring.sign * (observed_sum(scoring.effects.front(), values) - feature.scale.centre) < 0)
      std::swap(sides[0], sides[1]);
  }
  Walks walks;
  for (const Alternative side : sides)
    walks.push_back(make_walk({observed, values, feature.scale, side, threshold_of(tail)}));
  return walks;
}

}  // namespace simbatch::permutation
