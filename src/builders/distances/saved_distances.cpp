#include "builders/distances/saved_distances.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "input/names.hpp"

namespace simbatch {
namespace {

/// This share of the largest distance may be left over from rounding where there should be 0.
constexpr double dust = 1e-7;

/// R gives the names V1, V2 and so on to the columns of a matrix that has none, and 1, 2 to its rows.
bool are_made_up(const Words& names, std::string_view prefix) {
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (names[i] != fmt::format("{}{}", prefix, i + 1)) return false;
  }
  return true;
}

}  // namespace

SavedDistances::SavedDistances(const LoadedMatrix& loaded, std::string file)
    : file_(std::move(file)), values_(loaded.matrix.values()), width_(loaded.matrix.columns()) {
  const Matrix& matrix = loaded.matrix;
  const bool is_numbered_by_r = are_made_up(matrix.column_names, "V");
  const bool columns_are_named = loaded.axes.columns_are_named && !is_numbered_by_r;
  const bool rows_are_named = loaded.axes.rows_are_named && !(is_numbered_by_r && are_made_up(matrix.row_names, ""));
  are_named_ = rows_are_named || columns_are_named;
  for (const Words* names : {&matrix.row_names, &matrix.column_names}) {
    if (const auto twice = find_duplicate(*names))
      refuse("{}: the name {} stands at both {} and {}", file_, quote((*names)[twice->first]), twice->first + 1,
             twice->second + 1);
  }
  if (rows_are_named && columns_are_named) {
    match_axes(matrix.row_names, matrix.column_names);
    return;
  }
  is_condensed_ = !are_named_ && std::min(matrix.rows(), width_) == 1;
  std::size_t count = is_condensed_ ? 2 : width_;
  while (is_condensed_ && count * (count - 1) / 2 < values_.size()) ++count;
  if (is_condensed_ && count * (count - 1) / 2 != values_.size())
    reject_shape(fmt::format("no count of samples has {}", counted(values_.size(), "pair")));
  if (!is_condensed_ && matrix.rows() != width_)
    reject_shape(fmt::format("it has {} of {}", counted(matrix.rows(), "row"), counted(width_, "value")));
  for (std::size_t i = 0; i < count; ++i) {
    names_.push_back(rows_are_named ? matrix.row_names[i]
                     : are_named_   ? matrix.column_names[i]
                                    : std::to_string(i + 1));
    lines_.push_back({i, i});
  }
}

void SavedDistances::reject_shape(const std::string& cause) const {
  refuse(
      "{}: is not a matrix of distances: {}. If it holds features, name a distance, as with distance = \"bray_curtis\"",
      file_, cause);
}

void SavedDistances::match_axes(const Words& rows, const Words& columns) {
  const std::vector<std::size_t> row_of = Ids(rows).match(columns);
  Words only_columns;
  // A triangle without its diagonal lacks the row of its first sample, or else the column.
  for (std::size_t column = 0; column < columns.size(); ++column) {
    if (row_of[column] != Ids::none) continue;
    only_columns.push_back(quote(columns[column]));
    names_.push_back(columns[column]);
    lines_.push_back({none, column});
  }
  for (std::size_t row = 0; row < rows.size(); ++row) lines_.push_back({row, none});
  names_.insert(names_.end(), rows.begin(), rows.end());
  for (std::size_t column = 0; column < columns.size(); ++column) {
    if (row_of[column] != Ids::none) lines_[only_columns.size() + row_of[column]].column = column;
  }
  Words only_rows;
  for (std::size_t i = 0; i < lines_.size(); ++i) {
    if (lines_[i].column == none) only_rows.push_back(quote(names_[i]));
  }
  if (only_columns.size() > 1) reject_shape("no row is named " + list_words(only_columns, "or", 3));
  if (only_rows.size() > 1) reject_shape("no column is named " + list_words(only_rows, "or", 3));
}

void SavedDistances::leave_out(std::size_t sample) {
  names_.erase(names_.begin() + static_cast<std::ptrdiff_t>(sample));
  lines_.erase(lines_.begin() + static_cast<std::ptrdiff_t>(sample));
}

double SavedDistances::cell(std::size_t row_sample, std::size_t column_sample) const {
  const std::size_t row = lines_[row_sample].row;
  const std::size_t column = lines_[column_sample].column;
  if (!is_condensed_) return row == none || column == none ? NAN : values_[row * width_ + column];
  if (row >= column) return NAN;
  const auto count = static_cast<std::size_t>(std::sqrt(2 * static_cast<double>(values_.size()))) + 1;
  return values_[row * count - row * (row + 1) / 2 + column - row - 1];
}

SavedDistances::Census SavedDistances::take_census(std::span<const std::uint32_t> samples) const {
  Census census;
  for (const std::uint32_t row : samples) {
    for (const std::uint32_t column : samples) {
      const double value = cell(row, column);
      if (row == column || std::isnan(value)) continue;
      census.largest = std::max(census.largest, value);
      census.has_mirrored_pair = census.has_mirrored_pair || !std::isnan(cell(column, row));
      if (value != 0) (row > column ? census.has_lower : census.has_upper) = true;
    }
  }
  return census;
}

double SavedDistances::distance(std::size_t one, std::size_t other, const Census& census) const {
  double value = cell(one, other);
  double mirrored = cell(other, one);
  const auto reject = [&](const std::string& cause) {
    refuse("{}: the distance between {} and {} {}", file_, quote(names_[other]), quote(names_[one]), cause);
  };
  if (census.has_mirrored_pair && census.has_lower != census.has_upper) {
    value = mirrored = (one > other) == census.has_lower ? value : mirrored;
  } else if (!census.has_mirrored_pair) {
    value = mirrored = std::isnan(value) ? mirrored : value;
  }
  if (std::isnan(value + mirrored)) reject("is missing; fill it in, or leave one of the samples out with 'ignore'");
  if (std::min(value, mirrored) < -dust * census.largest)
    reject(fmt::format("is negative: {}", std::min(value, mirrored)));
  if (std::abs(value - mirrored) > 1e-6 * std::max(value, mirrored) + dust * census.largest)
    reject(fmt::format("is {} in the row of the first and {} in that of the second; the matrix must be symmetric",
                       mirrored, value));
  return std::max(value == mirrored ? value : value / 2 + mirrored / 2, 0.0);
}

distances::Triangle SavedDistances::among(std::span<const std::uint32_t> samples, Words& warnings) const {
  const Census census = take_census(samples);
  if (census.has_mirrored_pair && census.has_lower != census.has_upper)
    warnings.push_back(
        fmt::format("{}: one triangle holds only zeros, so the distances are those of the other", file_));
  distances::Triangle triangle(samples.size());
  for (std::size_t i = 0; i < samples.size(); ++i) {
    if (const double own = cell(samples[i], samples[i]); std::abs(own) > dust * census.largest) {
      refuse(
          "{}: the distance of {} from itself is {}, not 0. Similarities need a transform, such as \"1 - x\", and "
          "features need a 'distance'",
          file_, quote(names_[samples[i]]), own);
    }
    const std::span row = triangle.row(i);
    for (std::size_t j = 0; j < i; ++j) row[j] = distance(samples[i], samples[j], census);
  }
  return triangle;
}

}  // namespace simbatch
