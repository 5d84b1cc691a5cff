#pragma once

#include "running/pace.hpp"

namespace simbatch {

/// A bar with rate and time left on a terminal; in a log, a plain line now and then.
class ProgressLine {
 public:
  explicit ProgressLine(bool quiet);
  ~ProgressLine() { clear(); }
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;

  void update(const Pace& pace);
  void clear();

 private:
  bool quiet_;
  bool on_terminal_;
  bool drawn_ = false;
  double next_at_;
};

}  // namespace simbatch
