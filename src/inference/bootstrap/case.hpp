#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/range.hpp"
#include "core/sparse_sums.hpp"
#include "inference/bootstrap/plan.hpp"
#include "stats/histogram.hpp"

namespace simbatch::bootstrap {

/// One thread's work on one case. The resamples go into fine histograms, so the memory does not grow with their count.
class Case {
 public:
  Case(const Plan& plan, std::size_t number, Statistics& statistics);
  Case(const Case&) = delete;
  Case& operator=(const Case&) = delete;
  ~Case() = default;

  [[nodiscard]] std::size_t number() const { return number_; }
  /// The statistic of the data, and whether it can have an interval. `failure` becomes the statistic's own message.
  Finding observe(const Interrupt& interrupt, std::string* failure = nullptr);
  /// That, and all else that the data alone say.
  Finding examine(const Interrupt& interrupt);
  /// Bins that suit the first resamples.
  Binning binning(const Finding& of_data, int bits, const Interrupt& interrupt);
  /// Adds the histograms of some resamples to `sums`.
  void resample(Range resamples, const Binning& binning, SparseSums& sums, const Interrupt& interrupt);

 private:
  [[nodiscard]] std::optional<Remark> obstacle(const Finding& finding) const;
  void nested_errors(Lanes lanes, double* errors, const Interrupt& interrupt);

  const Plan& plan_;
  std::size_t number_;
  std::size_t variant_;
  TimeBlocks blocks_;
  Statistics& statistics_;
  Sample sample_;
  Resampler resampler_;
};

/// The bins of a case's statistics, or of its pivots, ascending.
std::vector<Bin> bins_in(const SparseSums& sums, std::size_t number, bool of_pivots);

/// The interval from the histograms of this many resamples.
Finding finding_from(const Plan& plan, const Finding& of_data, std::uint64_t resamples, const SparseSums& sums,
                     std::size_t number);

/// The first count of resamples above `done` at which a stopping rule looks.
std::uint64_t next_look(std::uint64_t done);

}  // namespace simbatch::bootstrap
