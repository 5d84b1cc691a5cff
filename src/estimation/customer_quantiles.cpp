#include <algorithm>
#include <cmath>

#include "estimation/estimator.hpp"

// The part of the `Estimator` that reads quantiles off a `Ladder`.
namespace simbatch {

Estimate Estimator::quantile(const Output& output, const Ladder& ladder, const ControlVariates& controls) const {
  std::vector<double> shares;
  std::vector<Estimate> estimates;
  for (std::size_t rung = 0; rung < Ladder::size; ++rung) {
    estimates.push_back(regress(linearise(output.at_rung(rung)), controls));
    if (std::isnan(estimates.back().value)) return {};
    // Weights and controls can put shares out of order.
    shares.push_back(std::clamp(estimates.back().value, shares.empty() ? 0 : shares.back(), 1.0));
  }
  const double p = ladder.probability;
  const Ladder::Reading reading = ladder.read(shares, p);
  const Estimate& upper = estimates[std::min(reading.rung, Ladder::size - 1)];
  const Estimate& lower = estimates[std::max<std::size_t>(reading.rung, 1) - 1];
  Estimate estimate{reading.value, NAN, upper.degrees_of_freedom};
  if (unit_count_ < 2) return estimate;
  const bool is_smooth = reading.way < 1 && reading.bounds.high < ladder.rungs[reading.rung];
  double error =
      is_smooth ? std::lerp(lower.std_error, upper.std_error, reading.way) : std::max(lower.std_error, upper.std_error);
  // With few values in the tail, or none, their spread says little. They are then taken to be no better than
  // independent.
  const auto count = static_cast<double>(mean(*output.per) * replications_);
  if (!description_.is_weighted && count * std::min(p, 1 - p) < 100)
    error = std::max(error, std::sqrt(p * (1 - p) / count));
  estimate.interval = [=](double factor) {
    return Interval{ladder.read(shares, p - factor * error).bounds.low,
                    ladder.read(shares, p + factor * error).bounds.high};
  };
  const Interval usual = estimate.interval(2);
  estimate.std_error = (usual.high - usual.low) / 4;
  estimate.has_varied = true;
  // There are no plain sums of the baseline's columns.
  if (output.column >= description_.series()) return estimate;
  const Output centre = output.at_rung(ladder.centre);
  if (const auto plain = static_cast<double>(plain_variance(centre, linearise(centre))); plain > 0)
    estimate.variance_ratio =
        plain / static_cast<double>(replications_) / std::pow(estimates[ladder.centre].std_error, 2);
  return estimate;
}

/// The two quantiles are taken to correlate as the shares do at the centres of their ladders.
Estimate Estimator::difference_of_quantiles(std::size_t output) const {
  const Output& own = description_.outputs[output];
  const Output& other = *layout_.counterparts[output];
  const Ladder& own_ladder = description_.findings.ladders.at(*own.ladder);
  const Ladder& other_ladder = layout_.baseline_ladders.at(*other.ladder);
  const Estimate first = quantile(own, own_ladder, controls_of_both_);
  const Estimate second = quantile(other, other_ladder, controls_of_both_);
  Linear gap = linearise(own.at_rung(own_ladder.centre));
  const Linear subtracted = linearise(other.at_rung(other_ladder.centre));
  const double a = regress(gap, controls_of_both_).std_error;
  const double b = regress(subtracted, controls_of_both_).std_error;
  for (const auto& [column, factor] : subtracted.form) gap.form.emplace_back(column, -factor);
  const double c = regress(gap, controls_of_both_).std_error;
  // An error that comes from the distance between rungs, or from a point mass, has no part in the correlation.
  const auto shared_part = [](const Estimate& estimate) {
    if (!estimate.interval) return 0.0;
    const Interval near = estimate.interval(0);
    const Interval far = estimate.interval(2);
    return std::max(std::min(near.low - far.low, far.high - near.high) / 2, 0.0);
  };
  const double correlation = a > 0 && b > 0 ? std::clamp((a * a + b * b - c * c) / (2 * a * b), -1.0, 1.0) : 0;
  // An interval from one point mass to the next is lopsided, and the difference must be able to take the whole step.
  const auto square_of_error = [](const Estimate& estimate) {
    const Interval far = estimate.interval ? estimate.interval(2) : Interval{NAN, NAN};
    const double longer = std::max(estimate.value - far.low, far.high - estimate.value);
    const double error = longer > 2.4 * estimate.std_error ? longer / 1.9 : estimate.std_error;
    return error * error;
  };
  const double variance =
      square_of_error(first) + square_of_error(second) - 2 * correlation * shared_part(first) * shared_part(second);
  Estimate estimate{first.value - second.value, std::sqrt(std::max(variance, 0.0)), first.degrees_of_freedom};
  estimate.has_varied = true;
  return estimate;
}

}  // namespace simbatch
