#include "slurm/allocation.hpp"

#include <fmt/format.h>

#include <ctime>

#include "core/environment.hpp"
#include "engine/subprocess.hpp"
#include "slurm/duration.hpp"

namespace simbatch {

std::optional<double> allocation_seconds_left() {
  // Set from SLURM 23.02 on. A time long past is that of a limit which has since been raised.
  if (const auto end = environment_integer("SLURM_JOB_END_TIME"); end && *end + 60 > std::time(nullptr)) {
    return static_cast<double>(*end - std::time(nullptr));
  }
  auto job = environment("SLURM_JOB_ID");
  if (!job) return std::nullopt;
  // One task of an array has the id of the whole array.
  const auto array = environment("SLURM_ARRAY_JOB_ID");
  const auto task = environment("SLURM_ARRAY_TASK_ID");
  if (array && task) job = fmt::format("{}_{}", *array, *task);
  const auto answer = run_process({"squeue", "--noheader", "--format=%L", "--jobs=" + *job}, 5, Complaints::dropped);
  return answer && answer->status == 0 ? parse_duration(answer->output) : std::nullopt;
}

}  // namespace simbatch
