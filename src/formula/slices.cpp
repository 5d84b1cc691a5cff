// Ranges whose ends differ between replications.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "formula/expressions.hpp"
#include "formula/library/term.hpp"

namespace simbatch::formula {
namespace {

/// A constant plus multiples of formulas that are not looked into.
class LinearForm {
 public:
  explicit LinearForm(Expressions& expressions) : expressions_(expressions) {}

  void add(const Expression& part, double factor) {
    const std::vector<Expression>& operands = part.arguments;
    if (part.calls({"+", "-"})) {
      if (operands.size() == 2) add(operands[0], factor);
      return add(operands.back(), part.name == "-" ? -factor : factor);
    }
    if (const auto value = constant_in(part)) {
      constant_ += factor * *value;
      return;
    }
    for (std::size_t i = 0; part.calls({"*"}) && i < 2; ++i) {
      if (const auto value = constant_in(operands[i])) return add(operands[1 - i], factor * *value);
    }
    const auto known = std::ranges::find_if(terms_, [&](const auto& term) { return same_formula(*term.first, part); });
    (known != terms_.end() ? *known : terms_.emplace_back(&part, 0)).second += factor;
  }

  [[nodiscard]] std::optional<double> constant() const {
    const bool all_cancel = std::ranges::all_of(terms_, [](const auto& term) { return term.second == 0; });
    return all_cancel ? std::optional(constant_) : std::nullopt;
  }

 private:
  /// Only plain arithmetic is tried, so nothing that draws or takes long is compiled a second time.
  std::optional<double> constant_in(const Expression& part) {
    bool is_plain = true;
    for_each_part(part, [&](const Expression& inner) {
      is_plain = is_plain && (inner.kind != Expression::Kind::call ||
                              inner.calls({"+", "-", "*", "/", "^", "floor", "ceil", "round", "length"}));
    });
    if (!is_plain) return std::nullopt;
    const Value value = expressions_.value_of(part);
    return value.is_constant() && !value.is_vector() ? std::optional(value.constant) : std::nullopt;
  }

  Expressions& expressions_;
  double constant_ = 0;
  std::vector<std::pair<const Expression*, double>> terms_;
};

}  // namespace

std::optional<Value> Expressions::sliding_range(const Expression& range, const Value& first, const Value& last) {
  if ((first.is_constant() && last.is_constant()) || first.is_vector() || last.is_vector()) return std::nullopt;
  LinearForm gap(*this);
  gap.add(range.arguments[1], 1);
  gap.add(range.arguments[0], -1);
  builder.offset = range.offset;
  if (!gap.constant() || *gap.constant() == -1) return std::nullopt;
  std::vector<double> steps(builder.checked_length(std::floor(*gap.constant() + 1e-9) + 1));
  for (std::size_t i = 0; i < steps.size(); ++i) steps[i] = static_cast<double>(i);
  return builder.apply(simd::Binary::add, first, Value::of(std::move(steps)));
}

Selection slice_of(Builder& builder, const Value& vector, const Value& first, const Value& last,
                   const Expression& index) {
  if (!vector.is_vector()) throw Fault(builder.offset, "only a vector can be indexed");
  const Term whole(builder, vector);
  const Term from(builder, first);
  const Term to(builder, last);
  const auto check_ends = [length = vector.length](std::span<const Rows> ends, std::size_t lane) {
    const double i = ends[0][0][lane];
    const double j = ends[1][0][lane];
    if (i >= 1 && i <= j + 1 && j <= length && i == std::floor(i) && j == std::floor(j)) return 0.0;
    throw RandomFault(fmt::format(
        "the slice {}:{} is out of range: its ends must be whole numbers from 1 to {}, in rising order", i, j, length));
  };
  in_each_lane({from, to}, {.checks = true, .name = "check"}, check_ends);
  const Term has_begun = from <= whole.positions();
  return {vector, &index, both(has_begun, whole.positions() <= to).values};
}

}  // namespace simbatch::formula
