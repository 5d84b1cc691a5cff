#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/interrupt.hpp"
#include "core/range.hpp"
#include "core/results.hpp"
#include "core/text.hpp"
#include "inference/joint_test.hpp"
#include "inference/walk.hpp"

namespace simbatch {

enum class Alternative { two_sided, greater, less, doubled };

/// A doubled p-value needs both one-sided tails. All others need one, and tail i is then that of test i.
constexpr std::size_t tails_per_test(Alternative alternative) { return alternative == Alternative::doubled ? 2 : 1; }

constexpr Alternative direction_of_tail(Alternative alternative, std::size_t tail) {
  if (alternative != Alternative::doubled) return alternative;
  return tail % 2 == 0 ? Alternative::greater : Alternative::less;
}

struct Observation {
  double statistic = NAN;
  double p_asymptotic = NAN;
  /// The values, pairs or counted items that the test rests on.
  std::uint64_t samples = 0;
  /// How many outcomes the null has, if they are all listed. Otherwise 0, and the test is simulated.
  std::uint64_t outcomes = 0;
};

/// The exceedances among some outcomes of unequal probability.
struct Listed {
  std::uint64_t exceedances = 0;
  double log_probability = -HUGE_VAL;
};

/// Bit d % 32 of word d / 32 is set where draw d is an exceedance.
using Marks = std::array<std::uint32_t, batch_size / 32>;

/// One thread's source of statistics under the null. Draw d of a tail is a pure function of the job.
class NullSampler {
 public:
  static constexpr std::size_t most_tails = 64;

  virtual ~NullSampler() = default;

  /// Chooses the draws for the calls that follow: at most `Battery::Shape::stretch` of them, and more than one range
  /// only where draws are shared.
  virtual void prepare(std::span<const Range> draws) = 0;
  /// Fills `marks[i]` for `tails[i]`. There may be up to `batch_size` draws.
  virtual void mark(std::span<const std::uint32_t> tails, Marks* marks, const Interrupt& interrupt) = 0;

  /// Only where draws are shared. Adds the exceedances of all tails. If there is a step-down order, it adds to `steps`
  /// the differences from one place of that order to the next in the count of draws whose running maximum reaches that
  /// place's statistic.
  virtual void count_all(std::span<std::int64_t> /*exceedances*/, std::span<std::int64_t> /*steps*/,
                         const Interrupt& /*interrupt*/) {}

  /// Only where the battery has a joint test. Adds the draws to its counts.
  virtual void count_jointly(std::span<std::int64_t> /*counts*/, const Interrupt& /*interrupt*/) {}

  /// Only where outcomes are listed and draws are not shared.
  virtual Listed list(std::size_t /*tail*/, Range /*outcomes*/, const Interrupt& /*interrupt*/) { return {}; }
};

/// For a picture of one test's null distribution. Larger scores are more extreme.
struct NullSample {
  std::vector<double> scores;
  double observed = NAN;
  /// The scores are those of a signed statistic, without their sign.
  bool is_absolute = false;
};

/// One or many hypothesis tests with their data.
class Battery {
 public:
  struct Shape {
    Alternative alternative = Alternative::two_sided;
    /// Whether a draw serves all tests, as a permutation does. The outcomes of such tests are listed either for all or
    /// for none; they are equally likely, and draw d is then outcome d.
    bool shared_draws = false;
    /// A power of two, and above `batch_size` only where draws are shared.
    std::size_t stretch = batch_size;
    /// Rough nanoseconds, counted from the job and not measured. They size the blocks, which checkpoints and shards
    /// refer to by number, so they must stay as they are.
    double cost_per_draw = 0;
    double cost_per_tail_and_draw = 1;
  };

  virtual ~Battery() = default;

  [[nodiscard]] const Shape& shape() const { return shape_; }
  /// The names, notes and further columns go into the results, so only the leading rank is sure to have them.
  [[nodiscard]] const Words& names() const { return names_; }
  [[nodiscard]] const std::vector<Observation>& observations() const { return observations_; }
  [[nodiscard]] std::size_t tests() const { return observations_.size(); }
  [[nodiscard]] std::size_t sides() const { return tails_per_test(shape_.alternative); }
  [[nodiscard]] std::size_t tails() const { return tests() * sides(); }
  [[nodiscard]] std::uint64_t outcomes_of_tail(std::size_t tail) const {
    return observations_[tail / sides()].outcomes;
  }
  /// The tails that take part in the step-down correction, from the least significant up. Empty if there is none.
  [[nodiscard]] const std::vector<std::uint32_t>& step_down_order() const { return step_down_order_; }
  [[nodiscard]] const Words& notes() const { return notes_; }
  /// What else the data say of each test, such as the size of its effect.
  [[nodiscard]] const ResultTable& further_columns() const { return further_columns_; }
  /// Likewise, whole tables by name.
  [[nodiscard]] const std::map<std::string, Results::Extra>& further_tables() const { return further_tables_; }
  /// Null if there is none.
  [[nodiscard]] const JointTest* joint() const { return joint_.get(); }

  [[nodiscard]] virtual std::unique_ptr<NullSampler> sampler() const = 0;
  /// Of the test's first tail.
  [[nodiscard]] virtual NullSample null_sample(std::size_t test, std::size_t draws) const = 0;
  /// Empty if the tail cannot be split.
  [[nodiscard]] virtual Walks walks(std::size_t tail) const = 0;
  /// The compiled program of its statistic as text, if it has one.
  [[nodiscard]] virtual std::optional<std::string> listing() const { return std::nullopt; }

 protected:
  Shape shape_;
  Words names_;
  std::vector<Observation> observations_;
  std::vector<std::uint32_t> step_down_order_;
  Words notes_;
  ResultTable further_columns_;
  std::map<std::string, Results::Extra> further_tables_;
  std::unique_ptr<JointTest> joint_;
};

}  // namespace simbatch
