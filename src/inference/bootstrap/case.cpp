#include "inference/bootstrap/case.hpp"

#include <algorithm>
#include <bit>
#include <cfloat>
#include <cmath>
#include <utility>

#include "inference/bootstrap/bootstrap_intervals.hpp"
#include "inference/bootstrap/jackknife.hpp"
#include "inference/own/lane_walk.hpp"
#include "simd/sums.hpp"

namespace simbatch::bootstrap {
namespace {

bool varies(const std::vector<double>& values) {
  return std::ranges::adjacent_find(values, std::not_equal_to()) != values.end();
}

/// A resample without spread has an infinite pivot, unless it hits the estimate.
double pivot_of(double value, double error, const Finding& of_data) {
  if (!(error >= 0)) return NAN;
  const double gap = value - of_data.estimate;
  return std::abs(gap) <= of_data.ties ? 0 : gap / (error > of_data.least_error ? error : 0);
}

/// It rescales the values, so that their squares stay in range.
double deviation_of(simd::Column& values) {
  double largest = DBL_MIN;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  const double unit = std::ldexp(1.0, std::ilogb(largest));
  for (double& value : values) value *= 1 / unit;
  const auto count = static_cast<double>(values.size());
  const simd::ShiftedSums sums = simd::shifted_sums(values.data(), values[0], values.size());
  const double squares = sums.sum_of_squares - sums.sum * sums.sum / count;
  return unit * std::sqrt((squares < 0 ? 0 : squares) / (count - 1));
}

enum class GaugeSets { observed, shuffled, constant };

/// The data, and then data sets of its size: copies, picks from its values, or one value repeated.
std::vector<std::vector<double>> sets_to_gauge(const Sample& sample, GaugeSets kind) {
  std::vector<std::vector<double>> sets(1 + own::TieGauge::null_sets);
  for (std::size_t set = 0; set < sets.size(); ++set) {
    for (const std::vector<double>& values : sample.values) {
      // Both variables take the same words, which keeps pairs together.
      std::uint64_t word = own::stir(set);
      for (std::size_t i = 0; i < values.size(); ++i) {
        if (kind == GaugeSets::shuffled) word = own::stir(word);
        sets[set].push_back(values[set == 0 || kind == GaugeSets::observed ? i : (word >> 32U) * values.size() >> 32U]);
      }
    }
  }
  return sets;
}

}  // namespace

Case::Case(const Plan& plan, std::size_t number, Statistics& statistics, PickCounts* counts)
    : plan_(plan),
      number_(number),
      variant_(number / plan.features.rows()),
      blocks_(plan.variants[variant_].blocks),
      statistics_(statistics),
      sample_(Sample::of(plan.design, plan.features.row(number % plan.features.rows()))),
      resampler_(sample_, blocks_, Stream::named(plan.seed, "bootstrap")),
      counts_(counts) {}

Summariser* Case::summariser() {
  // Inner resamples are drawn from the outer ones, which must then be laid out.
  if (sample_.has_clusters || blocks_.length > 0 || plan_.inner_replications > 0) return nullptr;
  if (!summariser_) {
    Statistic& statistic = statistics_.of(variant_, sample_.lengths(), batch_size);
    summariser_ = Summariser::of(sample_, statistic.summarised(plan_.design.is_matched()),
                                 Stream::named(plan_.seed, "summarised bootstrap"), counts_);
  }
  return summariser_->get();
}

std::optional<Remark> Case::obstacle(const Finding& finding) const {
  if (sample_.units.size() == sample_.strata) return Remark::too_few_values;
  for (std::size_t variable = 0; variable < (plan_.design.second == Design::Second::none ? 1 : 2); ++variable) {
    const auto units = std::ranges::count_if(sample_.units, [&](const auto& unit) { return unit.count[variable] > 0; });
    if (units < 2) return Remark::too_few_values;
    if (2 * blocks_.length > static_cast<double>(units)) return Remark::long_blocks;
  }
  if (!varies(sample_.values[0]) && !varies(sample_.values[1])) return Remark::constant_data;
  if (!std::isfinite(finding.estimate)) return Remark::undefined_on_data;
  const bool has_formula = plan_.interval == IntervalKind::studentized && plan_.inner_replications == 0;
  if (has_formula && !(finding.given_error > finding.least_error && std::isfinite(finding.given_error)))
    return Remark::no_standard_error;
  return std::nullopt;
}

/// In a data set where the formula divides one rounding error by another, the gauge finds an error as large as the
/// statistic. Such a finding gives way to that of the data alone.
void Case::gauge_rounding(Finding& finding, const Interrupt& interrupt) {
  constexpr double trifle = 1e-3;
  std::array<double, simd::lane_group> gaps{};
  resampler_.evaluate(statistics_, variant_, {0, gaps.size()}, gaps.data(), nullptr, interrupt);
  for (double& gap : gaps) gap = std::isfinite(gap) ? std::abs(gap - finding.estimate) : 0;
  std::ranges::sort(gaps);
  Statistic& statistic = statistics_.of(variant_, sample_.lengths(), batch_size);
  const auto measure = [&](bool of_error, GaugeSets kind) {
    return statistic.tolerance(of_error, sets_to_gauge(sample_, kind),
                               of_error ? finding.given_error : finding.estimate);
  };
  finding.ties = measure(false, GaugeSets::shuffled).ties;
  if (finding.ties > trifle * gaps[gaps.size() / 2]) finding.ties = measure(false, GaugeSets::observed).ties;
  finding.least_error = finding.ties;
  if (finding.given_error == 0) return;
  // The errors in a sum of equal values do not cancel as the gauge's random ones do.
  finding.least_error = 16 * measure(true, GaugeSets::constant).widest;
  if (finding.least_error > trifle * finding.given_error) finding.least_error = measure(true, GaugeSets::observed).ties;
}

Finding Case::observe(const Interrupt& interrupt, std::string* failure) {
  const Lengths lengths = sample_.lengths();
  Finding finding{.samples = lengths[0] + (plan_.design.is_matched() ? 0 : lengths[1]), .method = plan_.interval};
  const Feed feed = [&](std::size_t variable, Lanes /*lanes*/, std::uint32_t first_row, LaneRows rows) {
    for (std::size_t row = 0; row < rows.count; ++row)
      rows.data[row * rows.stride] = sample_.values[variable][first_row + row];
  };
  const bool has_formula = plan_.interval == IntervalKind::studentized && plan_.inner_replications == 0;
  Statistic& statistic = statistics_.of(variant_, lengths, batch_size);
  statistic.run(feed, {0, 1}, &finding.estimate, has_formula ? &finding.given_error : nullptr, interrupt);
  if (failure != nullptr) *failure = statistic.failure();
  if (!obstacle(finding)) gauge_rounding(finding, interrupt);
  if (const auto reason = obstacle(finding)) finding.give_up(*reason);
  return finding;
}

Finding Case::examine(const Interrupt& interrupt) {
  Finding finding = observe(interrupt);
  if (finding.method == IntervalKind::none) return finding;
  if (std::ranges::any_of(sample_.by_stratum(), [](const auto& units) { return units.size() == 1; }))
    finding.add(Remark::lone_unit);
  if (blocks_.length > 0 && sample_.units.size() < plan_.design.members.size()) finding.add(Remark::gaps_in_series);
  if (plan_.interval != IntervalKind::bca) return finding;
  const double acceleration = acceleration_of(sample_, blocks_.length, finding.ties, statistics_, variant_, interrupt);
  if (std::isnan(acceleration)) finding.add(Remark::no_acceleration);
  finding.acceleration = std::isnan(acceleration) ? 0 : acceleration;
  return finding;
}

void Case::nested_errors(Lanes lanes, double* errors, const Interrupt& interrupt) {
  const Stream stream = Stream::named(plan_.seed, "inner bootstrap");
  const std::size_t count = plan_.inner_replications;
  simd::Column values(count);
  resampler_.for_each(lanes, [&](std::size_t lane, const Sample& resample) {
    Resampler(resample, blocks_, stream.child(lanes.first + lane))
        .evaluate(statistics_, variant_, {0, count}, values.data(), nullptr, interrupt);
    errors[lane] = deviation_of(values);
  });
}

void Case::evaluate(const Finding& of_data, Lanes lanes, double* values, double* pivots, const Interrupt& interrupt) {
  const bool is_studentized = plan_.interval == IntervalKind::studentized;
  const bool is_nested = plan_.inner_replications > 0;
  double* errors = is_studentized && !is_nested ? pivots : nullptr;
  if (Summariser* quick = summariser())
    quick->evaluate(lanes, values, errors, interrupt);
  else
    resampler_.evaluate(statistics_, variant_, lanes, values, errors, interrupt);
  if (is_nested) nested_errors(lanes, pivots, interrupt);
  for (std::size_t i = 0; is_studentized && i < lanes.count; ++i) pivots[i] = pivot_of(values[i], pivots[i], of_data);
}

Binnings Case::binnings(const Finding& of_data, const Interrupt& interrupt) {
  const bool is_slow = plan_.cost * static_cast<double>(1 + plan_.inner_replications) > 1e6;
  std::vector<double> values(is_slow ? 128 : 512);
  std::vector<double> pivots(plan_.interval == IntervalKind::studentized ? values.size() : 0);
  evaluate(of_data, {0, values.size()}, values.data(), pivots.data(), interrupt);
  return {regions_for(values, of_data.estimate), regions_for(pivots, 0)};
}

void Case::resample(const Finding& of_data, Range resamples, const Binnings& binnings, SparseSums& sums,
                    const Interrupt& interrupt) {
  const std::size_t step = std::min<std::uint64_t>(sample_.has_clusters ? 8192 : 1024, resamples.size());
  std::vector<double> values(step);
  std::vector<double> pivots(plan_.interval == IntervalKind::studentized ? step : 0);
  RegionalHistogram of_statistics(binnings[0]);
  RegionalHistogram of_pivots(binnings[1]);
  for (std::uint64_t first = resamples.begin; first < resamples.end; first += step) {
    const Lanes lanes{first, std::min<std::uint64_t>(step, resamples.end - first)};
    evaluate(of_data, lanes, values.data(), pivots.data(), interrupt);
    of_statistics.add(std::span(values).first(lanes.count));
    if (!pivots.empty()) of_pivots.add(std::span(pivots).first(lanes.count));
  }
  of_statistics.move_to(sums, 2 * number_);
  of_pivots.move_to(sums, 2 * number_ + 1);
}

std::vector<Bin> bins_of_case(const SparseSums& sums, std::size_t number) { return bins_in(sums, 2 * number); }

Finding finding_from(const Plan& plan, const Finding& of_data, std::uint64_t resamples, const SparseSums& sums,
                     std::size_t number) {
  return with_interval(of_data, resamples, *ordered_bins(bins_of_case(sums, number)),
                       *ordered_bins(bins_in(sums, 2 * number + 1)), plan.confidence);
}

std::uint64_t next_look(std::uint64_t done) { return std::max<std::uint64_t>(std::bit_ceil(done + 1), 2048); }

}  // namespace simbatch::bootstrap
