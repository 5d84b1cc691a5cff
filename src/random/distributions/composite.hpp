#pragma once

#include <algorithm>
#include <string>

#include "random/distributions/distribution.hpp"

namespace simbatch {

/// A distribution made of others, whose own parameters are checked lane by lane.
class Composite : public Distribution {
 public:
  void check(Varying varying, const Lanes& lanes) const override {
    if (is_constant()) return;
    for (const SharedDistribution& part : parts_) part->check(varying, lanes);
    for (std::size_t lane = 0; lane < lanes.count; ++lane) {
      if (const std::string cause = fault({varying, lane}); !cause.empty())
        throw RandomFault(lanes.replication(lane), cause);
    }
  }

  [[nodiscard]] std::optional<double> atom_near(Lane at, double x, double tolerance) const override {
    for (const SharedDistribution& part : parts_) {
      if (const auto atom = part->atom_near(at, x, tolerance)) return atom;
    }
    return std::nullopt;
  }
  [[nodiscard]] double noise() const override {
    double most = Distribution::noise();
    for (const SharedDistribution& part : parts_) most = std::max(most, part->noise());
    return most;
  }
  [[nodiscard]] std::uint64_t depth() const override {
    std::uint64_t deepest = 0;
    for (const SharedDistribution& part : parts_) deepest = std::max(deepest, part->depth());
    return deepest + 1;
  }

  /// Makes a `Kind`, and checks it at once if it is constant.
  template <class Kind, class... Arguments>
  static std::shared_ptr<const Kind> make(Arguments&&... arguments) {
    auto made = std::make_shared<const Kind>(std::forward<Arguments>(arguments)...);
    const Composite& composite = *made;
    if (const std::string cause = composite.is_constant() ? composite.fault({}) : ""; !cause.empty())
      throw RandomFault(cause);
    return made;
  }

 protected:
  Composite(std::vector<SharedDistribution> parts, const std::vector<Given>& own)
      : Distribution(
            std::ranges::all_of(parts, &Distribution::is_discrete),
            std::ranges::all_of(parts, &Distribution::is_constant) && std::ranges::all_of(own, &Given::is_constant)),
        parts_(std::move(parts)) {}

  /// What is wrong with its own parameters, or nothing.
  [[nodiscard]] virtual std::string fault(Lane at) const = 0;
  [[nodiscard]] const Distribution& base() const { return *parts_.front(); }
  [[nodiscard]] const std::vector<SharedDistribution>& parts() const { return parts_; }

 private:
  std::vector<SharedDistribution> parts_;
};

}  // namespace simbatch
