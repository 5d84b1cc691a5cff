#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <tuple>

#include "inference/bootstrap/data_sample.hpp"
#include "inference/own/ties.hpp"
#include "random/picks.hpp"

namespace simbatch::bootstrap {

/// Writes a variable's elements from `first_row` on, for the data sets in some consecutive lanes.
using Feed = std::function<void(std::size_t variable, Lanes lanes, std::uint32_t first_row, LaneRows rows)>;

/// One thread's means to compute a statistic on data sets of one size.
class Statistic {
 public:
  virtual ~Statistic() = default;
  /// The most lanes of a run, which is a multiple of `simd::lane_group`.
  [[nodiscard]] virtual std::size_t lanes() const = 0;
  [[nodiscard]] virtual std::size_t bytes() const = 0;
  /// A lane in which the statistic fails gives NaN. `errors` are those of the formula for the standard error, and may
  /// be null.
  virtual void run(const Feed& feed, Lanes lanes, double* values, double* errors, const Interrupt& interrupt) = 0;
  /// As `own::TieGauge::measure`, of the statistic or of its standard error. A set has the values of x and then of y.
  virtual own::Tolerance tolerance(bool of_error, std::span<const std::vector<double>> sets, double observed) = 0;
  /// The same formulas, reading sums and order statistics where they can. Null if that does not compile.
  virtual std::shared_ptr<const own::Code> summarised(bool is_paired) = 0;
  /// Why it last failed, with the place in the job, or nothing.
  [[nodiscard]] virtual const std::string& failure() const = 0;
};

/// A *variant* is one element of the job's statistic at one point of its sweep.
using StatisticMaker =
    std::function<std::unique_ptr<Statistic>(std::size_t variant, Lengths lengths, std::size_t most_lanes)>;

/// The statistics that one thread has compiled. Gaps, clusters and the jackknife ask for many sizes.
class Statistics {
 public:
  explicit Statistics(const StatisticMaker& make) : make_(make) {}

  /// It is valid until the next call.
  Statistic& of(std::size_t variant, Lengths lengths, std::size_t most_lanes) {
    const std::tuple key(variant, lengths, most_lanes);
    if (const auto found = made_.find(key); found != made_.end()) return *found->second;
    if (bytes_ > most_bytes) {
      made_.clear();
      bytes_ = 0;
    }
    Statistic& statistic = *made_.emplace(key, make_(variant, lengths, most_lanes)).first->second;
    bytes_ += statistic.bytes();
    return statistic;
  }

 private:
  static constexpr std::size_t most_bytes = 100'000'000;

  const StatisticMaker& make_;
  std::map<std::tuple<std::size_t, Lengths, std::size_t>, std::unique_ptr<Statistic>> made_;
  std::size_t bytes_ = 0;
};

}  // namespace simbatch::bootstrap
