#pragma once

#include "builders/context.hpp"
#include "input/data_source.hpp"

// The data of tests, from a job or a file.
namespace simbatch {

/// The one of `keys` that the table has. Refuses none, and more than one.
const Setting& exactly_one_of(const Setting& table, const Words& keys);

/// Inline numbers, where nan stands for a missing value.
std::vector<double> values_with_gaps(const Bindings& bindings, const Setting& list);

std::vector<double> inline_counts(const Bindings& bindings, const Setting& list);
/// Refuses a matrix with anything but counts, or with a row that adds up to too many.
void check_counts(const Matrix& matrix, const Setting& file);

/// The chosen columns of a table, each as a row.
Matrix columns_as_rows(const Table& table, const Setting& headings, bool takes_infinity = false);

/// Applies the formula `transform` of [data], if there is one, to each value that is not missing.
void apply_transform(const Context& context, const Setting& data, Matrix& matrix, bool takes_infinity = false);

}  // namespace simbatch
