#pragma once

#include <cstddef>
#include <functional>

#include "core/score.hpp"
#include "formula/builder.hpp"

namespace simbatch::formula {

/// Makes one element of a value a column of the model, and returns the column's number.
using ColumnMaker = std::function<std::size_t(const Value&, std::size_t element)>;

/// The score of the event that an element of `value` is not 0, read from the operations that made it. A comparison
/// gives its margin, and `and`, `or`, counts of truths, `min`, `max`, `abs` and `ifelse` divide the event into parts.
/// What a loop or a long branch has set is taken as it is.
Score score_of(const Builder& builder, const Value& value, std::size_t element, const ColumnMaker& make_column);

}  // namespace simbatch::formula
