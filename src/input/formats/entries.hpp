#pragma once

#include <string>

#include "core/matrix.hpp"

namespace simbatch {

/// The values of a file that gives them one by one, in any order. They are gathered first, so that a damaged file is
/// refused before the room for its matrix is taken.
class Entries {
 public:
  explicit Entries(std::string file) : file_(std::move(file)) {}

  /// Rows and columns count from 0.
  void add(std::size_t row, std::size_t column, double value, std::size_t line);
  [[nodiscard]] std::size_t size() const { return entries_.rows(); }

  /// Fills a matrix, with `absent` where there is no entry. Two entries for one cell are refused, by the matrix's names
  /// if it has them.
  void fill(Matrix& matrix, double absent) const;

 private:
  std::string file_;
  /// A row for each entry. As a matrix, they move to a scratch file when memory is short.
  Matrix entries_{0, 4};
};

}  // namespace simbatch
