#pragma once

#include <functional>
#include <memory>

#include "inference/battery.hpp"
#include "random/seed.hpp"

namespace simbatch {

/// One tail of a test that has draws of its own. It keeps scratch space, so each thread makes its own.
class Test {
 public:
  virtual ~Test() = default;

  /// With the count of outcomes if there are at most `listing_limit`.
  virtual Observation observe(std::uint64_t listing_limit) = 0;
  /// Rough nanoseconds for a draw.
  [[nodiscard]] virtual double cost() const = 0;

  /// The least score that ties with the observed one or beats it.
  [[nodiscard]] virtual double threshold() const = 0;
  /// Whether its scores are a signed statistic without the sign.
  [[nodiscard]] virtual bool is_absolute() const { return false; }
  /// The scores of a batch of draws under the null.
  virtual void simulate(const Draw& draw, double* scores, const Interrupt& interrupt) = 0;

  virtual Listed list(Range /*outcomes*/, const Interrupt& /*interrupt*/) { return {}; }
};

/// What a battery needs to make its tests on demand, since a million of them are too many to keep.
struct TestMaker {
  std::function<std::unique_ptr<Test>(std::size_t test, Alternative side)> test;
  std::function<Walks(std::size_t test, Alternative side)> walks;
};

/// Each test draws from a stream that goes with its name, so its result does not depend on its place among the others.
std::unique_ptr<Battery> separate_tests(Words names, TestMaker maker, Alternative alternative, Seed seed,
                                        std::uint64_t listing_limit);

}  // namespace simbatch
