#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "core/extended.hpp"
#include "simd/column.hpp"
#include "stats/histogram.hpp"

namespace simbatch {

/// For the bins of a `FineHistogram`: the sums of the values' weights, and of their squares. Weights are sorted into
/// *classes* of eight powers of two, and rounded to six digits, so the sums are whole numbers of any range.
class BinWeights {
 public:
  static constexpr int classes = 512;
  /// By the page and the class.
  using Windows = std::map<std::pair<int, int>, Window>;

  /// Adds the values to `histogram`, and their weights here. NaN is left out.
  void add(std::span<const double> values, std::span<const double> log_weights, FineHistogram& histogram);
  /// Leaves this empty.
  Windows take() { return std::exchange(windows_, {}); }

 private:
  Windows windows_;
  std::vector<FineHistogram::Place> places_;
  simd::Column weights_;
};

struct WeightedBin {
  Bin bin;
  Extended weight;
  Extended squares;
};

/// Appends the bins of a page that are not empty. `weights` has that page's window for each class.
void append_weighted_bins(const Window& counts, const Window& extremes,
                          std::span<const std::pair<int, const Window*>> weights, std::vector<WeightedBin>& bins);

struct WeightedQuantile : Quantile {
  /// The effective count of values from the quantile outwards was enough for an interval.
  bool is_supported = false;
};

/// Inverts the weighted estimate of the tail with the smaller variance. The interval holds the values where that
/// estimate is within its own error of the wanted one, widened to the ends of their bins. `replications` includes those
/// of weight 0, or is 0 if some had no value and the weights are to be divided by their total. `inflation` is a factor
/// on the variance.
WeightedQuantile weighted_quantile_of(std::span<const WeightedBin> ascending, double p, double confidence,
                                      double replications, double inflation);

}  // namespace simbatch
