#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "core/geometry.hpp"
#include "core/narrow.hpp"
#include "core/text.hpp"

namespace simbatch {

/// A column of text that a file keeps beside its features, such as their symbols. A missing cell is empty.
struct Annotation {
  std::string heading;
  Words cells;
};

/// Numbers by rows, NaN where one is missing, in the narrowest type that loses nothing. A sparse matrix lists the
/// values of some cells, and all its other cells have one value. A matrix can be most of a process's memory, so it is
/// never copied.
class Matrix {
 public:
  static constexpr std::size_t most_rows_or_columns = 100'000'000;

  Matrix() = default;
  /// A dense matrix without rows.
  explicit Matrix(std::size_t columns) : columns_(columns) {}
  /// A sparse matrix without rows.
  static Matrix sparse(std::size_t columns, double unlisted);
  /// A dense matrix of these numbers, row after row.
  static Matrix of_rows(NarrowArray values, std::size_t columns);
  static Matrix of_one_row(std::span<const double> values, std::string name);

  /// Cells of a sparse matrix in any order: the row, column and value of each.
  struct Cells {
    LargeArray<std::uint32_t> rows;
    LargeArray<std::uint32_t> columns;
    NarrowArray values;
  };
  /// A cell that is given twice is listed twice.
  static Matrix of_cells(const Cells& cells, std::size_t rows, std::size_t columns, double unlisted);

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t columns() const { return columns_; }
  [[nodiscard]] bool is_sparse() const { return !starts_.empty(); }
  [[nodiscard]] double unlisted() const { return unlisted_; }

  [[nodiscard]] std::vector<double> row(std::size_t i) const;
  /// The same in `room`, which spares an allocation.
  std::span<double> row(std::size_t i, std::vector<double>& room) const;
  /// All rows, one after another.
  [[nodiscard]] std::vector<double> values() const;
  /// The values that a row lists, which in a dense matrix are all.
  std::span<double> listed_values(std::size_t i, std::vector<double>& room) const;
  /// The columns of those values, in any order. Empty in a dense matrix.
  [[nodiscard]] std::span<const std::uint32_t> listed_columns(std::size_t i) const;

  /// Adds whole rows to a dense matrix.
  void append(std::span<const double> rows);
  /// Adds a row, with what `listed_columns` and `listed_values` are to give.
  void append(std::span<const std::uint32_t> columns, std::span<const double> values);
  /// Swaps rows and columns, and their names. The annotations are dropped.
  void transpose();

  /// A matrix that is large for the memory lies in a scratch file.
  [[nodiscard]] bool on_disk() const { return values_.on_disk() || places_.on_disk(); }

  /// Refuses a matrix beyond the limits, or one whose cells have no room in memory or on disk. `source` starts the
  /// message.
  static void check_size(const std::string& source, double rows, double columns, double bytes_per_cell = 8);

  Words row_names;
  Words column_names;
  /// Of the rows.
  std::vector<Annotation> annotations;
  /// Empty unless the rows are the voxels of an image.
  Geometry geometry;

  /// The annotations and the geometry stay with the leading rank.
  friend void fields(auto& archive, Matrix& matrix) {
    archive(matrix.rows_, matrix.columns_, matrix.values_, matrix.starts_, matrix.places_, matrix.unlisted_,
            matrix.row_names, matrix.column_names);
  }

 private:
  friend class LastReading;

  [[nodiscard]] std::size_t start_of(std::size_t row) const { return is_sparse() ? starts_[row] : row * columns_; }
  /// Fills a sparse matrix with cells that come in any order. `column_of` is asked for each cell in turn.
  template <class ColumnOf>
  void sort_into_rows(std::span<const std::uint32_t> rows, ColumnOf column_of, const NarrowArray& values);
  template <class Number>
  void move_transposed(Number* turned);

  std::size_t rows_ = 0;
  std::size_t columns_ = 0;
  NarrowArray values_;
  /// In a sparse matrix: where each row starts and the last one ends, and the column of each value.
  std::vector<std::size_t> starts_;
  LargeArray<std::uint32_t> places_;
  double unlisted_ = 0;
};

/// Frees the memory of a matrix's rows while they are read, in order, for the last time.
class LastReading {
 public:
  LastReading(Matrix& matrix, Range rows) : matrix_(matrix), kept_(rows) {}
  /// This row and those before it will not be read again.
  void finish(std::size_t row);

 private:
  Matrix& matrix_;
  Range kept_;
};

/// Those of `values` that are not NaN.
std::vector<double> observed_values(std::span<const double> values);

}  // namespace simbatch
