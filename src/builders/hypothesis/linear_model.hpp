#pragma once

#include "builders/hypothesis/permutation_data.hpp"
#include "inference/study/test_study.hpp"

namespace simbatch {

/// A permutation job whose statistic is `linear_model`.
std::unique_ptr<Study> build_linear_model(const Context& context, const permutation::StatisticInfo& statistic);

}  // namespace simbatch
