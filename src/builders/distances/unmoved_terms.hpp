#pragma once

#include "inference/distances/permanova.hpp"
#include "inference/permutation/design.hpp"

namespace simbatch {

/// Takes the p-value from each term that the draws move too little for a test, and says why in `notes`. Such a term
/// stays in the table, since it explains a part of the variation.
void withhold_unmoved_terms(const permutation::Design& design, const std::vector<distances::ModelTerm>& terms,
                            distances::Permanova& statistics, Words& notes);

}  // namespace simbatch
