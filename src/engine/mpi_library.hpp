#pragma once

#include <string>

#include "engine/launcher.hpp"
#include "engine/mpi.hpp"

// Finds the site's MPI library and loads it.
namespace simbatch {

/// Loads the library that suits the launcher, for the rest of the process's life. Refuses if there is none.
MpiFamily load_mpi_library(const Launch& launch);

/// The start of the loaded library's own description, or "none".
std::string loaded_mpi_library();

}  // namespace simbatch
