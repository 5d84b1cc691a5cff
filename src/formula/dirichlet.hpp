#pragma once

#include <cstdint>

#include "formula/builder.hpp"
#include "random/stream.hpp"

namespace simbatch::formula {

/// Shares that add up to 1. `concentration` is a vector, or one number for all of `length` shares.
Value draw_dirichlet(Builder& builder, const Value& concentration, Stream stream, std::uint32_t length);

}  // namespace simbatch::formula
