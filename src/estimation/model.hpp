#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/error.hpp"
#include "core/results.hpp"
#include "core/score.hpp"
#include "core/trace.hpp"
#include "estimation/ladder.hpp"
#include "random/sampling.hpp"

namespace simbatch {

// A model only simulates. Estimates, variance reduction, stopping rules and sweeps are written once, around it.

/// The mean of a column over the replications or, with `per`, the ratio of two columns' totals.
struct Output {
  std::string name;
  std::size_t column = 0;
  std::optional<std::size_t> per;
  /// Stopping rules and pilots look at it.
  bool is_target = true;
  /// Whether it may have kinks or jumps as a function of the uniform draws. If so, a rare event may lie beyond one,
  /// unseen by a variance reduction that reports a very small error.
  bool has_kinks = true;
  bool has_jumps = true;
  /// The job shows that it has the same value in every replication, so a stopping rule need not wait to see it vary.
  bool is_constant = false;
  /// Its true value lies between these, and intervals are cut to them.
  double least = -HUGE_VAL;
  double most = HUGE_VAL;
  /// For a quantile of values that come many to a replication, its number among the ladders of the `Findings`. The
  /// columns from `column` on then count the values up to each rung, and `per` counts them all.
  std::optional<std::size_t> ladder;
  /// It says more about the output of this name, and is listed whenever that is. This is not stored.
  std::string detail_of;

  [[nodiscard]] std::size_t width() const { return ladder ? Ladder::size : 1; }
  [[nodiscard]] Output at_rung(std::size_t rung) const { return {.column = column + rung, .per = per}; }
};

/// The output that a model with fits adds. It is 1 in a replication in which one of them did not converge.
constexpr const char* unconverged_fits = "fits.unconverged";

/// A quantity whose true mean is known.
struct Control {
  std::string name;
  double mean = 0;
  /// The output that serves as the control. Without one, the variates of `sources` serve: by Wald's identity, their
  /// sum minus `mean` times their count has the mean 0.
  std::optional<Output> value;
  std::vector<std::size_t> sources;
};

/// What a model has to say besides its outputs. It is saved with the sums, so it must not depend on their count.
struct Findings {
  struct Fact {
    std::string name;
    std::string description;
    double value = 0;
  };
  /// A second estimate of a rare output, by subset simulation. It is NaN if that did not reach the event.
  struct Check {
    std::size_t output = 0;
    double estimate = NAN;
    /// Roughly the standard error of its log.
    double log_error = NAN;
    bool is_lower_bound = false;
  };
  /// Each becomes a column of the results.
  std::vector<Fact> facts;
  Words notes;
  std::vector<Check> checks;
  std::vector<Ladder> ladders;
};

/// One thread's means to run a model.
class Simulator {
 public:
  virtual ~Simulator() = default;
  /// For up to `Model::lanes` replications, each a pure function of its number. The account is open for them.
  virtual void run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) = 0;
  /// Of the last run, and valid until the next call of either kind.
  [[nodiscard]] virtual const double* column(std::size_t index) = 0;
  /// A rough count for all runs so far, which does not depend on the machine.
  [[nodiscard]] virtual double operations() const = 0;
  /// Says that `operations` will not be called.
  virtual void stop_counting() {}
};

class Model {
 public:
  virtual ~Model() = default;
  [[nodiscard]] virtual std::unique_ptr<Simulator> simulator() const = 0;
  /// It may take as long as a pilot does.
  [[nodiscard]] virtual Findings findings(const Interrupt& /*interrupt*/) const { return {}; }
  /// What the first edition of the rules got wrong in this model's columns, if anything.
  [[nodiscard]] virtual std::optional<std::string> correction() const { return std::nullopt; }
  /// A message about a column's value, with the place in the job that it comes from.
  [[nodiscard]] virtual std::string explain(std::size_t /*column*/, const std::string& message) const {
    return message;
  }

  /// Its compiled program as text, if it has one.
  [[nodiscard]] virtual std::optional<std::string> listing() const { return std::nullopt; }

  /// The account is open for the trace's replication.
  virtual void trace(Trace& /*trace*/, Account& /*account*/, const Interrupt& /*interrupt*/) const {
    refuse("only an event model has a trace. For the outputs of single replications, set 'raw_replications'");
  }

  std::vector<Output> outputs;
  std::vector<Control> controls;
  /// The most replications that one `Simulator::run` takes, and the fewest that keep it efficient. Both are powers of
  /// two.
  std::size_t lanes = 1;
  std::size_t least_lanes = 1;
  /// If set, a run of this many is quicker than one of `lanes`, and gives the same values and account.
  std::optional<std::size_t> best_lanes;
  /// Operations expected for a replication.
  double cost = 1;
  bool cost_is_a_guess = false;
  /// Its outputs are ratios to a density, as in an integral, so a few replications may outweigh the rest.
  bool may_have_heavy_tails = false;
  /// It draws through `Source::steer` where the sampling says so.
  bool can_be_steered = false;
  /// If the steering wants them: by an output's column, the score of its not being 0.
  std::map<std::size_t, Score> scores;
};

/// The models of one job: one for each point of its sweep.
class Scenarios {
 public:
  static constexpr std::size_t most = 1'000'000;

  virtual ~Scenarios() = default;
  [[nodiscard]] virtual std::size_t size() const = 0;
  /// Adds the job's own tilts and proposals to `sampling`, and the model's sites.
  [[nodiscard]] virtual std::unique_ptr<Model> build(std::size_t point, Sampling& sampling) const = 0;
  /// The swept values, with a row for each point. Without a sweep it has no columns.
  [[nodiscard]] virtual ResultTable swept() const = 0;
  /// Such as "rate = 2, size = 10", or nothing without a sweep.
  [[nodiscard]] virtual std::string label(std::size_t point) const = 0;
};

}  // namespace simbatch
