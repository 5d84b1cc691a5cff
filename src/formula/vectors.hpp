#pragma once

#include <optional>
#include <string_view>

#include "core/text.hpp"
#include "formula/builder.hpp"

// Operations that go across a vector's elements. Sums run from the first element to the last, and a NaN element gives
// NaN.
namespace simbatch::formula {

const Words& vector_function_names();

/// Nothing if there is no such function for this count of arguments.
std::optional<Value> vector_function(Builder& builder, std::string_view name, const std::vector<Value>& arguments);

/// Throws unless `p` is fit for a quantile of a vector.
Value checked_probability(const Builder& builder, const Value& p);

/// Numbers and vectors, end to end.
Value concatenate(Builder& builder, std::vector<Value> parts);

/// The elements at an index or a vector of indices, from 1. `vector` may be a home.
Value elements_at(Builder& builder, const Value& vector, const Value& indices);

/// Into a home, for the lanes of the open region.
void store_all(Builder& builder, const Value& home, const Value& values);
void store_at(Builder& builder, const Value& home, const Value& indices, const Value& values);

}  // namespace simbatch::formula
