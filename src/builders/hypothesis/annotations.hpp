#pragma once

#include <string>
#include <vector>

#include "core/matrix.hpp"
#include "core/results.hpp"
#include "inference/study/test_study.hpp"

namespace simbatch {

/// Makes the annotations of the tests with these names further columns of the results, under safe headings. The rule
/// `annotations` lists them. The rules `symbol_column`, `chromosome_column` and `position_column` name those that have
/// one of the usual headings for these things.
void carry_annotations(std::vector<Annotation> annotations, const Words& names, TestPlan& plan);

/// Whether a rule that lists columns, such as `annotations` or `sweep`, has this one.
bool rule_lists(const Results& results, const std::string& rule, const std::string& column);

bool have_same_annotations(const Results& one, const Results& other);

}  // namespace simbatch
