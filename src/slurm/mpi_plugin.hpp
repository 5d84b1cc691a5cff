#pragma once

#include <string>

#include "slurm/settings.hpp"

namespace simbatch {

/// The value for `srun --mpi`, or nothing where that is left to the site. Unless the settings name one, it is chosen
/// from those that srun lists, to suit the MPI library.
std::string choose_mpi_plugin(const SlurmSettings& settings);

}  // namespace simbatch
