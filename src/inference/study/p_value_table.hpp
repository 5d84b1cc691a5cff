#pragma once

#include "inference/study/method.hpp"

namespace simbatch {

/// A row for each test, with the corrections for many tests where the plan asks for them.
Results tabulate(const Battery& battery, const TestPlan& plan, Estimates estimates);

}  // namespace simbatch
