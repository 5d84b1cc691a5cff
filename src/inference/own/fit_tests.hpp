#pragma once

#include "inference/fit/null_model.hpp"
#include "inference/fit/separate_tests.hpp"
#include "inference/own/lane_walk.hpp"
#include "inference/own/ties.hpp"

namespace simbatch::own {

/// The data of a test of fit, and their null. Data sets are as for `Runner::put`. It keeps scratch space.
class FitProblem {
 public:
  virtual ~FitProblem() = default;

  /// Empty if the data cannot be tested.
  std::vector<Variable> variables;
  std::vector<double> observed;
  std::uint64_t samples = 0;
  /// See `decimal_grid`.
  double grid = 20;
  /// Rough nanoseconds for a draw, without the statistic.
  double cost = 0;

  /// Fills the runner's lanes with data sets under the null.
  virtual void simulate(const Draw& draw, Runner& runner, const Interrupt& interrupt) = 0;

  /// How many outcomes there are, or 0 if they cannot be listed within the limit.
  virtual std::uint64_t count_outcomes(std::uint64_t /*limit*/) { return 0; }
  using Visit = std::function<void(std::span<const double> numbers, double log_probability)>;
  virtual void list(Range /*outcomes*/, const Visit& /*visit*/, const Interrupt& /*interrupt*/) {}

  /// The next three are as in `Moves`. The size is 0 if the moves could miss a part of the tail.
  [[nodiscard]] virtual std::size_t moves_to_renew() const = 0;
  virtual DataSet draw(Sequence& random) = 0;
  virtual bool move(const DataSet& from, std::uint64_t word, DataSet& to) = 0;
  /// Valid until the next call.
  virtual std::span<const double> numbers_of(const DataSet& set) = 0;
};

/// `x` is the counts, and `expected` what the weights make of their total.
std::unique_ptr<FitProblem> counts_problem(std::span<const double> counts, std::span<const double> weights);

/// A fitted parameter of a null, as a formula sees it.
struct FittedName {
  std::size_t parameter = 0;
  std::string name;
  /// A rate in the place of a scale.
  bool reciprocal = false;
};

/// `x` is the sample. With `breaks` it is the counts in their bins, beside `expected`.
std::unique_ptr<FitProblem> sample_problem(std::vector<double> sample, const NullModel& null,
                                           std::vector<FittedName> fitted, std::vector<double> breaks);

using ProblemMaker = std::function<std::unique_ptr<FitProblem>(std::size_t test)>;

TestMaker fit_tests(const ProblemMaker& make, const Words& names, const std::shared_ptr<const Statistic>& statistic);

/// What a reader of these tests must know. See `CentreCheck` for `upper_tail_is_usual`.
Words notes_on_fit_tests(const ProblemMaker& make, const Words& names,
                         const std::shared_ptr<const Statistic>& statistic, Alternative alternative,
                         bool upper_tail_is_usual);

}  // namespace simbatch::own
