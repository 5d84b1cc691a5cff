#include "inference/bootstrap/intervals.hpp"

#include <algorithm>
#include <cfloat>
#include <numeric>
#include <vector>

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

double between(double low, double high, double share) {
  if (std::isinf(low) || std::isinf(high)) return share == 0 || std::isinf(low) ? low : high;
  return std::lerp(low, high, share);
}

class OrderStatistics {
 public:
  OrderStatistics(std::span<const Bin> bins, std::uint64_t resamples)
      : bins_(bins), resamples_(static_cast<double>(resamples)) {
    totals_.reserve(bins.size());
    for (const Bin& bin : bins) totals_.push_back(defined_ += static_cast<double>(bin.count));
  }

  [[nodiscard]] double undefined() const { return resamples_ - defined_; }

  /// The value of rank (B + 1) `tail` from one side. Undefined resamples count as lying beyond it, whichever side that
  /// is, so the interval holds whatever values they might be given.
  End end(EndLevel level, bool is_upper, Finding& finding) const {
    const double rank = (resamples_ + 1) * level.tail * (1 + 1e-12) - undefined();
    const auto from_side = [&](double place) { return at(is_upper ? defined_ + 1 - place : place); };
    if (rank < 1 && undefined() > 0) return {is_upper ? HUGE_VAL : -HUGE_VAL, 0};
    if (rank < 1 || rank > defined_) {
      finding.add(Remark::too_few_resamples);
      return {from_side(std::clamp(rank, 1.0, defined_)), HUGE_VAL};
    }
    const double value = from_side(rank);
    if (std::isinf(value)) return {value, 0};
    const double deviation = std::sqrt(resamples_ * level.variance);
    const double outer = std::max(rank - 2 * deviation, 1.0);
    const double inner = std::min(rank + 2 * deviation, defined_);
    return {value,
            inner > outer ? std::abs(from_side(inner) - from_side(outer)) / (inner - outer) * deviation : HUGE_VAL};
  }

 private:
  /// Ranks count from 1.
  [[nodiscard]] double at(double rank) const {
    const double whole = std::floor(rank + 1e-9);
    return between(at_whole(whole), at_whole(std::min(whole + 1, defined_)), rank - whole < 1e-9 ? 0 : rank - whole);
  }

  [[nodiscard]] double at_whole(double rank) const {
    const auto place = static_cast<std::size_t>(std::ranges::lower_bound(totals_, rank) - totals_.begin());
    const Bin& bin = bins_[place];
    const auto count = static_cast<double>(bin.count);
    return between(bin.upper, bin.lower, (totals_[place] - rank) / std::max(count - 1, 1.0));
  }

  std::span<const Bin> bins_;
  double resamples_;
  double defined_ = 0;
  std::vector<double> totals_;
};

/// Sets the bias and the standard error, and returns the shares below and above the estimate.
std::array<double, 2> summarise(std::span<const Bin> bins, Finding& finding) {
  const auto gap_of = [&](const Bin& bin) { return std::midpoint(bin.lower, bin.upper) - finding.estimate; };
  double count = 0;
  double finite = 0;
  double sum = 0;
  double reach = 0;
  for (const Bin& bin : bins) {
    count += static_cast<double>(bin.count);
    if (!std::isfinite(gap_of(bin))) continue;
    finite += static_cast<double>(bin.count);
    sum += static_cast<double>(bin.count) * gap_of(bin);
    reach = std::max(reach, std::abs(gap_of(bin)));
  }
  finding.bias = finite > 0 ? sum / finite : 0;
  // A resample that differs from the estimate only by rounding ties with it.
  const double typical = std::abs(gap_of(bins[bins.size() / 16])) + std::abs(gap_of(bins[bins.size() * 15 / 16]));
  const double tolerance = 8 * DBL_EPSILON * std::abs(finding.estimate) + 1e-9 * std::min(typical, reach);
  double squares = 0;
  std::array<double, 2> shares{};
  for (const Bin& bin : bins) {
    const double gap = std::isinf(bin.lower) ? bin.lower : gap_of(bin);
    const double scaled = (gap - finding.bias) / std::max(reach, DBL_MIN);
    squares += static_cast<double>(bin.count) * scaled * scaled;
    if (std::abs(gap) > tolerance) shares.at(gap > 0 ? 1 : 0) += static_cast<double>(bin.count) / count;
  }
  finding.std_error = finite < count ? HUGE_VAL : reach * std::sqrt(squares / (count - 1));
  return shares;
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
  if (finding.method != IntervalKind::bca) return {plain, plain};
  const double below = (1 + shares[0] - shares[1]) / 2;
  if (std::max(shares[0], shares[1]) > 1 - 1e-12) {
    finding.add(Remark::infinite_bias_correction);
    finding.method = IntervalKind::percentile;
    finding.bias_correction = below < 0.5 ? -HUGE_VAL : HUGE_VAL;
    return {plain, plain};
  }
  finding.bias_correction = -normal_deviate(std::log(below));
  return {corrected_level(tail, below, finding.acceleration), corrected_level(tail, 1 - below, -finding.acceleration)};
}

}  // namespace

Finding with_interval(Finding of_data, std::uint64_t resamples, std::span<const Bin> statistics,
                      std::span<const Bin> pivots, double confidence) {
  Finding finding = of_data;
  finding.resamples = static_cast<std::int64_t>(resamples);
  if (finding.method == IntervalKind::none || resamples < 2) return finding;
  const bool is_studentized = finding.method == IntervalKind::studentized;
  const OrderStatistics order(is_studentized ? pivots : statistics, resamples);
  finding.undefined = static_cast<std::int64_t>(order.undefined());
  if (statistics.empty() || statistics.back().upper == statistics.front().lower ||
      statistics.back().upper - statistics.front().lower <= 1e-14 * std::abs(finding.estimate)) {
    finding.give_up(finding.undefined > 0 ? Remark::unbounded : Remark::all_equal);
    return finding;
  }
  if (finding.undefined > 0) finding.add(Remark::undefined_resamples);
  const std::array<EndLevel, 2> levels = levels_of(finding, summarise(statistics, finding), confidence);
  const bool is_reflected = is_studentized || finding.method == IntervalKind::basic;
  const double scale = !is_studentized ? 1 : finding.given_error > 0 ? finding.given_error : finding.std_error;
  for (std::size_t side = 0; side < 2; ++side) {
    End end = order.end(levels.at(side), (side == 1) != is_reflected, finding);
    if (is_reflected)
      end.value = finding.estimate - (is_studentized ? scale * end.value : end.value - finding.estimate);
    if (!std::isfinite(end.value)) {
      finding.add(Remark::unbounded);
      end = {side == 0 ? -HUGE_VAL : HUGE_VAL, 0};
    } else if (is_studentized && finding.given_error == 0) {
      // The scale is an estimate too.
      const double of_scale = (end.value - finding.estimate) / std::sqrt(2 * static_cast<double>(resamples));
      end.error = std::sqrt(scale * end.error * scale * end.error + of_scale * of_scale);
    } else {
      end.error *= scale;
    }
    finding.ends.at(side) = end.value;
    finding.end_errors.at(side) = end.error;
  }
  return finding;
}

}  // namespace simbatch::bootstrap
