#pragma once

#include <map>
#include <string>
#include <vector>

#include "formula/syntax.hpp"

namespace simbatch::formula {

/// How a value depends on the uniforms behind the draws. Each takes in those before it.
enum class Roughness { fixed, smooth, kinked, jumping };

/// Follows that through statements, erring to the rough side.
class RoughnessTracker {
 public:
  /// `of_others` is for the names that no statement sets.
  explicit RoughnessTracker(Roughness of_others = Roughness::fixed) : of_others_(of_others) {}

  void add(const std::vector<Statement>& statements, Roughness around = Roughness::fixed);
  [[nodiscard]] Roughness of(const std::string& variable) const;

 private:
  [[nodiscard]] Roughness of(const Expression& expression, Roughness least) const;

  Roughness of_others_;
  std::map<std::string, Roughness> variables_;
};

}  // namespace simbatch::formula
