#pragma once

#include <vector>

#include "formula/draws.hpp"

// Brownian paths and multivariate normal vectors. The arguments are in the order of their forms, and null where they
// are not given.
namespace simbatch::formula {

CompiledDraw compile_path(Expressions& expressions, const Expression& call,
                          const std::vector<const Expression*>& arguments, Stream stream);

CompiledDraw compile_multivariate_normal(Expressions& expressions, const Expression& call,
                                         const std::vector<const Expression*>& arguments, Stream stream);

}  // namespace simbatch::formula
