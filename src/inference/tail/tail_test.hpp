#pragma once

#include "inference/fit/separate_tests.hpp"
#include "inference/tail/tail_model.hpp"
#include "inference/tail/tail_pilot.hpp"

namespace simbatch::tail {

/// The test of an observed value against a model's statistic. `cost` is rough nanoseconds for a replication.
TestMaker tail_test(const NullModelMaker& make, double observed, Ties ties, double cost);

}  // namespace simbatch::tail
