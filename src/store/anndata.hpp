#pragma once

#include <filesystem>
#include <string>

#include "core/matrix.hpp"
#include "core/sample_table.hpp"

namespace simbatch {

/// `X` or a layer of an .h5ad file, with a row for each variable. `row_names` is a column of `var`, or empty for its
/// index.
Matrix read_anndata(const std::filesystem::path& path, const std::string& layer, const std::string& row_names);

/// Its `obs`, of which only the index and the `wanted` columns are filled.
SampleTable read_anndata_samples(const std::filesystem::path& path, const Words& wanted);

}  // namespace simbatch
