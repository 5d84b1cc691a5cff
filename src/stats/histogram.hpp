#pragma once

#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "core/results.hpp"
#include "core/sparse_sums.hpp"
#include "stats/intervals.hpp"

namespace simbatch {

/// Fine bins over the whole line. Each power of two of the distance from the centre is a *page* of equal bins, so the
/// memory is bounded and no range has to be known. Any choice gives valid results, and a good one narrow bins.
struct Binning {
  static constexpr int pages = 4097;

  double centre = 0;
  /// The binary exponent of the values' spread.
  int octave = 0;
  /// Pages near the spread have 2^bits bins.
  int bits = 10;

  /// The centre is the sample's median if that is more than `far` spreads from 0.
  static Binning to_suit(std::vector<double> sample, int bits, double far = 8);
};

/// Counts, and the least and greatest value in each bin. Those keep a point mass exact.
class FineHistogram {
 public:
  struct Page {
    int number = 0;
    Window counts;
    /// For each bin, the least value negated and the greatest, as ordered words that merge by the maximum.
    Window extremes;
    int bits = 0;
  };

  explicit FineHistogram(const Binning& binning) : binning_(binning), places_(Binning::pages) {}

  struct Place {
    int page = 0;
    std::int64_t bin = 0;
  };

  /// NaN is left out. If `places` is given, it is told where each value went.
  void add(std::span<const double> values, Place* places = nullptr);
  /// Leaves the histogram empty.
  std::vector<Page> take();

 private:
  Page& open(int number, int exponent);

  Binning binning_;
  /// Where each page is in `pages_`, from 1.
  std::vector<std::uint16_t> places_;
  std::vector<Page> pages_;
};

struct Bin {
  double lower;
  double upper;
  std::uint64_t count;
};

/// Appends the bins of a page that are not empty, each from its least value to its greatest.
void append_bins(const Window& counts, const Window& extremes, std::vector<Bin>& bins);

/// A bin for each distinct value, ascending. NaN is left out.
std::vector<Bin> bins_of_values(std::vector<double> values);

/// The columns `lower`, `upper` and `count`.
void add_bin_columns(std::span<const Bin> bins, ResultTable& table);

/// Hill's estimate for the heavier tail: moments of a lower order exist. Infinite if there are too few values to tell.
double tail_index(std::span<const Bin> ascending);

struct Quantile {
  double estimate = NAN;
  Interval interval{NAN, NAN};
};

/// The sample quantile (the inverse of the empirical cdf), interpolated within its bin. The interval is that between
/// two order statistics, widened to the ends of their bins, for a count of `units` independent values.
Quantile quantile_of(std::span<const Bin> ascending, double p, double confidence, double units);

/// About `count` bins of one width for the bulk, with one more for each far tail; or a bin for each value if there are
/// few. A bin holds its lower end, and the last its upper too. An edge is moved where that keeps the counts exact.
std::vector<Bin> coarsen(std::span<const Bin> ascending, std::size_t count);

}  // namespace simbatch
