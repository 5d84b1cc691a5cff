#pragma once

#include "builders/context.hpp"

namespace simbatch {

/// Builds the job once for each point of its [sweep], if it has one.
std::unique_ptr<Study> build_tests(const Context& context, std::unique_ptr<Study> (*build)(const Context&));

/// The job as it is at the first point of its sweep.
Context at_first_point(const Context& context);

}  // namespace simbatch
