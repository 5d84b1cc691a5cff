#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>

#include "core/ranks.hpp"
#include "input/job.hpp"
#include "input/matrix_reader.hpp"
#include "input/table.hpp"

namespace simbatch {

/// Ends the building of a study at data beyond `DataSource::most_bytes`. It is no fault of the job.
struct DataTooLarge {
  std::filesystem::path path;
  std::uintmax_t bytes = 0;
};

/// Where a study's data comes from. The leading rank reads the files, and knows their hashes and warnings.
struct DataSource {
  /// The content of a file of at most `limit` bytes, for every rank. `key` is the job's key that names the file.
  std::string bytes(const std::string& key, const std::filesystem::path& path, std::size_t limit);

  Ranks& ranks = Ranks::alone();
  /// What identifies the data under each key.
  std::map<std::string, std::string> hashes;
  /// The files that were read or looked for.
  std::vector<std::filesystem::path> files;
  /// For the user, on what had to be assumed about the files.
  Words warnings;
  /// The size on disk up to which a table, a matrix or a set of images is read.
  std::uintmax_t most_bytes = UINTMAX_MAX;
};

/// Reads the file that a section such as [data] names, by the keys of `keys::table_file`.
Table load_table(const Job& job, const Setting& section, const Words& expected, DataSource& data);

/// The same file's text as `TextSource` gives it, with a line end after its last line.
std::string load_text(const Job& job, const Setting& section, const Words& expected, DataSource& data);

/// Reads a matrix by the keys of `keys::matrix_file`. This and the next three are for use within `Ranks::once`.
LoadedMatrix load_matrix(const Job& job, const Setting& section, const Words& expected, DataSource& data,
                         bool takes_infinity = false);

/// Like `load_matrix`, for a square or a triangle of distances. The section's `ignore` is left to the caller.
LoadedMatrix load_distances(const Job& job, const Setting& section, DataSource& data);

/// A matrix with a column for each of these NIfTI images, within the section's `mask`.
Matrix load_images(const Job& job, const Setting& section, std::vector<std::filesystem::path> images, DataSource& data);

/// The design that the file of `section` carries, if it does. `wanted` are the headings that `design` uses.
std::optional<Table> load_inner_design(const Job& job, const Setting& section, const Setting& design,
                                       const Words& wanted, DataSource& data);

}  // namespace simbatch
