#pragma once

#include <optional>

#include "formula/builder.hpp"
#include "formula/syntax.hpp"

// A vector that is indexed by truths. Its length would differ between replications, so it keeps all its elements, and
// goes with the truths that say which count. Only a function that gives one number can take it.
namespace simbatch::formula {

class Scope;

struct Selection {
  Value values;
  /// The index as written, or null for an ordinary value. Equal indices in one formula select equal places.
  const Expression* index = nullptr;
  Value chosen;
  /// Where the names of the index were looked up.
  const Scope* scope = nullptr;
};

bool same_formula(const Expression& one, const Expression& other);

/// Whether a call gives one number from whole vectors, such as `sum(x)` or `cor(x, y)`.
bool is_summary(const Expression& call);

/// The elements of `vector` for which `truths`, the value of `index`, hold.
Selection select_by(Builder& builder, const Selection& vector, const Selection& truths, const Expression& index);

/// The elements from `first` to `last`, the ends of `index`. There are none if `last` is one less than `first`.
Selection slice_of(Builder& builder, const Value& vector, const Value& first, const Value& last,
                   const Expression& index);

/// Throws unless all the vectors among `parts` are selected alike. Returns one of those that are, if any.
const Selection* common_selection(const Builder& builder, std::span<const Selection> parts);

/// A summary of the chosen elements, with the same bits as of a vector of those alone. Of none, it is as in R.
Value summarise(Builder& builder, std::string_view name, std::span<const Selection> arguments);

}  // namespace simbatch::formula
