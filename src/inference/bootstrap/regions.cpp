#include "inference/bootstrap/regions.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

namespace simbatch::bootstrap {
namespace {

constexpr std::size_t most_regions = 24;
constexpr int region_bits = 10;

/// Of a page's counts. Its extremes have the same key, and merge by the maximum.
constexpr std::uint64_t page_key(std::uint64_t number, std::size_t region, int page) {
  return number << 24U | region << 16U | static_cast<std::uint64_t>(page);
}

bool differ(double first, double second) { return std::abs(first - second) > 1e-13 * std::abs(first); }

/// The fullest bin that mixes values, if it has more than a smooth distribution would put there.
std::optional<Bin> crowd_in(std::span<const double> pilot, Regions regions) {
  for (Binning& binning : regions) binning.bits -= 3;
  RegionalHistogram histogram(regions);
  histogram.add(pilot);
  SparseSums sums;
  histogram.move_to(sums, 0);
  std::optional<Bin> crowd;
  for (const Bin& bin : bins_in(sums, 0)) {
    if (bin.count > (crowd ? crowd->count : 5) && differ(bin.lower, bin.upper)) crowd = bin;
  }
  return crowd;
}

}  // namespace

Regions regions_for(std::span<const double> pilot, double centre) {
  std::vector<double> gaps;
  for (const double value : pilot) {
    if (std::isfinite(value - centre) && differ(value, centre)) gaps.push_back(std::abs(value - centre));
  }
  std::ranges::sort(gaps);
  Regions regions{{centre, gaps.empty() ? 0 : std::ilogb(gaps[gaps.size() * 3 / 4]), region_bits}};
  while (regions.size() < most_regions) {
    const std::optional<Bin> crowd = crowd_in(pilot, regions);
    if (!crowd) break;
    const double middle = std::midpoint(crowd->lower, crowd->upper);
    regions.insert(std::ranges::upper_bound(regions, middle, {}, &Binning::centre),
                   {middle, std::ilogb(crowd->upper - crowd->lower) + 1, region_bits});
  }
  return regions;
}

RegionalHistogram::RegionalHistogram(const Regions& regions) : dealt_(regions.size()) {
  for (std::size_t i = 0; i < regions.size(); ++i) {
    histograms_.emplace_back(regions[i]);
    if (i > 0) borders_.push_back(std::midpoint(regions[i - 1].centre, regions[i].centre));
  }
}

void RegionalHistogram::add(std::span<const double> values) {
  if (borders_.empty()) return histograms_.front().add(values);
  for (const double value : values)
    dealt_[std::ranges::count_if(borders_, [value](double border) { return value > border; })].push_back(value);
  for (std::size_t region = 0; region < dealt_.size(); ++region) {
    histograms_[region].add(dealt_[region]);
    dealt_[region].clear();
  }
}

void RegionalHistogram::move_to(SparseSums& sums, std::uint64_t number) {
  SparseSums own;
  for (std::size_t region = 0; region < histograms_.size(); ++region) {
    for (FineHistogram::Page& page : histograms_[region].take()) {
      own.windows[page_key(number, region, page.number)] = std::move(page.counts);
      own.windows[page_key(number, region, page.number) | SparseSums::by_maximum] = std::move(page.extremes);
    }
  }
  sums.merge(std::move(own));
}

std::vector<Bin> bins_in(const SparseSums& sums, std::uint64_t number) {
  std::vector<Bin> bins;
  const auto end = sums.windows.lower_bound(page_key(number + 1, 0, 0));
  for (auto page = sums.windows.lower_bound(page_key(number, 0, 0)); page != end; ++page)
    append_bins(page->second, sums.at(page->first | SparseSums::by_maximum), bins);
  return bins;
}

}  // namespace simbatch::bootstrap
