#pragma once

#include <cstdint>
#include <optional>

#include "engine/mpi.hpp"

// Tells from the environment whether a launcher, such as mpirun or srun, started this process as one of several.
namespace simbatch {

/// What a launcher says of this process.
struct Launch {
  std::int64_t rank = 0;
  /// How many processes were started together, where the launcher says so.
  std::optional<std::int64_t> processes;
  /// That of the MPI which the launcher is a part of. SLURM's is a part of none.
  std::optional<MpiFamily> family;
  /// The one to take where both are installed in the same place.
  MpiFamily likely_family = MpiFamily::open_mpi;
  /// Whether it offers a server through which MPI finds the other processes.
  bool has_server = true;
  bool leads_node = false;
  /// By SIMBATCH_MPI=on.
  bool is_forced = false;
};

/// Nothing if this process is to run without MPI.
std::optional<Launch> judge_launch();

/// Refuses processes that were started together, if a library of this family has no way to connect them.
void require_server(const Launch& launch, MpiFamily family);

/// Refuses processes that were started together, if MPI has made each a run of its own.
void require_joined(const Launch& launch, int ranks);

/// Whether this is the first of the processes that a launcher started, or alone. It needs no MPI.
bool is_first_process();

}  // namespace simbatch
