#pragma once

#include <filesystem>
#include <string>

#include "core/matrix.hpp"

namespace simbatch {

/// A two-dimensional dataset of an HDF5 file. The names come from one-dimensional datasets; where the path of one is
/// empty, those names are left empty too.
Matrix read_hdf5_matrix(const std::filesystem::path& path, const std::string& dataset, const std::string& row_names,
                        const std::string& column_names, bool takes_infinity);

}  // namespace simbatch
