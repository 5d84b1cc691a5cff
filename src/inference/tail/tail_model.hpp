#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>

#include "core/interrupt.hpp"
#include "random/steering.hpp"

namespace simbatch::tail {

/// One thread's means to run a null model.
class NullModel {
 public:
  virtual ~NullModel() = default;
  /// The statistic in `count` replications from `first`. A NaN ends the run.
  virtual void run(std::uint64_t first, std::size_t count, double* statistics, const Interrupt& interrupt) = 0;
};

/// Makes the model with all its sources steered, or with none if the steering is null.
using NullModelMaker = std::function<std::unique_ptr<NullModel>(const std::shared_ptr<Steering>&)>;

}  // namespace simbatch::tail
