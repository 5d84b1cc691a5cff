#include "builders/hypothesis/observations.hpp"

#include <algorithm>
#include <numeric>

#include "core/error.hpp"
#include "core/signals.hpp"
#include "inference/fit/counts.hpp"

namespace simbatch {
namespace {

/// Other text among data is more likely a slip, such as "1,5" or "NA", and is refused as that.
bool is_formula(const Bindings& bindings, const Setting& item) {
  return item.is_text() && std::ranges::any_of(names_in_formulas(item), [&](const std::string& name) {
           return bindings.parameters.contains(name);
         });
}

}  // namespace

const Setting& exactly_one_of(const Setting& table, const Words& keys) {
  const Setting* found = nullptr;
  for (const std::string& key : keys) {
    if (found != nullptr) table.forbid(key, fmt::format("does not go with '{}'; give one of them", found->key));
    if (found == nullptr) found = table.find(key);
  }
  if (found == nullptr) table.reject_key("give one of the keys " + list_words(keys, "or"));
  return *found;
}

std::vector<double> values_with_gaps(const Bindings& bindings, const Setting& list) {
  std::vector<double> values;
  for (const Setting& item : list.items())
    values.push_back(is_formula(bindings, item)      ? bindings.number(item)
                     : std::isnan(item.any_number()) ? NAN
                                                     : item.number());
  if (values.empty()) list.reject(fmt::format("{} is empty", quote(list.path)));
  return values;
}

std::vector<double> inline_counts(const Bindings& bindings, const Setting& list) {
  std::vector<double> counts;
  for (Setting item : list.items()) {
    if (is_formula(bindings, item)) item.value = bindings.number(item);
    counts.push_back(static_cast<double>(item.count(0, static_cast<std::uint64_t>(most_counted))));
  }
  if (std::accumulate(counts.begin(), counts.end(), 0.0) > most_counted)
    list.reject("the counts add up to more than the limit of 1e15");
  return counts;
}

void check_counts(const Matrix& matrix, const Setting& file) {
  for (std::size_t i = 0; i < matrix.rows(); ++i) {
    const auto row = matrix.row(i);
    const auto bad =
        std::ranges::find_if_not(row, [](double value) { return value >= 0 && value == std::floor(value); });
    if (bad != row.end()) {
      refuse("{}: row {}, column {}: {} is not a count; write a whole number, and 0 for none", printable(file.text()),
             quote(matrix.row_names[i]), quote(matrix.column_names[static_cast<std::size_t>(bad - row.begin())]),
             std::isnan(*bad) ? "a missing value" : fmt::format("{}", *bad));
    }
    if (std::accumulate(row.begin(), row.end(), 0.0) > most_counted) {
      refuse("{}: row {}: the counts add up to more than the limit of 1e15", printable(file.text()),
             quote(matrix.row_names[i]));
    }
  }
}

Matrix columns_as_rows(const Table& table, const Setting& headings, bool takes_infinity) {
  Matrix matrix(table.rows());
  matrix.row_names = headings.labels();
  if (matrix.row_names.empty()) headings.reject("name at least one column");
  for (const std::string& heading : matrix.row_names) {
    matrix.append({}, table.numbers(table.column(heading, headings), takes_infinity));
  }
  for (std::size_t row = 0; row < table.rows(); ++row)
    matrix.column_names.push_back(fmt::format("line {}", table.line(row)));
  return matrix;
}

void apply_transform(const Context& context, const Setting& data, Matrix& matrix, bool takes_infinity) {
  const Setting* transform = data.find("transform");
  if (transform == nullptr) return;
  if (!names_in_formulas(*transform).contains("x"))
    transform->reject("this must be a formula in x, such as \"log2(x + 1)\"");
  const Curve curve = at_formula(*transform, [&] {
    return formula::curve_in(formula::parse_expression(transform->text()), {"x"}, context.parameters);
  });
  const auto is_refused = [&](double result) { return std::isnan(result) || (std::isinf(result) && !takes_infinity); };
  const auto result_of = [&](double value) {
    return std::isnan(value) ? value : at_formula(*transform, [&] { return curve(value); });
  };
  // Names the first cell of a row that has no result, if there is one.
  const auto check_row = [&](std::size_t row) {
    const std::vector<double> values = matrix.row(row);
    for (std::size_t column = 0; column < values.size(); ++column) {
      const double result = result_of(values[column]);
      if (std::isnan(values[column]) || !is_refused(result)) continue;
      transform->reject(fmt::format("this is {} for the value {} of {} at {}", std::isnan(result) ? "NaN" : "infinite",
                                    values[column], quote(matrix.row_names[row]), quote(matrix.column_names[column])));
    }
  };
  const double unlisted = matrix.is_sparse() ? result_of(matrix.unlisted()) : 0;
  const bool refuses_unlisted = is_refused(unlisted) && !std::isnan(matrix.unlisted());
  Matrix transformed = matrix.is_sparse() ? Matrix::sparse(matrix.columns(), unlisted) : Matrix(matrix.columns());
  std::vector<double> values;
  LastReading reading(matrix, {0, matrix.rows()});
  for (std::size_t row = 0; row < matrix.rows(); ++row) {
    leave_if_signalled();
    matrix.listed_values(row, values);
    const std::vector<double> results = at_formula(*transform, [&] { return curve(observed_values(values)); });
    if (std::ranges::any_of(results, is_refused) || (refuses_unlisted && values.size() < matrix.columns()))
      check_row(row);
    auto next = results.begin();
    for (double& value : values) value = std::isnan(value) ? value : *next++;
    transformed.append(matrix.listed_columns(row), values);
    reading.finish(row);
  }
  transformed.row_names = std::move(matrix.row_names);
  transformed.column_names = std::move(matrix.column_names);
  transformed.geometry = std::move(matrix.geometry);
  transformed.annotations = std::move(matrix.annotations);
  matrix = std::move(transformed);
}

}  // namespace simbatch
