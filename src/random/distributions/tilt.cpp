#include "random/distributions/tilt.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <span>
#include <string>

#include "random/distributions/finite.hpp"
#include "random/distributions/user_defined.hpp"
#include "simd/arithmetic.hpp"

namespace simbatch {
namespace {

/// Null unless the distribution is of a family that tilting leaves closed.
const Tilting* closed_family(const Distribution& distribution) {
  const FamilyCall* call = distribution.family_call();
  return call != nullptr && call->family->tilting.rule != nullptr ? &call->family->tilting : nullptr;
}

/// Empty unless it is of a family and constant.
Tilting tilting_if_constant(const Distribution& distribution) {
  const FamilyCall* call = distribution.family_call();
  return call != nullptr && distribution.is_constant() ? call->family->tilting : Tilting{};
}

SharedDistribution in_closed_form(const SharedDistribution& base) {
  const auto same_as = tilting_if_constant(*base).same_as;
  if (same_as == nullptr) return base;
  const FixedDistribution same = same_as(base->family_call()->in({}));
  FamilyCall call{same.family};
  for (std::size_t i = 0; i < same.family->parameters.size(); ++i) {
    call.parameters.at(i) = {same.parameters.at(i)};
    call.names.at(i) = same.family->parameters[i].names.front();
  }
  return of_family(call);
}

std::string too_strong(double theta) {
  return fmt::format("a tilt of {} is too strong for this distribution: E exp(theta X) is infinite or out of range",
                     theta);
}

bool is_usable(const TiltChange& change) { return std::isfinite(change.parameter) && std::isfinite(change.offset); }

}  // namespace

Tilt::Tilt(const SharedDistribution& base, double theta, bool inverts) : theta_(theta) {
  const SharedDistribution law = in_closed_form(base);
  if (const Tilting* closed = closed_family(*law)) {
    FamilyCall call = *law->family_call();
    call.reciprocal = {};
    if (law->is_constant()) {
      constant_ = closed->rule(call.in({}), theta);
      if (!is_usable(constant_)) throw RandomFault(too_strong(theta));
      call.parameters.at(closed->parameter) = {constant_.parameter};
    } else {
      call_ = *law->family_call();
      for (const Given given : call.parameters)
        varying_count_ = std::max(varying_count_, given.is_constant() ? 0 : given.index + 1);
      call.parameters.at(closed->parameter) = {0, varying_count_};
    }
    tilted_ = of_family(call);
  } else if (const auto own = tilting_if_constant(*law).own) {
    const OwnTilt tilt = own(law->family_call()->in({}), theta, inverts);
    constant_ = tilt.change;
    if (!is_usable(constant_)) throw RandomFault(too_strong(theta));
    tilted_ = !tilt.sample ? of_family(*law->family_call())
                           : with_sampler(law, [sample = tilt.sample](const Draw& draw, Varying /*varying*/,
                                                                      double* out) { sample(draw, out); });
    return;
  } else if (law->is_constant()) {
    tabulate(law);
  } else {
    throw RandomFault("this distribution can be tilted only if its parameters are constant; give a 'proposal' instead");
  }
  if (inverts) tilted_ = by_inversion(tilted_);
}

void Tilt::tabulate(const SharedDistribution& base) {
  const Bounds bounds{base->quantile({}, 0), base->upper_quantile({}, 0)};
  const double end = theta_ > 0 ? bounds.upper : bounds.lower;
  const double centre = constant_.centre = std::isfinite(end) && std::abs(end) < 1e30 ? end : base->quantile({}, 0.5);
  const auto kernel = [base, centre, theta = theta_](double x) {
    return std::exp(std::log(base->density({}, x)) + theta * (x - centre));
  };
  try {
    if (base->is_discrete()) {
      WeightedValues points;
      double x = base->quantile({}, 1e-300);
      for (int step = 0;; ++step) {
        if (step == 100'000) throw RandomFault("it has more than 100,000 values");
        if (points.values.empty() || x > points.values.back()) {
          points.values.push_back(x);
          points.weights.push_back(kernel(x));
        }
        const double above = base->survival({}, x);
        if (!(above > 0)) break;
        // Each tail is walked by its own probability, which keeps the values far out apart.
        x = above > 0.5 ? base->quantile({}, base->cdf({}, x) * (1 + 1e-12))
                        : base->upper_quantile({}, above * (1 - 1e-12));
      }
      tilted_ = finite_distribution(std::move(points));
    } else {
      for (int step = 0; step <= 1000; ++step) {
        if (base->point_mass({}, base->quantile({}, step / 1000.0)) > 0)
          throw RandomFault("it is neither discrete nor continuous");
      }
      tilted_ = from_density({[kernel](std::span<const double> x, double* y) { std::ranges::transform(x, y, kernel); }},
                             bounds);
    }
  } catch (const RandomFault& fault) {
    throw RandomFault(fmt::format("this distribution cannot be tilted by {}: {}", theta_, fault.what()));
  }
  const double median = tilted_->quantile({}, 0.5);
  constant_.offset = std::log(kernel(median) / tilted_->density({}, median));
  // Far out a heavy tail's density is rounded to 0, and the tilted one then piles up at that cut.
  if (!is_usable(constant_) || base->density({}, median) < 1e-250) throw RandomFault(too_strong(theta_));
}

void Tilt::sample(const Draw& draw, Varying varying, double* out, double* log_weights) const {
  const std::size_t count = draw.lanes.count;
  if (call_.family == nullptr) {
    tilted_->sample(draw, {}, out);
    if (constant_.factor != 1)
      simd::apply(simd::Binary::multiply, simd::Operand::of(out), simd::Operand::all(constant_.factor), count, out);
    simd::apply(simd::Binary::subtract, simd::Operand::of(out), simd::Operand::all(constant_.centre), count,
                log_weights);
    simd::multiply_add(log_weights, simd::Operand::all(-theta_), simd::Operand::all(constant_.offset), count,
                       log_weights);
    return;
  }
  Batch changed;
  Batch centres;
  Batch factors;
  for (std::size_t lane = 0; lane < count; ++lane) {
    const TiltChange change = call_.family->tilting.rule(call_.in({varying, lane}), theta_);
    if (!is_usable(change)) throw RandomFault(draw.lanes.replication(lane), too_strong(theta_));
    changed[lane] = change.parameter;
    log_weights[lane] = change.offset;
    centres[lane] = change.centre;
    factors[lane] = change.factor;
  }
  std::fill(changed.begin() + count, changed.begin() + simd::padded(count), changed[0]);
  std::vector<simd::Operand> parameters(varying.begin(), varying.begin() + varying_count_);
  parameters.push_back(simd::Operand::of(changed.data()));
  tilted_->sample(draw, parameters, out);
  for (std::size_t lane = 0; lane < count; ++lane) {
    out[lane] *= factors[lane];
    log_weights[lane] -= theta_ * (out[lane] - centres[lane]);
  }
}

bool TiltFinder::suits(const Distribution& base) {
  if (!base.is_constant()) return false;
  if (closed_family(base) != nullptr || tilting_if_constant(base).same_as != nullptr) return true;
  try {
    const auto width = [&](double p) { return base.upper_quantile({}, p) - base.quantile({}, p); };
    // A tail that only rounding cuts off reaches far beyond the rest.
    return width(0) < 1e30 && (base.is_discrete() || width(0) <= 4 * width(1e-12));
  } catch (const RandomFault&) {
    return false;
  }
}

TiltFinder::TiltFinder(const SharedDistribution& base) : base_(in_closed_form(base)) {
  double total = 0;
  for (int node = -240; node <= 240; ++node) {
    const double tail = 1 / (1 + std::exp(std::abs(node) / 8.0));
    values_.push_back(node < 0 ? base_->quantile({}, tail) : base_->upper_quantile({}, tail));
    weights_.push_back(tail * (1 - tail));
    total += weights_.back();
  }
  mean_ = mean_at(0);
  for (std::size_t i = 0; i < values_.size(); ++i)
    sd_ += weights_[i] / total * (values_[i] - mean_) * (values_[i] - mean_);
  sd_ = std::sqrt(sd_);
}

/// Infinite, to the side of theta, where there is no such tilt.
double TiltFinder::mean_at(double theta) const {
  if (const Tilting* closed = closed_family(*base_)) {
    Parameters parameters = base_->family_call()->in({});
    const TiltChange change = closed->rule(parameters, theta);
    parameters.at(closed->parameter) = change.parameter;
    return is_usable(change) ? change.factor * base_->family_call()->family->law.mean(parameters)
                             : std::copysign(HUGE_VAL, theta);
  }
  const double end = theta > 0 ? values_.back() : values_.front();
  double sum = 0;
  double total = 0;
  for (std::size_t i = 0; i < values_.size(); ++i) {
    const double weight = weights_[i] * std::exp(theta * (values_[i] - end));
    sum += weight * values_[i];
    total += weight;
  }
  return sum / total;
}

double TiltFinder::theta_for_mean(double mean) const {
  if (!(sd_ > 1e-14 * std::abs(mean_)) || mean == mean_) return 0;
  const double side = mean > mean_ ? 1 : -1;
  // An outcome that a tilt all but rules out would get an enormous weight, so a bounded mean stays off its ends.
  const double end = mean > mean_ ? base_->upper_quantile({}, 0) : base_->quantile({}, 0);
  if (base_->is_discrete() && std::abs(end) < 1e30)
    mean = side * std::min(side * mean, side * end - 0.01 * std::min(sd_, std::abs(end - mean_)));
  double low = -20;
  double high = 40;
  for (int halving = 0; halving < 40; ++halving) {
    const double middle = (low + high) / 2;
    (side * mean_at(side * std::exp2(middle) / sd_) < side * mean ? low : high) = middle;
  }
  return side * std::exp2(low) / sd_;
}

double TiltFinder::theta_for_shift(double deviations) const {
  const double gap = std::abs((deviations > 0 ? base_->upper_quantile({}, 0) : base_->quantile({}, 0)) - mean_);
  const double shift = std::abs(deviations) * sd_;
  if (!(gap > 0)) return 0;
  return theta_for_mean(
      mean_ + std::copysign(gap < 1e30 ? -gap * std::expm1(-std::min(shift / gap, 20.0)) : shift, deviations));
}

}  // namespace simbatch
