#pragma once

#include <string>

#include "core/sample_table.hpp"
#include "input/matrix_reader.hpp"

// Reads data files of any format from the disk. This is where the readers of `input` meet those of HDF5.
namespace simbatch {

/// Sets `hash` to what identifies the data.
LoadedMatrix matrix_from_disk(const MatrixRequest& request, std::string& hash, Words& warnings);

/// The table of samples within a data file, with at least the `wanted` columns. It has none if the format has no such
/// table.
SampleTable samples_from_disk(const MatrixRequest& request, const Words& wanted, std::string& hash);

}  // namespace simbatch
