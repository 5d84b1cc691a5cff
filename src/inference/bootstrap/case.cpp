#include "inference/bootstrap/case.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "inference/bootstrap/intervals.hpp"
#include "inference/bootstrap/jackknife.hpp"
#include "simd/sums.hpp"

namespace simbatch::bootstrap {
namespace {

/// Of a page's counts. Its extremes have the same key, and merge by the maximum.
constexpr std::uint64_t page_key(std::size_t number, bool of_pivots, int page) {
  return std::uint64_t{number} << 16U | (of_pivots ? 1U << 15U : 0) | static_cast<std::uint64_t>(page);
}

void move_pages(FineHistogram& histogram, std::size_t number, bool of_pivots, SparseSums& sums) {
  SparseSums own;
  for (FineHistogram::Page& page : histogram.take()) {
    own.windows[page_key(number, of_pivots, page.number)] = std::move(page.counts);
    own.windows[page_key(number, of_pivots, page.number) | SparseSums::by_maximum] = std::move(page.extremes);
  }
  sums.merge(std::move(own));
}

bool varies(const std::vector<double>& values) {
  return std::ranges::adjacent_find(values, std::not_equal_to()) != values.end();
}

/// A resample without spread has an infinite pivot, unless it hits the estimate.
double pivot_of(double value, double estimate, double error) {
  if (!(error >= 0)) return NAN;
  return value == estimate ? 0 : (value - estimate) / std::abs(error);
}

}  // namespace

Case::Case(const Plan& plan, std::size_t number, Statistics& statistics)
    : plan_(plan),
      number_(number),
      variant_(number / plan.features.rows()),
      blocks_(plan.variants[variant_].blocks),
      statistics_(statistics),
      sample_(Sample::of(plan.design, plan.features.row(number % plan.features.rows()))),
      resampler_(sample_, blocks_, Stream::named(plan.seed, "bootstrap")) {}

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
  if (has_formula && !(finding.given_error > 0 && std::isfinite(finding.given_error))) return Remark::no_standard_error;
  return std::nullopt;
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
  const double acceleration = acceleration_of(sample_, blocks_.length, statistics_, variant_, interrupt);
  if (std::isnan(acceleration)) finding.add(Remark::no_acceleration);
  finding.acceleration = std::isnan(acceleration) ? 0 : acceleration;
  return finding;
}

Binning Case::binning(const Finding& of_data, int bits, const Interrupt& interrupt) {
  std::vector<double> gaps(32);
  resampler_.evaluate(statistics_, variant_, {0, gaps.size()}, gaps.data(), nullptr, interrupt);
  for (double& gap : gaps) gap = std::abs(gap - of_data.estimate);
  std::erase_if(gaps, [&](double gap) { return !std::isfinite(gap) || gap <= 1e-14 * std::abs(of_data.estimate); });
  std::ranges::sort(gaps);
  return {of_data.estimate, gaps.empty() ? 0 : std::ilogb(gaps[gaps.size() * 3 / 4]), bits};
}

void Case::nested_errors(Lanes lanes, double* errors, const Interrupt& interrupt) {
  const Stream stream = Stream::named(plan_.seed, "inner bootstrap");
  const std::size_t count = plan_.inner_replications;
  simd::Column values(count);
  resampler_.for_each(lanes, [&](std::size_t lane, const Sample& resample) {
    Resampler(resample, blocks_, stream.child(lanes.first + lane))
        .evaluate(statistics_, variant_, {0, count}, values.data(), nullptr, interrupt);
    const simd::ShiftedSums sums = simd::shifted_sums(values.data(), values[0], count);
    const double squares = sums.sum_of_squares - sums.sum * sums.sum / static_cast<double>(count);
    errors[lane] = std::sqrt((squares < 0 ? 0 : squares) / static_cast<double>(count - 1));
  });
}

void Case::resample(Range resamples, const Binning& binning, SparseSums& sums, const Interrupt& interrupt) {
  const bool is_studentized = plan_.interval == IntervalKind::studentized;
  const bool is_nested = plan_.inner_replications > 0;
  const std::size_t step = std::min<std::uint64_t>(sample_.has_clusters ? 8192 : 1024, resamples.size());
  std::vector<double> values(step);
  std::vector<double> errors(is_studentized ? step : 0);
  FineHistogram of_statistics(binning);
  FineHistogram of_pivots({0, 0, binning.bits});
  for (std::uint64_t first = resamples.begin; first < resamples.end; first += step) {
    const Lanes lanes{first, std::min<std::uint64_t>(step, resamples.end - first)};
    resampler_.evaluate(statistics_, variant_, lanes, values.data(),
                        is_studentized && !is_nested ? errors.data() : nullptr, interrupt);
    of_statistics.add(std::span(values).first(lanes.count));
    if (!is_studentized) continue;
    if (is_nested) nested_errors(lanes, errors.data(), interrupt);
    for (std::size_t i = 0; i < lanes.count; ++i) errors[i] = pivot_of(values[i], binning.centre, errors[i]);
    of_pivots.add(std::span(errors).first(lanes.count));
  }
  move_pages(of_statistics, number_, false, sums);
  move_pages(of_pivots, number_, true, sums);
}

std::vector<Bin> bins_in(const SparseSums& sums, std::size_t number, bool of_pivots) {
  std::vector<Bin> bins;
  const auto end = sums.windows.lower_bound(page_key(number, of_pivots, Binning::pages));
  for (auto page = sums.windows.lower_bound(page_key(number, of_pivots, 0)); page != end; ++page)
    append_bins(page->second, sums.at(page->first | SparseSums::by_maximum), bins);
  return bins;
}

Finding finding_from(const Plan& plan, const Finding& of_data, std::uint64_t resamples, const SparseSums& sums,
                     std::size_t number) {
  return with_interval(of_data, resamples, bins_in(sums, number, false), bins_in(sums, number, true), plan.confidence);
}

std::uint64_t next_look(std::uint64_t done) { return std::max<std::uint64_t>(std::bit_ceil(done + 1), 2048); }

}  // namespace simbatch::bootstrap
