#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "inference/bootstrap/pick_counts.hpp"
#include "inference/bootstrap/resampled_statistic.hpp"

namespace simbatch::bootstrap {

/// Resamples a statistic that reads only sums, or only a few order statistics, without laying out the resamples. It
/// draws other resamples than a `Resampler`, from the same distribution.
class Summariser {
 public:
  /// Null if the statistic or the sample does not allow it. The sample must have no clusters, and be no series.
  /// `counts` are for a thread that takes many features through the same resamples, and may be null.
  static std::unique_ptr<Summariser> of(const Sample& sample, std::shared_ptr<const own::Code> code, Stream stream,
                                        PickCounts* counts);
  Summariser(std::shared_ptr<const own::Code> code, PickCounts* counts);

  /// As `Statistic::run`, for any count of lanes.
  void evaluate(Lanes lanes, double* values, double* errors, const Interrupt& interrupt);

 private:
  using Values = std::vector<double>;

  /// The sum of the products of two columns' gaps from their means. `terms` are those of their gaps from a fixed value,
  /// and then of the product of these.
  struct Moment {
    std::uint32_t place = 0;
    std::array<std::size_t, 2> columns{};
    std::array<std::size_t, 3> terms{};
  };

  struct Stratum {
    Stream stream;
    /// Where its values are in the columns.
    std::vector<std::uint32_t> members;
    /// A row of terms for each member, padded to an even length if there are several.
    Values table;
  };

  /// Values that are picked together: a sample, or the pairs.
  struct Family {
    std::vector<Stratum> strata;
    std::size_t size = 0;
    /// What is summed, each with a value for every member.
    std::vector<Values> terms;
    /// Registers, each with the term whose sum it takes.
    std::vector<std::pair<std::uint32_t, std::size_t>> totals;
    std::vector<Moment> moments;
    /// Or else the column that is read in order.
    std::optional<std::size_t> sorted;
  };

  void derive_columns(const Sample& sample);
  bool add_feed(std::size_t column, Family& family);
  void add_moment(std::uint32_t place, std::array<std::size_t, 2> columns, Family& family);
  bool prepare(Family& family);

  void put_ranks(const Family& family, Lanes lanes);
  void put_sums(const Family& family, Lanes lanes);
  void add_stratum(const Family& family, const Stratum& stratum, Lanes lanes);
  [[nodiscard]] double moment_in_two_passes(const Family& family, const Moment& moment, std::uint64_t resample) const;
  void run(Lanes lanes, double* values, double* errors, const Interrupt& interrupt);

  std::shared_ptr<const own::Code> code_;
  PickCounts* counts_;
  std::size_t lanes_;
  std::optional<formula::Machine> machine_;
  /// The data's values for each of the code's feeds.
  std::vector<simd::Column> columns_;
  ForBoth<Family> families_;
  /// A batch of lanes for each term or rank.
  simd::Column sums_;
};

}  // namespace simbatch::bootstrap
