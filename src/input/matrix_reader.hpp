#pragma once

#include <filesystem>
#include <string>

#include "core/matrix.hpp"
#include "input/byte_source.hpp"
#include "input/names.hpp"

namespace simbatch {

struct MatrixRequest {
  std::filesystem::path path;
  /// The decimal mark, or 0 to tell from the file.
  char decimal = 0;
  /// The samples' ids, which the header or the rows' names may hold.
  Words expected;
  /// Columns to leave out.
  Words ignored;
  /// In an HDF5 file: the numbers, and optionally the names. In text, `row_names` is a column's heading.
  std::string dataset;
  std::string row_names;
  std::string column_names;
  /// Empty to tell from the file.
  std::string encoding;
  bool takes_infinity = false;
};

/// Reads delimited text with a header, in the memory of the numbers alone. Rows without names are numbered.
Matrix read_matrix(ByteSource& bytes, const MatrixRequest& request, Words& warnings);

}  // namespace simbatch
