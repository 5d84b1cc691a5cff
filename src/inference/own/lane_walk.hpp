#pragma once

#include <functional>

#include "inference/battery.hpp"

namespace simbatch::own {

/// SplitMix64's step, which makes one random word of another.
constexpr std::uint64_t stir(std::uint64_t word) {
  word += 0x9E3779B97F4A7C15;
  word = (word ^ word >> 30U) * 0xBF58476D1CE4E5B9;
  word = (word ^ word >> 27U) * 0x94D049BB133111EB;
  return word ^ word >> 31U;
}

/// A data set under the null, in whichever of these suits its test.
struct DataSet {
  std::vector<std::uint32_t> samples;
  std::vector<double> numbers;
};

/// How the data sets of one test come about, change and are judged. It keeps scratch space.
class Moves {
 public:
  virtual ~Moves() = default;
  /// About how many moves it takes to renew a data set.
  [[nodiscard]] virtual std::size_t size() const = 0;
  virtual DataSet draw(Sequence& random) = 0;
  /// Makes a move that is reversible under the null, and returns false if that leaves the data set as it is.
  virtual bool move(const DataSet& from, std::uint64_t word, DataSet& to) = 0;
  /// The statistic of up to `WordWalk::most_movers` data sets. None may be NaN.
  virtual void evaluate(std::span<const DataSet* const> sets, double* values) = 0;
};

/// The walks for a tail, which score a move of many particles at once. A two-sided tail has one for each sign.
Walks lane_walks(const std::shared_ptr<Moves>& moves, Alternative side, double observed, double threshold);

}  // namespace simbatch::own
