#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "core/interrupt.hpp"
#include "inference/battery.hpp"

namespace simbatch::distances {

/// A statistic's score. Larger scores are more extreme.
inline double on_side(Alternative side, double statistic) {
  return side == Alternative::two_sided ? std::abs(statistic) : side == Alternative::less ? -statistic : statistic;
}

/// Statistics that come from a few sums over all pairs of places. In each sum a pair of places has a fixed weight,
/// which multiplies the value of the two samples that an arrangement puts there. In the data, sample i is in place i.
/// Test t depends on sum t and on the last sum, which all tests share.
class PairStatistics {
 public:
  struct Test {
    std::string name;
    double statistic = 0;
    /// Whether it gets no p-value.
    bool is_withheld = false;

    friend void fields(auto& archive, Test& test) { archive(test.name, test.statistic, test.is_withheld); }
  };

  struct Facts {
    std::vector<Test> tests;
    std::size_t samples = 0;
    std::size_t sums = 0;
    /// Sums that are equal in exact arithmetic differ by less than this.
    double tolerance = 0;
    /// See `Battery::Shape`.
    double cost_per_draw = 0;

    friend void fields(auto& archive, Facts& facts) {
      archive(facts.tests, facts.samples, facts.sums, facts.tolerance, facts.cost_per_draw);
    }
  };

  virtual ~PairStatistics() = default;

  [[nodiscard]] const Facts& facts() const { return facts_; }
  void withhold(std::size_t test) { facts_.tests[test].is_withheld = true; }

  /// `places` has the place of each sample, for one draw after another. Returns their sums likewise. Those of a draw do
  /// not depend on the other draws.
  [[nodiscard]] virtual std::vector<double> add_up(std::span<const std::uint32_t> places,
                                                   const Interrupt& interrupt) const = 0;
  /// It is finite, and within the tolerance it rises or falls with each of the two sums.
  [[nodiscard]] virtual double statistic(std::size_t test, double own_sum, double shared_sum) const = 0;

  /// Both are for j < i.
  [[nodiscard]] virtual double value(std::size_t i, std::size_t j) const = 0;
  [[nodiscard]] virtual double weight(std::size_t sum, std::size_t i, std::size_t j) const = 0;

  [[nodiscard]] std::vector<double> observed_sums() const {
    std::vector<std::uint32_t> places(facts_.samples);
    for (std::uint32_t i = 0; i < places.size(); ++i) places[i] = i;
    return add_up(places, Interrupt());
  }

  [[nodiscard]] double score(std::size_t test, Alternative side, double own_sum, double shared_sum) const {
    return on_side(side, statistic(test, own_sum, shared_sum));
  }

 protected:
  Facts facts_;
};

}  // namespace simbatch::distances
