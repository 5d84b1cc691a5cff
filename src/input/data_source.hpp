#pragma once

#include <filesystem>
#include <string>

#include "input/job.hpp"
#include "input/matrix_reader.hpp"
#include "input/table.hpp"

namespace simbatch {

/// Where a study's data comes from. In a run, one rank reads the files and shares what it read.
class DataSource {
 public:
  virtual ~DataSource() = default;

  /// The content of a file of at most `limit` bytes. `key` is the job's key that names the file.
  virtual std::string bytes(const std::string& key, const std::filesystem::path& path, std::size_t limit) = 0;
  virtual Matrix matrix(const std::string& key, const MatrixRequest& request) = 0;

  /// For the user, on what had to be assumed about the files.
  Words warnings;
};

/// Reads the file that a section such as [data] names, by its `table_keys`.
Table load_table(const Job& job, const Setting& section, const Words& expected, DataSource& data);

/// Likewise, by the `matrix_keys` of the section.
Matrix load_matrix(const Job& job, const Setting& section, const Words& expected, DataSource& data,
                   bool takes_infinity = false);

/// The keys that `load_table` and `load_matrix` read, followed by `more`.
Words table_keys(const Words& more = {});
Words matrix_keys(const Words& more = {});

}  // namespace simbatch
