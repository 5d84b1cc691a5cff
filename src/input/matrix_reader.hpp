#pragma once

#include <filesystem>
#include <string>

#include "core/matrix.hpp"
#include "core/parallel.hpp"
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
  /// Text may then be a triangle, and may lack names.
  bool holds_distances = false;
  /// Which matrix of an AnnData file, sheet of a workbook, or voxels of an image. Each may be empty.
  std::string layer;
  std::string sheet;
  std::filesystem::path mask;
  /// The headings of the feature, the sample and the value, if the table is a long one.
  Words long_columns;
  /// An image for each sample, if the data comes that way. `path` is then the first.
  std::vector<std::filesystem::path> images;
  /// The threads that a reader may use, and how many they are.
  ForRanges for_ranges = on_this_thread;
  std::size_t threads = 1;
};

/// What a file's format says about the rows and columns. Those without names are numbered.
struct MatrixAxes {
  bool rows_are_named = true;
  bool columns_are_named = true;
  /// If not, the samples may lie either way.
  bool samples_are_columns = false;
};

struct LoadedMatrix {
  Matrix matrix;
  MatrixAxes axes;
};

/// Reads delimited text with a header, in the memory of the numbers alone. Rows without names are numbered.
Matrix read_matrix(ByteSource& bytes, const MatrixRequest& request, Words& warnings);

}  // namespace simbatch
