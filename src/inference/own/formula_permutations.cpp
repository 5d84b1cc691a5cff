#include "inference/own/formula_permutations.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "core/signals.hpp"
#include "formula/listing.hpp"
#include "inference/notes.hpp"
#include "inference/permutation/rounding.hpp"

namespace simbatch::own {

void PermutationTests::Reader::read(std::size_t row) {
  chosen_ = SIZE_MAX;
  const permutation::Design& design = tests_.whole_.design;
  const std::span cells = tests_.data_.row(row, room_);
  gaps.clear();
  values.clear();
  for (const permutation::Slot& slot : design.slots()) {
    gaps.push_back(design.paired() && std::isnan(cells[slot.partner]) ? NAN : cells[slot.column]);
    if (!std::isnan(gaps.back())) values.push_back(gaps.back());
  }
  const std::size_t observed = values.size();
  part_.reset();
  if (observed < design.size()) part_.emplace(design.observed_part(gaps), tests_.roles_, false);
  if (!design.paired()) return;
  for (const permutation::Slot& slot : layout().design.slots())
    values.push_back(tests_.roles_ == Roles::differences ? -cells[slot.column] : cells[slot.partner]);
  for (std::size_t pair = 0; pair < observed; ++pair) values.push_back(values[pair]);
}

void PermutationTests::Reader::shift(const Feature& feature, FeatureValues& shifted) const {
  shifted.values = values;
  shifted.grid = feature.grid;
  if (feature.origin == 0) return;
  // In whole multiples of the last digit, the subtraction is exact.
  const double factor = std::round(1 / permutation::recover_decimals(shifted.values).unit);
  for (double& value : shifted.values) value = (value - permutation::nearest(feature.origin * factor)) / factor;
}

void PermutationTests::Reader::load(const Feature& feature) {
  compiled_ = part_ ? &tests_.statistic_->compiled(part_->variables) : &tests_.compiled_;
  shift(feature, loaded_);
  relabeller.load(layout(), compiled_->plain, {&loaded_, 1});
}

void PermutationTests::Reader::choose(std::size_t test) {
  if (chosen_ == test) return;
  read(test);
  load(tests_.features_[test]);
  chosen_ = test;
}

PermutationTests::PermutationTests(Matrix data, permutation::Design design, Roles roles,
                                   std::shared_ptr<const Statistic> statistic, const permutation::Options& options,
                                   bool upper_tail_is_usual, Ranks& ranks)
    : statistic_(std::move(statistic)),
      roles_(roles),
      whole_(std::move(design), roles, true),
      compiled_(statistic_->compiled(whole_.variables)),
      data_(ranks.once([&] { return std::move(data); })),
      stream_(Stream::named(options.seed, "permutations")) {
  shape_.alternative = options.alternative;
  shape_.shared_draws = true;
  names_ = std::move(data_.row_names);
  Findings findings = ranks.once([&] { return prepare(options, upper_tail_is_usual, ranks.for_ranges); });
  features_ = std::move(findings.features);
  observations_ = std::move(findings.observations);
  for (std::size_t row = 0; row < features_.size(); ++row) {
    may_read_order_ |= features_[row].order != Feature::Order::ignored;
    findings.reads_order |= features_[row].order == Feature::Order::read;
  }
  if (findings.reads_order) whole_.design.keep_order();
  count_outcomes(options.listing_limit);

  const std::size_t n = whole_.design.size();
  const bool has_groups = roles == Roles::two_groups || roles == Roles::groups;
  slots_read_ = has_groups && !may_read_order_ && !has_missing_values_ ? whole_.design.runs().back().first : n;
  // Many features are read anew for each stretch. One alone keeps its draws in the cache.
  shape_.stretch = tests() > 1 ? std::bit_floor(std::clamp<std::size_t>((1U << 24U) / n, 32, 1024))
                               : std::bit_floor(std::clamp<std::size_t>((1U << 15U) / n, 32, batch_size));
  shape_.cost_per_draw = 2 * static_cast<double>(slots_read_);
  shape_.cost_per_tail_and_draw = 1 + 0.3 * static_cast<double>(n) + 0.1 * compiled_.plain.program.cost;
  if (tests() > 1 && (listed_ ? !has_missing_values_ : options.step_down)) order_for_step_down();
  if (ranks.leads()) add_notes();
}

/// It also compiles the statistic for each feature with gaps, so that no worker has to.
void PermutationTests::count_outcomes(std::uint64_t listing_limit) {
  const std::uint64_t arrangements = count_arrangements(whole_.design, listing_limit);
  // Draws are shared, so several features are listed only if the whole design can be.
  const std::uint64_t limit = tests() == 1 ? listing_limit : arrangements;
  Reader reader(*this);
  for (std::size_t test = 0; test < tests(); ++test) {
    observations_[test].outcomes = arrangements;
    if (features_[test].complete || features_[test].kind != Feature::Kind::testable) continue;
    leave_if_signalled();
    has_missing_values_ = true;
    reader.read(test);
    std::ignore = statistic_->compiled(reader.layout().variables);
    observations_[test].outcomes = limit > 0 ? count_arrangements(reader.layout().design, limit) : 0;
  }
  listed_ = observations_.front().outcomes > 0;
}

double PermutationTests::threshold_of(std::size_t tail) const {
  const std::size_t test = tail / sides();
  return features_[test].tolerance.threshold(observations_[test].statistic, side_of(tail));
}

void PermutationTests::order_for_step_down() {
  for (std::uint32_t tail = 0; tail < tails(); ++tail) {
    if (features_[tail / sides()].kind == Feature::Kind::testable) step_down_order_.push_back(tail);
  }
  std::ranges::stable_sort(step_down_order_, {}, [&](std::uint32_t tail) { return threshold_of(tail); });
}

void PermutationTests::add_notes() {
  const auto note = [&](const std::function<bool(const Feature&)>& applies, std::string_view what) {
    note_rows(notes_, what, names_, features_.size(), [&](std::size_t row) { return applies(features_[row]); });
  };
  note([](const Feature& feature) { return !feature.complete; }, missing_values_note);
  note([](const Feature& feature) { return feature.kind == Feature::Kind::constant; },
       "The values do not vary, so p = 1");
  note([](const Feature& feature) { return feature.kind == Feature::Kind::too_few_samples; },
       "Too few samples are observed for the formula, so p = 1");
  note([](const Feature& feature) { return feature.tolerance.is_coarse; }, coarse_ties_note);
  note([](const Feature& feature) { return feature.tolerance.splits_ties; }, split_ties_note);
  if (has_missing_values_ && whole_.design.nesting() != nullptr) notes_.emplace_back(permutation::gaps_in_blocks_note);
  if (listed_ && has_missing_values_ && tests() > 1) {
    notes_.emplace_back(
        "With missing values each feature's arrangements are listed apart, so p_fwer holds Holm's bound. Set "
        "exact = false for the step-down value.");
  }
  if (reads_order()) {
    notes_.emplace_back(
        "The statistic depends on the order of samples that are alike in the design, so each order counts as an "
        "arrangement of its own.");
  } else if (may_read_order_ && listed_) {
    notes_.emplace_back(
        "The listing assumes that the order within a group does not matter. Trials bear that out, but cannot prove it "
        "for this formula. If it may matter, set exact = false.");
  }
  notes_.insert(notes_.end(), compiled_.doubts.begin(), compiled_.doubts.end());
}

std::optional<std::string> PermutationTests::listing() const { return formula::listing_of(compiled_.plain.program); }

}  // namespace simbatch::own
