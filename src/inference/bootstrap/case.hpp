#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/range.hpp"
#include "core/sparse_sums.hpp"
#include "inference/bootstrap/bootstrap_plan.hpp"
#include "inference/bootstrap/regions.hpp"
#include "inference/bootstrap/summaries.hpp"

namespace simbatch::bootstrap {

/// For a case's statistics, and for its pivots if it has any.
using Binnings = std::array<Regions, 2>;

/// One thread's work on one case.
class Case {
 public:
  /// See `Summariser::of` for `counts`.
  Case(const Plan& plan, std::size_t number, Statistics& statistics, PickCounts* counts = nullptr);
  Case(const Case&) = delete;
  Case& operator=(const Case&) = delete;
  ~Case() = default;

  [[nodiscard]] std::size_t number() const { return number_; }
  /// The statistic of the data, and whether it can have an interval. `failure` becomes the statistic's own message.
  Finding observe(const Interrupt& interrupt, std::string* failure = nullptr);
  /// That, and all else that the data alone say.
  Finding examine(const Interrupt& interrupt);
  /// The statistics of some resamples, and their pivots if the interval is studentised.
  void evaluate(const Finding& of_data, Lanes lanes, double* values, double* pivots, const Interrupt& interrupt);
  /// Bins that suit the first resamples.
  Binnings binnings(const Finding& of_data, const Interrupt& interrupt);
  /// Adds the histograms of some resamples to `sums`.
  void resample(const Finding& of_data, Range resamples, const Binnings& binnings, SparseSums& sums,
                const Interrupt& interrupt);

 private:
  [[nodiscard]] std::optional<Remark> obstacle(const Finding& finding) const;
  Summariser* summariser();
  void gauge_rounding(Finding& finding, const Interrupt& interrupt);
  void nested_errors(Lanes lanes, double* errors, const Interrupt& interrupt);

  const Plan& plan_;
  std::size_t number_;
  std::size_t variant_;
  TimeBlocks blocks_;
  Statistics& statistics_;
  Sample sample_;
  Resampler resampler_;
  PickCounts* counts_;
  /// Made when it is first needed. It holds null where the resampler does the work.
  std::optional<std::unique_ptr<Summariser>> summariser_;
};

/// The bins of a case's statistics, ascending.
std::vector<Bin> bins_of_case(const SparseSums& sums, std::size_t number);

/// The interval from the histograms of this many resamples.
Finding finding_from(const Plan& plan, const Finding& of_data, std::uint64_t resamples, const SparseSums& sums,
                     std::size_t number);

/// The first count of resamples above `done` at which a stopping rule looks.
std::uint64_t next_look(std::uint64_t done);

}  // namespace simbatch::bootstrap
