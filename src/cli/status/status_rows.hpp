#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "cli/status/survey.hpp"

namespace simbatch {

/// A row of `simbatch status`. What is not known is NaN or empty.
struct StatusRow {
  std::string file;
  std::string state;
  double fraction_done = NAN;
  Precision precision;
  double seconds_left = NAN;
  /// Whether more work may follow after `seconds_left`.
  bool at_least = false;
  double age = NAN;
  std::string slurm_job;
  std::string slurm_state;
  std::string note;
  /// Whether it is one of the shards that an earlier row sums up.
  bool is_part = false;
};

/// Asks SLURM about the jobs that are not done. A set of up to `most_parts` shards is followed by a row for each.
std::vector<StatusRow> status_rows(const Survey& found, std::uint64_t most_parts);

}  // namespace simbatch
