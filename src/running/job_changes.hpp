#pragma once

#include "store/result_file.hpp"

namespace simbatch {

/// How a job differs from the one in a result file, each change in words.
struct JobChanges {
  /// More replications, or a tighter stopping rule.
  Words extensions;
  bool stop_changed = false;
  /// Anything else.
  Words conflicts;

  [[nodiscard]] bool none() const { return extensions.empty() && conflicts.empty(); }
  /// All changes, one on a line.
  [[nodiscard]] std::string list() const;
};

JobChanges compare_jobs(const JobIdentity& was, const JobIdentity& now);

}  // namespace simbatch
