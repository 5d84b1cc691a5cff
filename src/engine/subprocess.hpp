#pragma once

#include <optional>
#include <string>

#include "core/text.hpp"

namespace simbatch {

struct ProcessResult {
  /// -1 if the process was killed or ran out of time.
  int status = -1;
  std::string output;
};

/// Where a program's standard error goes: to ours, nowhere, or into its output.
enum class Complaints { shown, dropped, collected };

/// Runs a program from the PATH, without a shell, and collects its standard output. Returns nothing if it cannot be
/// started.
std::optional<ProcessResult> run_process(Words arguments, double most_seconds, Complaints complaints);

}  // namespace simbatch
