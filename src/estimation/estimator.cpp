#include "estimation/estimator.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <span>

#include "core/hypotenuse.hpp"
#include "stats/exact_sum.hpp"

namespace simbatch {

namespace {

/// The share of a sum of products that may be rounding.
constexpr Extended rounding = 4e-15L;

/// With 0 for what is left when its terms cancel.
template <class Form, class Covariance>
Extended variance_of(const Form& form, Covariance covariance) {
  Extended total = 0;
  Extended largest = 0;
  for (const auto& [a, a_factor] : form) {
    for (const auto& [b, b_factor] : form) {
      const Extended term = a_factor * b_factor * covariance(a, b);
      total += term;
      largest = std::max(largest, term);
    }
  }
  return total <= rounding * largest ? 0 : total;
}

std::string reason_for(ControlVariates::Drop drop) {
  using Drop = ControlVariates::Drop;
  if (drop == Drop::constant) return "it is constant over the independent units";
  return drop == Drop::collinear ? "it is collinear with those before it"
                                 : "each control needs ten independent units, and twenty more in all";
}

}  // namespace

Interval Confidence::interval(const Estimate& estimate) {
  if (estimate.trials > 0) return clopper_pearson(estimate.successes, estimate.trials, level_);
  if (estimate.degrees_of_freedom < 1) return {NAN, NAN};
  const auto [factor, is_new] = factors_.try_emplace(estimate.degrees_of_freedom);
  if (is_new) factor->second = student_factor(level_, estimate.degrees_of_freedom);
  if (estimate.interval) return estimate.interval(factor->second);
  return {estimate.value - factor->second * estimate.std_error, estimate.value + factor->second * estimate.std_error};
}

Estimator::Estimator(const Description& description, const SumLayout& layout, const PointSums& sums, bool is_sequential)
    : description_(description),
      layout_(layout),
      ranges_(sums.ranges),
      is_sequential_(is_sequential),
      units_(layout.units, sums.units),
      plain_(layout.plain ? *layout.plain : layout.units, layout.plain ? sums.plain : sums.units),
      replications_(plain_.count()),
      unit_count_(layout.scrambles > 0 ? layout.scrambles : units_.count()),
      controls_(static_cast<double>(unit_count_)),
      controls_of_both_(controls_) {
  if (replications_ == 0) return;
  for (const Window& sum : sums.scrambles) scramble_means_.push_back(exact_mean(sum, replications_ / layout.scrambles));
  offer_controls();
}

Extended Estimator::mean(std::size_t column) const {
  if (layout_.scrambles == 0) return units_.mean(column);
  const auto means = std::span(scramble_means_).subspan(column * unit_count_, unit_count_);
  Extended sum = 0;
  for (const Extended one : means) sum += one - means[0];
  return means[0] + sum / unit_count_;
}

Extended Estimator::covariance(std::size_t a, std::size_t b) const {
  if (layout_.scrambles == 0) return units_.covariance(a, b);
  const Extended a_mean = mean(a);
  const Extended b_mean = mean(b);
  Extended sum = 0;
  for (std::size_t i = 0; i < unit_count_; ++i)
    sum += (scramble_means_[a * unit_count_ + i] - a_mean) * (scramble_means_[b * unit_count_ + i] - b_mean);
  return sum / (unit_count_ - 1);
}

Extended Estimator::noise_of(std::size_t control) const {
  const Extended stated = description_.controls[control].mean;
  const std::size_t column = layout_.controls[control];
  // Inversion by a table is symmetric only to the table's accuracy.
  return 1e-30L * stated * stated + 1e-18L * plain_.covariance(column, column);
}

void Estimator::offer_controls() {
  for (std::size_t i = 0; i < layout_.controls.size(); ++i) {
    const std::size_t column = layout_.controls[i];
    const std::string name = quote(description_.controls[i].name);
    const Extended noise = noise_of(i);
    const Extended off = mean(column);
    const auto drop = controls_.offer(column, off, noise, [&](std::size_t other) { return covariance(column, other); });
    if (drop) notes_.push_back(fmt::format("The control {} was dropped: {}.", name, reason_for(*drop)));
    if (drop == ControlVariates::Drop::too_few_units) continue;
    const Extended error = sqrt(covariance(column, column) / unit_count_ + 1e6L * noise);
    if (abs(off) <= 4 * error || abs(off) <= student_factor(1 - 1e-5, static_cast<double>(unit_count_ - 1)) * error)
      continue;
    notes_.push_back(fmt::format(
        "The control {} contradicts its stated mean of {}: the sample is {:.3g} {} it{}. If that mean is wrong, so are "
        "the estimates that use it.",
        name, description_.controls[i].mean, static_cast<double>(abs(off)), off > 0 ? "above" : "below",
        drop ? "" : fmt::format(", or {:.0f} standard errors", static_cast<double>(abs(off) / error))));
  }
  controls_of_both_ = controls_;
  const bool is_compared =
      std::ranges::any_of(layout_.counterparts, [](const auto& output) { return output.has_value(); });
  for (std::size_t i = 0; is_compared && i < layout_.baseline_controls.size(); ++i) {
    const std::size_t column = layout_.baseline_controls[i];
    controls_of_both_.offer(column, mean(column), i < layout_.controls.size() ? noise_of(i) : HUGE_VALL,
                            [&](std::size_t other) { return covariance(column, other); });
  }
}

Estimator::Linear Estimator::linearise(const Output& output) const {
  if (!output.per) return {mean(output.column), {{output.column, 1}}};
  const Extended divisor = mean(*output.per);
  const Extended ratio = mean(output.column) / divisor;
  return {ratio, {{output.column, 1 / divisor}, {*output.per, -ratio / divisor}}};
}

Estimate Estimator::regress(const Linear& linear, const ControlVariates& controls) const {
  if (!isfinite(linear.value)) return {};
  if (unit_count_ < 2) return {static_cast<double>(linear.value)};
  const Extended variance = variance_of(linear.form, [&](std::size_t a, std::size_t b) { return covariance(a, b); });
  const ControlVariates::Fit fit = controls.fit(variance, [&](std::size_t control) {
    Extended sum = 0;
    for (const auto& [column, factor] : linear.form) sum += factor * covariance(column, control);
    return variance > 0 ? sum : 0;
  });
  Estimate estimate{static_cast<double>(linear.value - fit.correction), static_cast<double>(sqrt(fit.variance)),
                    fit.degrees_of_freedom};
  estimate.has_varied = fit.variance * unit_count_ > rounding * variance;
  // The count of scrambles does not grow, so their spread stays uncertain, and a rule tends to stop where it is low.
  // Raising it by its own standard error makes up for that.
  if (is_sequential_ && layout_.scrambles > 0)
    estimate.std_error *= 1 + std::sqrt(0.5 / static_cast<double>(unit_count_));
  return estimate;
}

Extended Estimator::plain_variance(const Output& output, const Linear& linear) const {
  if (!description_.is_weighted)
    return variance_of(linear.form, [&](std::size_t a, std::size_t b) { return plain_.covariance(a, b); });
  Form deviation = linear.form;
  if (!output.per) deviation.emplace_back(layout_.root_of_weight, -linear.value);
  return variance_of(deviation, [&](std::size_t a, std::size_t b) {
    return plain_.covariance(a, b) + plain_.mean(a) * plain_.mean(b);
  });
}

/// What happens about once in a run may not have happened in this one. Plain sampling has far larger errors than that,
/// but a reduced error may not.
Extended Estimator::unseen_error(const Output& output, const Linear& linear, Extended plain, bool units_agree) const {
  const auto count = static_cast<Extended>(replications_);
  const bool is_spread_evenly = layout_.scrambles > 0 || replications_ > 2 * unit_count_;
  if (!units_agree && !(is_spread_evenly ? output.has_jumps : output.has_kinks)) return 0;
  const std::size_t column = description_.is_weighted ? layout_.magnitudes + output.column : output.column;
  const Extended factor = abs(linear.form[0].second);
  Extended size = 2 * (description_.is_weighted ? factor * sqrt(plain_.covariance(column, column)) : sqrt(plain));
  if (const auto place = static_cast<std::int64_t>(2 * output.column); ranges_.at(place) != 0 && !output.per) {
    size = from_ordered(ranges_.at(place + 1)) - from_ordered(~ranges_.at(place));
  } else if (!description_.is_weighted && !output.per && plain_.is_binary(column)) {
    size = 1;
  }
  return std::min(1.5L * size / count, sqrt(plain / count));
}

Estimate Estimator::estimate(std::size_t output) const {
  if (replications_ == 0) return {};
  const Output& wanted = description_.outputs[output];
  if (const std::vector<Ladder>& ladders = description_.findings.ladders; wanted.ladder)
    return ladders.empty() ? Estimate{} : quantile(wanted, ladders[*wanted.ladder], controls_);
  const Linear linear = linearise(wanted);
  Estimate estimate = regress(linear, controls_);
  if (std::isnan(estimate.value)) return estimate;

  const auto count = static_cast<Extended>(replications_);
  const Extended plain = replications_ > 1 ? plain_variance(wanted, linear) : 0;
  const bool is_reduced = unit_count_ != replications_ || !layout_.controls.empty();
  const Extended error = estimate.std_error;
  if (is_reduced && plain > 0 && unit_count_ > 1) {
    estimate.error_is_a_bound =
        !estimate.has_varied || error * error * unit_count_ < 1e-30L * (plain + linear.value * linear.value);
    estimate.std_error = std::max(estimate.std_error,
                                  static_cast<double>(unseen_error(wanted, linear, plain, estimate.error_is_a_bound)));
  }
  if (is_reduced && replications_ > 1) {
    // Tables invert a distribution to about this accuracy, which evenly spread points can reach.
    const std::size_t column = description_.is_weighted ? layout_.magnitudes + wanted.column : wanted.column;
    const Extended size =
        !description_.is_weighted
            ? sqrt(plain)
            : linear.form[0].second * hypotenuse(plain_.mean(column), sqrt(plain_.covariance(column, column)));
    estimate.std_error = std::max(estimate.std_error, static_cast<double>(1e-11L * abs(size)));
  }
  estimate.has_varied = estimate.std_error > 0;
  if (estimate.has_varied)
    estimate.variance_ratio = is_reduced || description_.is_weighted
                                  ? static_cast<double>(plain / count / estimate.std_error / estimate.std_error)
                                  : 1;
  if (!description_.is_weighted && !wanted.per && plain_.is_binary(wanted.column) && (!is_reduced || plain == 0)) {
    estimate.trials = layout_.scrambles == 0 && replications_ == 2 * unit_count_ ? unit_count_ : replications_;
    estimate.successes =
        is_reduced ? (linear.value > 0 ? estimate.trials : 0) : static_cast<std::uint64_t>(plain_.sum(wanted.column));
  }
  if (description_.has_magnitudes) {
    const std::size_t column = layout_.magnitudes + wanted.column;
    const Extended square = plain_.mean(column) * plain_.mean(column);
    const Extended spread = replications_ > 1 ? plain_.covariance(column, column) * (count - 1) / count : 0;
    estimate.effective_size = square > 0 ? static_cast<double>(count * square / (square + spread)) : 0;
  }
  // Weights put no bound on what has not been seen.
  if (description_.is_weighted && wanted.is_target && !wanted.per && estimate.effective_size == 0)
    return {.effective_size = 0};
  return estimate;
}

Estimate Estimator::difference(std::size_t output) const {
  if (replications_ == 0 || !layout_.counterparts[output]) return {};
  if (description_.outputs[output].ladder) return difference_of_quantiles(output);
  Linear linear = linearise(description_.outputs[output]);
  const Linear baseline = linearise(*layout_.counterparts[output]);
  linear.value -= baseline.value;
  for (const auto& [column, factor] : baseline.form) linear.form.emplace_back(column, -factor);
  return regress(linear, controls_of_both_);
}

std::optional<std::string> note_on(const Estimate& estimate, const Output& output, const Findings::Check& check) {
  const std::string name = quote(output.name);
  if (std::isnan(check.estimate)) {
    if (!(estimate.variance_ratio > 100)) return std::nullopt;
    return fmt::format(
        "There is no second estimate of {} to hold this one against. If it is a rare event that can happen in several "
        "ways, the tilts may miss some of them.",
        name);
  }
  const bool is_unseen = std::isnan(estimate.value) || estimate.value == 0;
  if (is_unseen) return fmt::format("A pilot by subset simulation puts {} at about {:.2g}.", name, check.estimate);
  const double error = std::hypot(check.log_error, estimate.std_error / estimate.value);
  const double excess = std::log(std::abs(estimate.value / check.estimate));
  if (!(std::abs(excess) > 4 * error) || (excess > 0 && check.is_lower_bound)) return std::nullopt;
  return fmt::format(
      "The estimate of {} disagrees with a second one by subset simulation, {:.2g}. One of them misses part of the "
      "event, and that is usually the smaller. Do not rely on the interval.",
      name, check.estimate);
}

std::optional<std::string> note_on(const Estimate& estimate, const Output& output, const Description& description,
                                   std::uint64_t replications) {
  if (replications == 0) return std::nullopt;
  if (output.name == unconverged_fits) {
    if (estimate.value == 0 || std::isnan(estimate.value)) return std::nullopt;
    const std::string advice = "Each went on with the best point that it had found; other bounds or a start may help.";
    if (description.is_weighted) {
      return fmt::format(
          "Some fits did not converge. By weight, their replications have a probability of {:.3g}. They may be a far "
          "larger share of those that were run, and of a rare event, so hold that against the estimates. {}",
          estimate.value, advice);
    }
    const std::string failed =
        with_commas(std::llround(std::max(estimate.value, 0.0) * static_cast<double>(replications)));
    return fmt::format("A fit did not converge in {:.3g}% of the replications ({}{} of {}). {}", 100 * estimate.value,
                       description.controls.empty() ? "" : "about ", failed, with_commas(replications), advice);
  }
  const std::string name = quote(output.name);
  if (std::isnan(estimate.value) && estimate.effective_size == 0)
    return fmt::format("{} was 0 in every replication, or below 1e-308 with its weight, so it has no estimate.", name);
  if (std::isnan(estimate.value))
    return fmt::format("{} has no value: no replication had anything to average it over.", name);
  if (output.ladder) {
    if (std::isfinite(estimate.value) && !std::isinf(estimate.std_error)) return std::nullopt;
    return "Some quantiles of customers have no upper bound: too few customers lie beyond them, or they are far above "
           "all that a pilot saw.";
  }
  if (output.per && output.is_target && !output.is_constant && estimate.std_error == 0 &&
      (estimate.value == 0 || estimate.value == 1))
    return fmt::format("{} was {} in every replication. Its error of 0 says only that no exception was seen.", name,
                       estimate.value);
  if (estimate.effective_size == 0)
    return fmt::format("{} was 0 in every replication, so its error is not known.", name);
  const auto count = static_cast<double>(replications);
  if (estimate.effective_size < std::min(count / 10, std::max(200.0, std::sqrt(count)))) {
    return fmt::format(
        "A few {} dominate {}: its effective sample size is {:.0f} of {}. The estimate and its error may both be far "
        "off{}.",
        description.is_weighted ? "weights" : "values", name, estimate.effective_size, with_commas(replications),
        description.is_weighted ? "" : ", or it may not be finite");
  }
  if (estimate.error_is_a_bound) {
    return fmt::format(
        "No error is left to measure in {}, so it may be exact. Its std_error is a bound on what may not have happened "
        "yet.",
        name);
  }
  return std::nullopt;
}

}  // namespace simbatch
