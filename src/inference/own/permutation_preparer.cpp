#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <numeric>
#include <tuple>

#include "core/signals.hpp"
#include "inference/own/permutation_tests.hpp"
#include "inference/permutation/rounding.hpp"

namespace simbatch::own {
namespace {

constexpr std::size_t pilot_draws = simd::lane_group;
/// So many features, evenly spread, show how the statistic behaves, each in up to so many draws.
constexpr std::size_t surveyed_features = 32;
constexpr std::size_t survey_draws = 256;

/// Puts the samples of alike slots in the order that a listing gives them.
void put_alike_in_order(const permutation::Design& design, std::span<std::vector<std::uint32_t>> draws) {
  std::map<std::tuple<std::uint32_t, std::uint32_t, double>, std::vector<std::uint32_t>> kinds;
  for (std::uint32_t index = 0; index < design.size(); ++index) {
    const permutation::Slot& slot = design.slots()[index];
    kinds[{slot.block, slot.group, slot.trait}].push_back(index);
  }
  std::vector<std::uint32_t> samples;
  for (std::vector<std::uint32_t>& draw : draws) {
    for (const auto& [kind, slots] : kinds) {
      samples.clear();
      for (const std::uint32_t slot : slots) samples.push_back(draw[slot]);
      std::ranges::sort(samples);
      for (std::size_t i = 0; i < slots.size(); ++i) draw[slots[i]] = samples[i];
    }
  }
}

/// How many values differ from their counterparts by more than rounding.
std::size_t count_changes(std::span<const double> before, std::span<const double> after, double observed,
                          const Tolerance& tolerance) {
  std::size_t changes = 0;
  for (std::size_t i = 0; i < before.size(); ++i) {
    const double distance = std::abs(before[i] - (std::isinf(observed) ? 0 : observed));
    const bool is_same = before[i] == after[i] || (std::isnan(before[i]) && std::isnan(after[i])) ||
                         std::abs(before[i] - after[i]) < 4 * tolerance.widest + 1e-9 * distance;
    changes += is_same ? 0 : 1;
  }
  return changes;
}

}  // namespace

/// Finds a feature's observed statistic and its tolerance for ties. Each thread has its own.
class PermutationTests::Preparer {
 public:
  explicit Preparer(const PermutationTests& tests) : tests_(tests), reader_(tests), sets_(1 + TieGauge::null_sets) {}

  Feature prepare(std::size_t row, Observation& observation) {
    reader_.read(row);
    const permutation::Design& design = reader_.layout().design;
    const permutation::Design& whole = tests_.whole_.design;
    Feature feature{.grid = decimal_grid(reader_.values), .complete = design.size() == whole.size()};
    observation.samples = design.size();
    if (design.runs().size() < whole.runs().size() || !can_load(feature)) {
      feature.kind = Feature::Kind::too_few_samples;
      return feature;
    }
    if (!feature.complete || !pilots_are_whole_) shuffle_pilots(pilot_draws);
    pilots_are_whole_ = feature.complete;
    if (!varies()) feature.kind = Feature::Kind::constant;
    try {
      observation.statistic = measure(feature);
      if (feature.kind == Feature::Kind::testable) move_origin(feature, observation.statistic);
    } catch (const formula::Fault& fault) {
      if (feature.kind == Feature::Kind::constant) return feature;
      throw tests_.statistic_->error(ExitStatus::bad_input, fault, "for the data of " + quote(tests_.names_[row]));
    }
    if (feature.kind == Feature::Kind::constant) feature.tolerance = {};
    if (feature.kind == Feature::Kind::testable && std::isnan(observation.statistic))
      throw tests_.statistic_->not_a_number(ExitStatus::bad_input, "for the data of " + quote(tests_.names_[row]));
    return feature;
  }

  /// Of the feature that was prepared last.
  void measure_effect(std::size_t row, const permutation::Scoring& of_whole, permutation::Effects& effects) const {
    const permutation::Design& design = reader_.layout().design;
    const std::size_t n = design.size();
    const std::vector<double>& values = reader_.values;
    if (n == 0 || !std::ranges::all_of(values, [](double value) { return std::isfinite(value); })) return;
    std::vector<double> entries;
    for (std::size_t slot = 0; slot < n; ++slot) {
      entries.push_back(values[slot]);
      if (design.paired()) entries.push_back(tests_.roles_ == Roles::pairs ? values[n + slot] : 0);
    }
    const bool is_whole = n == tests_.whole_.design.size();
    effects.measure(row, design, is_whole ? of_whole : permutation::Scoring(design), permutation::Series(entries));
  }

  /// Shows the check a feature's null, and returns whether the statistic reads the order of alike samples.
  bool survey(std::size_t row, const Feature& feature, double observed, CentreCheck& centre) {
    reader_.read(row);
    reader_.load(feature);
    const permutation::Design& design = reader_.layout().design;
    const std::size_t most = tests_.tests() > surveyed_features / 2 ? survey_draws / 4 : survey_draws;
    const std::size_t count = std::clamp<std::size_t>((1U << 20U) / design.size(), pilot_draws, most);
    shuffle_pilots(count);
    pilots_are_whole_ = false;
    const std::vector<double> values = values_of(pilots_.draws());
    centre.add(values);
    if (design.paired()) return false;
    std::vector<std::vector<std::uint32_t>> ordered;
    std::vector<const std::uint32_t*> draws;
    for (const std::uint32_t* draw : pilots_.draws())
      draws.push_back(ordered.emplace_back(draw, draw + design.size()).data());
    put_alike_in_order(design, ordered);
    return count_changes(values, values_of(draws), observed, feature.tolerance) > 1;
  }

