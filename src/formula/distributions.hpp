#pragma once

#include <variant>
#include "formula/expressions.hpp"

namespace simbatch::formula {

/// A way to build a distribution that is not a family, or to draw a whole vector.
struct Form {
  std::string name;
  Words arguments;
  /// How many of the first arguments must be given.
  std::size_t required;
  std::string description;
};

std::vector<Form> distribution_forms();
bool names_a_distribution(std::string_view name);
/// A call of such a name, perhaps shifted or scaled.
bool is_distribution(const Expression& expression);

struct CompiledDistribution {
  SharedDistribution distribution;
  /// What its `Varying` parameters are. A vector among them has one value for each element that is drawn.
  std::vector<Value> varying;
  /// For importance sampling. Its parameters are in the same list.
  SharedDistribution proposal;
};

CompiledDistribution compile_distribution(Expressions& expressions, const Expression& expression,
                                          const Expression* proposal = nullptr);

/// A formula in the parameters, where either will do.
std::variant<double, SharedDistribution> number_or_distribution(const Expression& expression,
                                                                const Constants& parameters);

/// pdf, cdf, survival, quantile or mean, if `call` is one of those with a distribution as its first argument.
std::optional<Value> function_of_distribution(Expressions& expressions, const Expression& call);

/// The parameters of one element, for the lanes from `begin` on.
void gather_varying(std::span<const Rows> inputs, std::size_t row, std::size_t begin,
                    std::vector<simd::Operand>& varying);

/// The length that all the vectors among `values` have, or 0 if there are none.
std::uint32_t common_length(const std::vector<Value>& values, std::size_t offset);

}  // namespace simbatch::formula
