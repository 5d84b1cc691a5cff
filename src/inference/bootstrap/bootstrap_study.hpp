#pragma once

#include <memory>
#include <string>

#include "core/study.hpp"
#include "inference/bootstrap/bootstrap_plan.hpp"

namespace simbatch::bootstrap {

/// With up to this many cases, the blocks divide the resamples and the state keeps their histograms. With more, a block
/// takes whole cases and keeps only their intervals.
constexpr std::size_t most_divided_cases = 64;

std::unique_ptr<Study> study_by_resamples(Plan plan);
std::unique_ptr<Study> study_by_cases(Plan plan);

/// As `Study::summary`.
std::string summary_of(const Plan& plan);

}  // namespace simbatch::bootstrap
