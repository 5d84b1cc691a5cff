#pragma once

#include <span>

#include "core/interrupt.hpp"
#include "inference/walk.hpp"
#include "stats/intervals.hpp"

namespace simbatch {

struct SplittingOptions {
  /// Even.
  std::size_t particles = 128;
  std::size_t repeats = 16;
  /// A factor on the moves between two levels.
  double effort = 1;
};

struct Repeat {
  /// The log of an estimate of the walks' total probability. It is minus infinity if the particles got stuck below the
  /// threshold.
  double log_p = -HUGE_VAL;
  /// See `CloudWalk::doubts`.
  unsigned doubts = 0;
};

/// One repeat of adaptive multilevel splitting.
Repeat split(const Walks& walks, const SplittingOptions& options, Sequence& random, const Interrupt& interrupt);

struct SplitEstimate {
  /// Natural logarithms. `log_p` is minus infinity if no repeat reached the threshold.
  double log_p = 0;
  double log_error = 0;
  Interval log_interval;
  /// The repeats differ much more than they would with good mixing, or some got stuck.
  bool mixed_poorly = false;
  /// They are so far from lognormal that the estimate is their plain mean, which may fall far short.
  bool is_erratic = false;
};

/// With `may_jump`, any poor mixing counts as erratic, since a model's statistic can skip many levels at once.
SplitEstimate combine_repeats(std::span<const double> logs, std::size_t particles, double confidence, bool may_jump);

}  // namespace simbatch
