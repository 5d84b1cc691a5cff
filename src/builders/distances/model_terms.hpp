#pragma once

#include "builders/hypothesis/model_formula.hpp"
#include "inference/distances/permanova.hpp"

namespace simbatch {

/// The terms of a formula, given a variable for each of its names. As in R, main effects come first, then interactions
/// of two variables, and so on.
std::vector<distances::ModelTerm> terms_of_model(const Setting& model, std::vector<ModelVariable> variables);

}  // namespace simbatch
