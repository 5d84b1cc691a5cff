#include "inference/bootstrap/bootstrap_intervals.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "stats/tails.hpp"

namespace simbatch::bootstrap {
namespace {

/// The share of the resamples that lies beyond one end, and the variance that one resample adds to the error in that.
struct EndLevel {
  double tail = 0;
  double variance = 0;
};

struct End {
  double value = 0;
  double error = 0;
};

/// The error of a sum of independent parts. It does not overflow where their squares would.
double combined(double first, double second) {
  const double larger = std::max(std::abs(first), std::abs(second));
  if (larger == 0 || std::isinf(larger)) return larger;
  return larger * std::sqrt(first / larger * (first / larger) + second / larger * (second / larger));
}

/// Ranks from one side of the resamples, which need not be whole.
class EndFinder {
 public:
  EndFinder(Ordered& ordered, std::uint64_t resamples, bool is_upper)
      : ordered_(ordered), resamples_(static_cast<double>(resamples)), defined_(ordered.count()), is_upper_(is_upper) {}

  /// The value of rank (B + 1) `tail`. Undefined resamples count as lying beyond it, whichever side that is, so the
  /// interval holds whatever values they might be given.
  End end(EndLevel level, Finding& finding) {
    const double rank = (resamples_ + 1) * level.tail * (1 + 1e-12) - (resamples_ - defined_);
    if (rank < 1 && defined_ < resamples_) return {is_upper_ ? HUGE_VAL : -HUGE_VAL, 0};
    if (rank < 1 || rank > defined_) {
      finding.add(Remark::too_few_resamples);
      return {at(rank), HUGE_VAL};
    }
    const double deviation = std::sqrt(resamples_ * level.variance);
    const double outermost = from_below(std::floor(rank - 4 * deviation));
    const double innermost = from_below(std::ceil(rank + 4 * deviation));
    ordered_.focus(std::min(outermost, innermost), std::max(outermost, innermost));
    const double value = at(rank);
    if (std::isinf(value)) return {value, 0};
    const double outer = std::max(rank - 2 * deviation, 1.0);
    const double inner = std::min(rank + 2 * deviation, defined_);
    if (inner <= outer) return {value, HUGE_VAL};
    const double by_slope = std::abs(at(inner) - at(outer)) / (inner - outer) * deviation;
    return {value, combined(std::max(by_slope, scatter(rank, deviation)), ordered_.blur(from_below(std::round(rank))))};
  }

 private:
  [[nodiscard]] double from_below(double rank) const {
    return std::clamp(is_upper_ ? defined_ + 1 - rank : rank, 1.0, defined_);
  }

  double at(double rank) {
    const double place = from_below(rank);
    const double whole = std::floor(place + 1e-9);
    const double value = ordered_.at(whole);
    return place - whole < 1e-9 ? value : between(value, ordered_.at(whole + 1), place - whole);
  }

  /// How far the value moves if its rank is normal with this deviation. A statistic with few values, such as a median,
  /// has no slope at most ranks, and may still jump to its next value with another seed.
  double scatter(double rank, double deviation) {
    // The normal density at 1/2, 1, 3/2 and so on, times the step.
    constexpr std::array weights{0.176, 0.121, 0.0648, 0.027, 0.00876, 0.00222, 0.000436, 0.0000669};
    const double value = at(rank);
    double error = 0;
    double reach = 0;
    for (const double weight : weights) {
      reach += deviation / 2;
      for (const double gap : {at(rank - reach) - value, at(rank + reach) - value}) {
        if (std::isfinite(gap)) error = combined(error, gap * std::sqrt(weight));
      }
    }
    return error;
  }

