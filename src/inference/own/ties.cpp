#include "inference/own/ties.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cfloat>

#include "core/failed_fits.hpp"
#include "inference/own/lane_walk.hpp"
#include "inference/own/rewriting.hpp"
#include "inference/permutation/rounding.hpp"

namespace simbatch::own {
namespace {

constexpr std::size_t shadowed_pairs = simd::lane_group / 2;
constexpr std::size_t observed_pairs = shadowed_pairs - TieGauge::null_sets;

/// In standard deviations of a shadow's error. That is twice a real one's or more, but so few shadows can make it seem
/// four times too small.
constexpr double tie_margin = 16;

/// Values that are this many times the observed one, or more, lend it their relative error and not their absolute one.
constexpr double same_size = 16;

}  // namespace

double decimal_grid(std::vector<double> values) {
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  return 20 * std::clamp(std::round(1 / permutation::recover_decimals(values).unit), 1.0, 1e22);
}

Tolerance TieGauge::measure(std::span<const std::vector<double>> sets, double grid, double observed) {
  const FailedFits uncounted;
  std::ignore = take_split_ties();
  runner_.set_grid(grid);
  for (std::size_t pair = 0; pair < shadowed_pairs; ++pair) {
    const std::vector<double>& set = sets[pair < observed_pairs ? 0 : 1 + pair - observed_pairs];
    shadow_.resize(set.size());
    for (std::size_t i = 0; i < set.size(); ++i) shadow_[i] = shadow_of_datum(set[i], (pair << 32U) + i);
    runner_.put(2 * pair, set);
    runner_.put(2 * pair + 1, shadow_);
  }
  std::span<const double> values;
  try {
    values = runner_.run(0, 2 * shadowed_pairs, Interrupt());
  } catch (const formula::Fault&) {
    // A shadow has left the range of an index or a parameter. A fault of a real data set shows in the run.
    const double guess = std::isinf(observed) ? 0 : 1e-13 * std::abs(observed);
    return {guess, guess};
  }
  const auto error_of = [&](std::size_t pair) {
    const double gap = std::abs(values[2 * pair + 1] - values[2 * pair]);
    return std::isfinite(gap) ? gap * (tie_margin / shadow_scale) : 0;
  };
  if (std::isinf(observed)) {
    // Max-T still holds its finite values against other features.
    double widest = 0;
    for (std::size_t pair = observed_pairs; pair < shadowed_pairs; ++pair) widest = std::max(widest, error_of(pair));
    return {.ties = widest, .widest = widest, .splits_ties = take_split_ties()};
  }
  double largest = DBL_MIN;
  for (std::size_t pair = 0; pair < observed_pairs; ++pair) largest = std::max(largest, error_of(pair));
  double squares = 0;
  for (std::size_t pair = 0; pair < observed_pairs; ++pair)
    squares += error_of(pair) / largest * (error_of(pair) / largest);
  const double own_error =
      std::max(largest * std::sqrt(squares / observed_pairs), 4 * DBL_EPSILON * std::abs(observed));

  // The observed value may happen to be exact where those that tie with it are not.
  Tolerance tolerance{.ties = own_error, .widest = own_error, .splits_ties = take_split_ties()};
  double spread = 0;
  for (std::size_t pair = observed_pairs; pair < shadowed_pairs; ++pair) {
    const double value = values[2 * pair];
    if (!std::isfinite(value)) continue;
    const bool is_alike = std::abs(observed) <= own_error || std::abs(value) <= same_size * std::abs(observed);
    tolerance.ties = std::max(tolerance.ties, error_of(pair) * (is_alike ? 1 : same_size * std::abs(observed / value)));
    tolerance.widest = std::max(tolerance.widest, error_of(pair));
    spread = std::max(spread, std::abs(value - observed));
  }
  // Where all differ by nothing but rounding, that is a blur only if it is large beside the value.
  tolerance.is_coarse = tolerance.ties > 1e-3 * spread && spread > 4 * DBL_EPSILON * std::abs(observed) &&
                        (spread > tolerance.ties / 4 || tolerance.ties > 1e-9 * std::max(std::abs(observed), 1.0));
  return tolerance;
}

void CentreCheck::add(std::span<const double> values) {
  const auto above = static_cast<double>(std::ranges::count_if(values, [](double value) { return value > 0; }));
  const auto below = static_cast<double>(std::ranges::count_if(values, [](double value) { return value < 0; }));
  ++tests_;
  has_negatives_ = has_negatives_ || below > 0;
  if (std::abs(above - below) <= 0.6 * static_cast<double>(values.size()) || lopsided_++ > 0) return;
  std::vector<double> ordered(values.begin(), values.end());
  std::erase_if(ordered, [](double value) { return std::isnan(value); });
  std::ranges::sort(ordered);
  example_ = ordered[ordered.size() / 2];
}

std::optional<std::string> CentreCheck::warning(bool upper_tail_is_usual) const {
  if (2 * lopsided_ <= tests_ || (upper_tail_is_usual && !has_negatives_)) return std::nullopt;
  return fmt::format(
      "Under the null the statistic is far from centred on 0: its median is about {:.3g}. The two-sided p-value goes "
      "by "
      "its absolute value, so it sees only one direction. For both, centre the formula or set two_sided = \"doubled\"; "
      "if one is meant, set alternative = \"{}\".",
      example_, example_ > 0 ? "greater" : "less");
}

}  // namespace simbatch::own
