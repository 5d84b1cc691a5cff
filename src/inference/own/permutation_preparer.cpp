#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <numeric>
#include <set>
#include <tuple>

#include "core/failed_fits.hpp"
#include "core/signals.hpp"
#include "inference/own/formula_permutations.hpp"
#include "inference/own/lane_walk.hpp"
#include "inference/permutation/rounding.hpp"

namespace simbatch::own {
namespace {

constexpr std::size_t pilot_draws = simd::lane_group;
/// So many features, evenly spread, show how the statistic behaves, each in up to so many draws.
constexpr std::size_t surveyed_features = 32;
constexpr std::size_t survey_draws = 256;

/// Gives the samples of alike slots other orders.
class AlikeSlots {
 public:
  using Samples = std::vector<std::uint32_t>;

  explicit AlikeSlots(const permutation::Design& design) : size_(design.size()) {
    for (std::uint32_t block = 0; block < design.blocks().size(); ++block) {
      for (const std::uint32_t index : design.blocks()[block]) {
        const permutation::Slot& slot = design.slots()[index];
        kinds_[{block, slot.group, slot.trait}].push_back(index);
      }
    }
  }

  /// By a key of each sample.
  [[nodiscard]] Samples sorted(const std::uint32_t* draw, const std::function<double(std::uint32_t)>& key) const {
    Samples result(size_);
    std::vector<std::pair<double, std::size_t>> samples;
    for (const auto& [kind, slots] : kinds_) {
      samples.clear();
      for (const std::uint32_t slot : slots) samples.emplace_back(key(draw[slot]), draw[slot]);
      std::ranges::sort(samples);
      for (std::size_t i = 0; i < slots.size(); ++i) result[slots[i]] = static_cast<std::uint32_t>(samples[i].second);
    }
    return result;
  }

  [[nodiscard]] Samples as_listed(const std::uint32_t* draw) const {
    return sorted(draw, [](std::uint32_t sample) { return sample; });
  }

  [[nodiscard]] Samples shuffled(const std::uint32_t* draw, std::uint64_t key) const {
    Samples result(draw, draw + size_);
    for (const auto& [kind, slots] : kinds_) {
      for (std::size_t i = 1; i < slots.size(); ++i) {
        key = stir(key + i);
        std::swap(result[slots[i]], result[slots[key % (i + 1)]]);
      }
    }
    return result;
  }

 private:
  std::size_t size_;
  std::map<std::tuple<std::uint32_t, std::uint32_t, double>, Samples> kinds_;
};

std::uint64_t token_of_draw(const Symmetry& symmetry, const Layout& layout, const AlikeSlots::Samples& draw) {
  std::vector<Symmetry::Tokens> variables;
  for (const Layout::Source& source : layout.sources) {
    Symmetry::Tokens& tokens = variables.emplace_back();
    for (const double value : source.values) tokens.push_back(stir(std::bit_cast<std::uint64_t>(value)));
    for (const Range& slots : source.slots) {
      for (std::size_t slot = slots.begin; slot < slots.end; ++slot) tokens.push_back(stir(~std::uint64_t{draw[slot]}));
    }
  }
  return symmetry.result(variables);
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
    if (feature.kind == Feature::Kind::testable && !design.paired() && !ignores_order(feature))
      feature.order = shows_order(feature, observation.statistic) ? Feature::Order::read : Feature::Order::unseen;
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
    if (feature.order != Feature::Order::unseen) return false;
    const AlikeSlots alike(design);
    std::vector<AlikeSlots::Samples> ordered;
    std::vector<const std::uint32_t*> draws;
    for (const std::uint32_t* draw : pilots_.draws())
      draws.push_back(ordered.emplace_back(alike.as_listed(draw)).data());
    return count_changes(values, values_of(draws), observed, feature.tolerance) > 1;
  }

 private:
  /// Whether the program shows that the order of alike samples cannot matter. The orders that leave its token as it is
  /// form a subgroup, so each shuffle finds another one with a chance of at least a half, if there is any.
  bool ignores_order(const Feature& feature) {
    if (feature.complete && whole_ignores_order_) return *whole_ignores_order_;
    const Layout& layout = reader_.layout();
    const Symmetry& symmetry = reader_.compiled().plain.symmetry;
    // Without blocks and traits, the lengths say which slots are alike.
    const bool is_typical = tests_.roles_ != Roles::trait && tests_.whole_.design.blocks().size() == 1;
    if (is_typical && free_of_order_.contains(&symmetry)) return true;
    const AlikeSlots alike(layout.design);
    const std::uint64_t token = token_of_draw(symmetry, layout, unmoved_);
    bool ignores = true;
    for (std::uint64_t trial = 0; trial < 24 && ignores; ++trial) {
      leave_if_signalled();
      ignores = token_of_draw(symmetry, layout, alike.shuffled(unmoved_.data(), stir(trial + 1))) == token;
    }
    if (feature.complete) whole_ignores_order_ = ignores;
    if (ignores) free_of_order_.insert(&symmetry);
    return ignores;
  }

  /// Tries the data and a few draws with their values rising, falling and shuffled.
  bool shows_order(const Feature& feature, double observed) {
    constexpr std::size_t orders = 8;
    reader_.load(feature);
    const AlikeSlots alike(reader_.layout().design);
    std::vector<AlikeSlots::Samples> others;
    for (std::size_t i = 0; i < pilot_draws / orders; ++i) {
      const std::uint32_t* draw = i == 0 ? unmoved_.data() : pilots_.draws()[i];
      others.push_back(alike.as_listed(draw));
      for (const double sign : {1, -1})
        others.push_back(alike.sorted(draw, [&](std::uint32_t sample) { return sign * reader_.values[sample]; }));
      while (others.size() % orders != 0) others.push_back(alike.shuffled(draw, stir(others.size())));
    }
    std::vector<const std::uint32_t*> draws;
    for (const AlikeSlots::Samples& other : others) draws.push_back(other.data());
    const std::vector<double> values = values_of(draws);
    std::vector<double> listed;
    for (std::size_t i = 0; i < values.size(); ++i) listed.push_back(values[i - i % orders]);
    return count_changes(listed, values, observed, feature.tolerance) > 0;
  }

  bool can_load(const Feature& feature) {
    try {
      reader_.load(feature);
      return true;
    } catch (const Error& error) {
      if (tests_.data_.rows() == 1 || error.status() != ExitStatus::bad_input) throw;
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
    const FailedFits uncounted;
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
  std::optional<bool> whole_ignores_order_;
  std::set<const Symmetry*> free_of_order_;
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