  Ordered& ordered_;
  double resamples_;
  double defined_;
  bool is_upper_;
};

bool are_all_equal(Ordered& statistics, const Ordered::Summary& summary, double ties) {
  if (summary.shares[0] == 0 && summary.shares[1] == 0) return true;
  if (std::isfinite(summary.std_error) && summary.std_error > 2 * ties + 1e-9 * std::abs(summary.bias)) return false;
  const double least = statistics.at(1);
  const double greatest = statistics.at(statistics.count());
  return least == greatest || greatest - least <= 2 * ties;
}

/// Efron's level for the lower end. The upper end is the lower one of the negated statistic. The bias correction comes
/// from the same resamples as the end, so the variance has its part and their covariance.
EndLevel corrected_level(double tail, double below, double acceleration) {
  const double correction = -normal_deviate(std::log(below));
  const double shifted = correction - normal_deviate(std::log(tail));
  const double divisor = 1 - acceleration * shifted;
  if (divisor <= 0) return {shifted < 0 ? 0.0 : 1.0, 0};
  const double z = correction + shifted / divisor;
  const double level = normal_tail(-z);
  const double slope = std::exp((correction * correction - z * z) / 2) * (1 + 1 / (divisor * divisor));
  const double covariance = std::min(level, below) - level * below;
  return {level, std::max(level * (1 - level) + slope * slope * below * (1 - below) - 2 * slope * covariance, 0.0)};
}

std::array<EndLevel, 2> levels_of(Finding& finding, std::array<double, 2> shares, double confidence) {
  const double tail = (1 - confidence) / 2;
  const EndLevel plain{tail, tail * (1 - tail)};
  if (shares[0] == 0 || shares[1] == 0) finding.add(Remark::at_the_edge);
  if (std::abs(finding.bias) > 0.75 * finding.std_error || std::max(shares[0], shares[1]) > 0.975)
    finding.add(Remark::off_centre);
  if (finding.method != IntervalKind::bca) return {plain, plain};
  const double below = (1 + shares[0] - shares[1]) / 2;
  if (std::max(shares[0], shares[1]) > 1 - 1e-12) {
    finding.add(Remark::infinite_bias_correction);
    finding.remove(Remark::no_acceleration);
    finding.method = IntervalKind::percentile;
    finding.bias_correction = below < 0.5 ? -HUGE_VAL : HUGE_VAL;
    return {plain, plain};
  }
  finding.bias_correction = -normal_deviate(std::log(below));
  return {corrected_level(tail, below, finding.acceleration), corrected_level(tail, 1 - below, -finding.acceleration)};
}

}  // namespace

Finding with_interval(Finding of_data, std::uint64_t resamples, Ordered& statistics, Ordered& pivots,
                      double confidence) {
  Finding finding = of_data;
  finding.resamples = static_cast<std::int64_t>(resamples);
  if (finding.method == IntervalKind::none || resamples < 2) return finding;
  const bool is_studentized = finding.method == IntervalKind::studentized;
  Ordered& order = is_studentized ? pivots : statistics;
  finding.undefined = finding.resamples - static_cast<std::int64_t>(order.count());
  const Ordered::Summary summary = statistics.summary(finding.estimate, finding.ties);
  if (statistics.count() == 0 || are_all_equal(statistics, summary, finding.ties)) {
    finding.give_up(finding.undefined > 0 ? Remark::unbounded : Remark::all_equal);
    return finding;
  }
  if (finding.undefined > 0) finding.add(Remark::undefined_resamples);
  finding.bias = summary.bias;
  finding.std_error = summary.std_error;
  const std::array<EndLevel, 2> levels = levels_of(finding, summary.shares, confidence);
  const bool is_reflected = is_studentized || finding.method == IntervalKind::basic;
  const double scale = !is_studentized ? 1 : finding.given_error > 0 ? finding.given_error : finding.std_error;
  for (std::size_t side = 0; side < 2; ++side) {
    End end = EndFinder(order, resamples, (side == 1) != is_reflected).end(levels.at(side), finding);
    if (is_reflected)
      end.value = finding.estimate - (is_studentized ? scale * end.value : end.value - finding.estimate);
    if (!std::isfinite(end.value)) {
      finding.add(Remark::unbounded);
      end = {side == 0 ? -HUGE_VAL : HUGE_VAL, 0};
    } else if (is_studentized && finding.given_error == 0) {
      // The scale is an estimate too.
      const double of_scale = (end.value - finding.estimate) / std::sqrt(2 * static_cast<double>(resamples));
      end.error = combined(scale * end.error, of_scale);
    } else {
      end.error *= scale;
    }
    finding.ends.at(side) = end.value;
    finding.end_errors.at(side) = end.error;
  }
  return finding;
}

}  // namespace simbatch::bootstrap
