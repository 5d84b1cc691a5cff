#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "inference/bootstrap/resampled_statistic.hpp"

namespace simbatch::bootstrap {

/// For a series in time, which is resampled in stretches of consecutive values.
struct TimeBlocks {
  enum class Scheme { circular, moving, stationary };

  Scheme scheme = Scheme::circular;
  /// For the stationary scheme, the mean length. 0 if the data is no series.
  double length = 0;
};

/// Draws the resamples of one sample. Resample i is a function of the stream, i and the sample's layout alone.
class Resampler {
 public:
  /// It must not outlive the sample.
  Resampler(const Sample& sample, TimeBlocks blocks, Stream stream);

  /// The statistic of some consecutive resamples, as in `Statistic::run`.
  void evaluate(Statistics& statistics, std::size_t variant, Lanes lanes, double* values, double* errors,
                const Interrupt& interrupt);
  /// Calls `use` with each of these resamples in turn.
  void for_each(Lanes lanes, const std::function<void(std::size_t lane, const Sample&)>& use);

 private:
  /// For each stratum, something of each of its units.
  using Tables = std::vector<std::vector<double>>;

  /// Consecutive units of one stratum, of which the first has this place there.
  struct Run {
    std::uint32_t end;
    std::uint32_t first;
    std::uint32_t stratum;
    std::uint32_t place;
  };

  void pick(const Tables& tables, Lanes lanes, std::uint32_t first_unit, LaneRows rows) const;
  /// Fills `choices_` with a row for each unit, which holds the unit that takes its place.
  void choose(Lanes lanes);
  void choose_blocks(const Run& series, Lanes lanes);
  void choose_stationary_blocks(const Run& series, Lanes lanes);
  [[nodiscard]] std::size_t lanes_within(std::size_t cells, std::size_t most) const;
  /// The unit of a variable's first value, unless there are clusters.
  [[nodiscard]] std::uint32_t first_unit_of(std::size_t variable) const;
  void evaluate_clusters(Statistics& statistics, std::size_t variant, Lanes lanes, double* values, double* errors,
                         const Interrupt& interrupt);
  void lay_out_clusters(std::span<const std::pair<Lengths, std::uint32_t>> resamples);

  const Sample& sample_;
  TimeBlocks blocks_;
  Stream stream_;
  std::vector<Run> runs_;
  Tables numbers_;
  ForBoth<Tables> values_;
  simd::Column choices_;
  std::size_t stride_ = 0;
  simd::Column starts_;
  /// Resamples of clusters, with a row for each value.
  ForBoth<simd::Column> laid_out_;
};

}  // namespace simbatch::bootstrap
