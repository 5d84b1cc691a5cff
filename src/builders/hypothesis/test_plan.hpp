#pragma once

#include "builders/context.hpp"
#include "inference/study/test_study.hpp"

// The keys that all kinds of test share.
namespace simbatch {

/// Reads [stop] and `splitting`.
TestPlan read_plan(const Context& context, const std::string& statistic, bool many);

/// Reads `alternative` and `two_sided`, and records the rule in the plan.
Alternative read_alternative(const Context& context, TestPlan& plan);

/// Refuses those keys for a statistic that has only an upper tail.
void forbid_alternative(const Context& context, const std::string& reason, TestPlan& plan);

/// The most outcomes that may be listed in place of drawing.
std::uint64_t listing_limit(const Context& context);

/// The name of a job's only test.
std::string single_name(const Context& context, const std::string& fallback);

/// Refuses `exact = true` where a test cannot be listed.
std::unique_ptr<Study> finish_test_study(const Context& context, std::unique_ptr<Battery> battery, TestPlan plan);

}  // namespace simbatch
