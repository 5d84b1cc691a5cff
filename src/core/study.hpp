#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "core/error.hpp"
#include "core/interrupt.hpp"
#include "core/progress.hpp"
#include "core/results.hpp"
#include "core/trace.hpp"

namespace simbatch {

/// One thread's scratch space for one round.
class Worker {
 public:
  virtual ~Worker() = default;
  /// Simulates a block and keeps the outcome. It must be a pure function of the job, the state and `block`.
  virtual void simulate(std::uint64_t block, const Interrupt& interrupt) = 0;
  /// Simulates up to `RoundWork::blocks_together` blocks at once. The outcome must be the sum of their own outcomes.
  virtual void simulate_together(std::span<const std::uint64_t> blocks, const Interrupt& interrupt) {
    simulate(blocks.front(), interrupt);
  }
  /// Adds the outcome of the last block to `tally`, quickly and without failing.
  virtual void commit(Tally& tally) = 0;
};

/// The blocks of one round. It holds on to nothing of the state that it was made from.
class RoundWork {
 public:
  virtual ~RoundWork() = default;
  [[nodiscard]] virtual Range blocks() const = 0;
  /// Whether the shards divide the blocks. A block then has the same number however the run is cut into rounds.
  /// Otherwise a shard does all of them.
  [[nodiscard]] virtual bool is_shared_out() const { return true; }
  /// How many blocks a worker can take at once, where they share work such as the reading of the data.
  [[nodiscard]] virtual std::uint64_t blocks_together() const { return 1; }
  /// The length of `Tally::sums`.
  [[nodiscard]] virtual std::size_t sums() const = 0;
  [[nodiscard]] virtual std::unique_ptr<Worker> worker() const = 0;
  /// Takes the round's outcome into `state`. The records come sorted.
  virtual void apply(const Tally& tally, State& state) const = 0;
  /// Whether `apply` on only some of the blocks gives valid results so far.
  [[nodiscard]] virtual bool applies_in_part() const { return false; }
  /// Where the study now expects to end, if that is before its cap.
  [[nodiscard]] virtual std::optional<std::uint64_t> expected_end() const { return std::nullopt; }
  /// Names work that is not counted in replications, for the progress line.
  [[nodiscard]] virtual std::string activity() const { return ""; }

  struct Forecast {
    Range replications;
    std::unique_ptr<RoundWork> work;
  };
  /// The round that is likely to follow this one, if it can be simulated before this one is applied.
  [[nodiscard]] virtual std::optional<Forecast> forecast() const { return std::nullopt; }
  /// Asked of forecast work once the state is known: did it simulate everything that the real `round` needs? If it
  /// simulated more, such as a point that has stopped since, `apply` must leave that out.
  [[nodiscard]] virtual bool covers(const State& /*state*/, const Round& /*round*/) const { return false; }
};

/// A job, ready to run. It never changes, and never sees a rank, a thread or a file. One thread at a time may call it.
class Study {
 public:
  virtual ~Study() = default;

  /// One line that says what will be done.
  [[nodiscard]] virtual std::string summary() const = 0;
  /// The position at which the study ends at the latest.
  [[nodiscard]] virtual std::uint64_t replications() const = 0;
  /// Whether its work depends on what it finds, as under a stopping rule. Shards cannot then divide the blocks, so each
  /// takes whole tests, points or repeats, and asks `shard_of` which. Such shards are merged by the maximum of each
  /// number in their arrays. So a shard must hold either the value of an unsharded run, or one between 0 and that.
  [[nodiscard]] virtual bool decides() const { return false; }
  /// Why the study cannot be run in shards, if it cannot.
  [[nodiscard]] virtual std::optional<std::string> obstacle_to_shards() const { return std::nullopt; }

  [[nodiscard]] virtual State start() const = 0;
  /// The round that follows `state`, or nothing if the study is done.
  [[nodiscard]] virtual std::optional<Round> next_round(const State& state) const = 0;
  /// Must not depend on the job's `replications`, which may have risen since the round began.
  [[nodiscard]] virtual std::unique_ptr<RoundWork> work(const State& state, const Round& round) const = 0;
  [[nodiscard]] virtual Results results(const State& state) const = 0;
  /// What a finished shard keeps beside its `results`, so that it can be merged without the job's data.
  [[nodiscard]] virtual std::optional<Results> outline(const Results& /*results*/, Shard /*shard*/) const {
    return std::nullopt;
  }

  /// The state from which this study goes on, given one of the same job with fewer replications or a looser stopping
  /// rule. Going on must end in the results of a fresh run.
  [[nodiscard]] virtual State inherit(const State& state) const { return state; }

  /// False for a state of the same job whose blocks were cut otherwise, as another version may do.
  [[nodiscard]] virtual bool fits(const State& /*state*/) const { return true; }
  /// What an earlier version got wrong in the sums of this state, if anything. Nothing may be added to such sums.
  [[nodiscard]] virtual std::optional<std::string> correction(const State& /*state*/) const { return std::nullopt; }

  /// The compiled program of its model as text, if it has one.
  [[nodiscard]] virtual std::optional<std::string> listing() const { return std::nullopt; }

  virtual void trace(Trace& /*trace*/) const { refuse("only an event model has a trace, and this job is a test"); }
};

/// The next round towards `end` in blocks of `block_size`: all whole blocks, then a provisional one for the rest.
inline std::optional<Round> round_of_blocks(std::uint64_t position, std::uint64_t end, std::uint64_t block_size) {
  if (position >= end) return std::nullopt;
  const std::uint64_t whole = end - end % block_size;
  if (position < whole) return Round{.replications = {position, whole}};
  return Round{.replications = {position, end}, .provisional = true};
}

}  // namespace simbatch
