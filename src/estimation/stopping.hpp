#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/progress.hpp"
#include "estimation/estimator.hpp"
#include "estimation/frame.hpp"

namespace simbatch {
/// Runs the points stage by stage, each until it meets the rule.
///
/// Every stage ends in a look, whatever the targets. A run with tighter ones therefore passes through all the looks
/// of this one, and can go on from its state. No point has a say in another's looks, so a shard takes whole points.
class Stopping {
 public:
  explicit Stopping(const ExperimentFrame& frame);

  void start(State& state) const;
  [[nodiscard]] std::optional<Round> next_round(const State& state) const;
  /// The round of the points that go on from `begin`.
  [[nodiscard]] std::optional<Round> round_from(std::uint64_t begin) const;
  [[nodiscard]] static std::vector<std::size_t> points_in(const State& state, const Round& round);
  /// The state has the round's sums.
  void look(State& state, const std::vector<std::size_t>& points, std::uint64_t reached) const;
  /// Starts the points again that met a looser rule, but do not meet this one.
  void reopen(State& state) const;

  [[nodiscard]] static bool has_converged(const State& state, std::size_t point);
  /// Where the last point is likely to meet the rule, or 0 before the first look.
  [[nodiscard]] static std::uint64_t likely_end(const State& state);
  [[nodiscard]] std::optional<std::uint64_t> expected_end(const State& state) const;
  /// For the points that reached the cap first.
  [[nodiscard]] std::string explain_shortfall(const State& state, const std::vector<std::size_t>& points) const;
  [[nodiscard]] std::string in_words() const;

 private:
  struct Shortfall {
    /// How many times the replications so far the worst output needs.
    double factor = 0;
    std::string output;
  };
  [[nodiscard]] Shortfall shortfall(const State& state, std::size_t point, Confidence& confidence) const;
  /// The first count from `replications` on at which a stage ends.
  [[nodiscard]] std::uint64_t next_look(double replications) const;

  const ExperimentFrame& frame_;
  const PrecisionRule& rule_;
  std::uint64_t first_look_;
};

}  // namespace simbatch
