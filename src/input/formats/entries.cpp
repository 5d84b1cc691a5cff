#include "input/formats/entries.hpp"

#include <algorithm>

#include "core/error.hpp"

namespace simbatch {

void Entries::add(std::size_t row, std::size_t column, double value, std::size_t line) {
  constexpr std::size_t entries_between_checks = 1U << 20U;
  if (size() % entries_between_checks == 0) {
    const std::size_t batches = size() / entries_between_checks + 1;
    Matrix::check_size(file_, static_cast<double>(batches),
                       static_cast<double>(entries_between_checks * entries_.columns()));
  }
  const std::span<double> entry = entries_.add_row();
  entry[0] = static_cast<double>(row);
  entry[1] = static_cast<double>(column);
  entry[2] = value;
  entry[3] = static_cast<double>(line);
}

void Entries::fill(Matrix& matrix, double absent) const {
  const std::span<double> values = matrix.values();
  std::ranges::fill(values, absent);
  std::vector<bool> is_set(values.size());
  for (std::size_t i = 0; i < size(); ++i) {
    const std::span<const double> entry = entries_.row(i);
    const auto row = static_cast<std::size_t>(entry[0]);
    const auto column = static_cast<std::size_t>(entry[1]);
    const std::size_t cell = row * matrix.columns() + column;
    if (is_set[cell]) {
      std::size_t earlier = 0;
      while (!std::ranges::equal(entries_.row(earlier).first(2), entry.first(2))) ++earlier;
      refuse("{}:{:.0f}: the value for {} and {} is on line {:.0f} too", file_, entry[3],
             matrix.row_names.empty() ? fmt::format("row {}", row + 1) : quote(matrix.row_names[row]),
             matrix.column_names.empty() ? fmt::format("column {}", column + 1) : quote(matrix.column_names[column]),
             entries_.row(earlier)[3]);
    }
    is_set[cell] = true;
    values[cell] = entry[2];
  }
}

}  // namespace simbatch
