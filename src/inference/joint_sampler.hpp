#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "inference/battery.hpp"

namespace simbatch {

/// Leaves the features' own tests to another sampler, and keeps the draws so that a joint test can count them too.
class JointSampler : public NullSampler {
 public:
  explicit JointSampler(std::unique_ptr<NullSampler> of_features) : of_features_(std::move(of_features)) {}

  void prepare(std::span<const Range> draws) override {
    ranges_.assign(draws.begin(), draws.end());
    of_features_->prepare(draws);
  }
  void mark(std::span<const std::uint32_t> tails, Marks* marks, const Interrupt& interrupt) override {
    of_features_->mark(tails, marks, interrupt);
  }
  void count_all(std::span<std::int64_t> exceedances, std::span<std::int64_t> steps,
                 const Interrupt& interrupt) override {
    of_features_->count_all(exceedances, steps, interrupt);
  }

 protected:
  [[nodiscard]] const std::vector<Range>& ranges() const { return ranges_; }

 private:
  std::unique_ptr<NullSampler> of_features_;
  std::vector<Range> ranges_;
};

}  // namespace simbatch
