#pragma once

#include <array>
#include <string>

#include "core/text.hpp"
#include "formula/syntax.hpp"
#include "random/distributions/distribution.hpp"

namespace simbatch::formula {

struct BoundParameter {
  /// Null where the parameter takes its default.
  const Expression* argument = nullptr;
  /// The argument is the parameter's reciprocal: a rate for a scale.
  bool reciprocal = false;
  /// As the user knows it.
  std::string_view name;
};

/// A call such as `gamma(2, rate = 3)`, with its arguments matched to the family's parameters.
struct Binding {
  const Family* family = nullptr;
  std::array<BoundParameter, most_parameters> parameters;
  const Expression* method = nullptr;
};

/// The binding points into `call`. `other_names` are suggested too, if the family is unknown.
Binding bind_distribution(const Expression& call, const Words& other_names = {});

/// The arguments of any other call, in the order of `names`. The first `required` must be there; the rest may be null.
std::vector<const Expression*> bind_arguments(const Expression& call, const Words& names, std::size_t required);

/// The text of an argument such as `method = "alias"`, which must be one of `choices` if those are given. Empty for
/// null.
std::string text_argument(const Expression* argument, const Words& choices = {}, std::string_view what = "method");

}  // namespace simbatch::formula
