#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "stats/histogram.hpp"

namespace simbatch::bootstrap {

/// Binnings by rising centre. A value goes to the *region* whose centre is nearest.
using Regions = std::vector<Binning>;

/// One region has the given centre. Bins widen with their distance from it, so each tight crowd among the pilot's
/// values gets a region too. The resamples that lack an outlier are such a crowd.
Regions regions_for(std::span<const double> pilot, double centre);

/// Counts values in the bins of their regions.
class RegionalHistogram {
 public:
  explicit RegionalHistogram(const Regions& regions);

  void add(std::span<const double> values);
  /// Leaves it empty. `number` tells the histograms in `sums` apart.
  void move_to(SparseSums& sums, std::uint64_t number);

 private:
  std::vector<double> borders_;
  std::vector<FineHistogram> histograms_;
  std::vector<std::vector<double>> dealt_;
};

/// The bins of the histogram with this number, ascending.
std::vector<Bin> bins_in(const SparseSums& sums, std::uint64_t number);

}  // namespace simbatch::bootstrap