 private:
  bool can_load(const Feature& feature) {
    try {
      reader_.load(feature);
      return true;
    } catch (const Error& error) {
      if (tests_.tests() == 1 || error.status() != ExitStatus::bad_input) throw;
      return false;
    }
  }

  [[nodiscard]] bool varies() const {
    const std::span values(reader_.values);
    if (!tests_.whole_.design.paired()) return std::ranges::min(values) < std::ranges::max(values);
    const std::size_t n = values.size() / 3;
    return !std::ranges::equal(values.first(n), values.subspan(n, n));
  }

  void shuffle_pilots(std::size_t count) {
    const permutation::Design& design = reader_.layout().design;
    const Range draws{0, count};
    // No seed has a say in what ties.
    pilots_.shuffle(design, design.size(), Stream::named({}, "pilot arrangements"), {&draws, 1});
    unmoved_.resize(design.size());
    std::iota(unmoved_.begin(), unmoved_.end(), 0);
  }

  /// NaN where there is a fault, which the run will show in a draw that has a number.
  std::vector<double> values_of(permutation::Draws draws) {
    std::vector<double> values;
    for (std::size_t first = 0; first < draws.size(); first += simd::lane_group) {
      deal_.assign(draws.subspan(first, std::min(simd::lane_group, draws.size() - first)));
      try {
        std::ranges::copy(reader_.relabeller.evaluate(deal_, 0, on_signal_), std::back_inserter(values));
      } catch (const formula::Fault&) {
        values.resize(first + deal_.draws().size(), NAN);
      }
    }
    return values;
  }

  /// Returns the observed statistic of the feature as it is loaded.
  double measure(Feature& feature) {
    const std::uint32_t* observed_draw = unmoved_.data();
    deal_.assign({&observed_draw, 1});
    const double observed = reader_.relabeller.evaluate(deal_, 0, on_signal_).front();
    for (std::size_t i = 0; i < sets_.size(); ++i)
      reader_.relabeller.data_set(i == 0 ? observed_draw : pilots_.draws()[i], sets_[i]);
    if (!gauge_ || !gauge_->serves(reader_.compiled())) gauge_.emplace(reader_.compiled());
    feature.tolerance = gauge_->measure(sets_, feature.grid, observed);
    return observed;
  }

  /// Decimals far from 0 have lost digits in binary. They get them back by a shift, if the statistic is the same there
  /// and a little further on.
  void move_origin(Feature& feature, double& observed) {
    const auto [least, most] = std::ranges::minmax(reader_.values);
    if (!(std::min(std::abs(least), std::abs(most)) > 1000 * (most - least))) return;
    std::vector<double> digits = reader_.values;
    if (permutation::recover_decimals(digits).noise > 0) return;
    std::vector<const std::uint32_t*> draws(pilots_.draws().begin(), pilots_.draws().end());
    draws.front() = unmoved_.data();
    const std::vector<double> in_place = values_of(draws);
    Feature moved = feature;
    reader_.load({.grid = feature.grid, .origin = least - 3 * (most - least)});
    const std::vector<double> further_on = values_of(draws);
    moved.origin = least;
    reader_.load(moved);
    const std::vector<double> at_origin = values_of(draws);
    if (std::isnan(at_origin.front())) return;
    const double value = measure(moved);
    const Tolerance generous{.widest = 16 * moved.tolerance.widest};
    if (count_changes(at_origin, further_on, value, generous) +
            count_changes(at_origin, in_place, value, feature.tolerance) >
        0)
      return;
    feature = moved;
    observed = value;
  }

  const PermutationTests& tests_;
  Reader reader_;
  const Interrupt on_signal_{leave_if_signalled};
  permutation::Arrangements pilots_;
  bool pilots_are_whole_ = false;
  std::vector<std::uint32_t> unmoved_;
  Deal deal_;
  std::vector<std::vector<double>> sets_;
  std::optional<TieGauge> gauge_;
};

PermutationTests::Findings PermutationTests::prepare(const permutation::Options& options, bool upper_tail_is_usual,
                                                     const ForRanges& for_ranges) {
  const std::size_t rows = data_.rows();
  const permutation::Scoring scoring(whole_.design);
  permutation::Effects effects(whole_.design, scoring, rows, options.levels, options.confidence);
  Findings findings;
  findings.features.resize(rows);
  findings.observations.resize(rows);
  // The error is that of the first feature that has one, whichever thread finds it.
  std::mutex failing;
  std::map<std::size_t, Error> errors;
  for_ranges(rows, [&](Range range) {
    Preparer preparer(*this);
    std::size_t row = range.begin;
    try {
      for (; row < range.end; ++row) {
        leave_if_signalled();
        findings.features[row] = preparer.prepare(row, findings.observations[row]);
        preparer.measure_effect(row, scoring, effects);
      }
    } catch (const Error& error) {
      const std::scoped_lock lock(failing);
      errors.emplace(row, error);
    }
  });
  if (!errors.empty()) throw Error(errors.begin()->second);
  further_columns_ = effects.take_columns();

  std::vector<std::size_t> testable;
  for (std::size_t row = 0; row < rows; ++row) {
    if (findings.features[row].kind == Feature::Kind::testable) testable.push_back(row);
  }
  Preparer preparer(*this);
  CentreCheck centre;
  for (std::size_t i = 0; i < testable.size(); i += divide_up(testable.size(), surveyed_features)) {
    const std::size_t row = testable[i];
    findings.reads_order |= preparer.survey(row, findings.features[row], findings.observations[row].statistic, centre);
  }
  if (const auto warning = centre.warning(upper_tail_is_usual);
      warning && options.alternative == Alternative::two_sided)
    notes_.push_back(*warning);
  return findings;
}

}  // namespace simbatch::own
