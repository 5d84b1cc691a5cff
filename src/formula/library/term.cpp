#include "formula/library/term.hpp"

#include <algorithm>

#include "formula/vectors.hpp"

namespace simbatch::formula {
namespace {

Value progression(double first, std::uint32_t count, int step) {
  std::vector<double> numbers(count);
  for (std::uint32_t i = 0; i < count; ++i) numbers[i] = first + static_cast<double>(i) * step;
  return Value::of(std::move(numbers));
}

std::vector<Value> values_of_terms(const std::vector<Term>& terms) {
  std::vector<Value> values;
  for (const Term& term : terms) values.push_back(term.values);
  return values;
}

Builder& builder_of_terms(const std::vector<Term>& terms) {
  return *std::ranges::find_if(terms, [](const Term& term) { return term.builder != nullptr; })->builder;
}

}  // namespace

Term Term::padded(double filler) const {
  return is_selected() ? with(builder->apply(Select{}, chosen, values, Value::of(filler))) : *this;
}

Term Term::at(std::uint32_t element) const {
  return values.is_vector() ? with(elements_at(*builder, values, Value::of(element + 1))) : *this;
}

Term Term::part(std::uint32_t first, std::uint32_t count, int step) const {
  return values.is_vector() ? with(elements_at(*builder, values, progression(first + 1, count, step))) : *this;
}

Term Term::positions() const { return with(progression(1, size(), 1)); }

Term operate(Operation operation, const Term& first, const Term& second, const Term& third) {
  Builder& builder = *(first.builder != nullptr ? first : second.builder != nullptr ? second : third).builder;
  const std::array<Selection, 3> operands{first, second, third};
  const Selection* common = common_selection(builder, operands);
  Term result(builder, common == nullptr ? Selection() : *common);
  result.values = builder.apply(operation, first.values, second.values, third.values);
  return result;
}

namespace {

Value over_whole(Builder& builder, std::string_view function, const std::vector<Value>& vectors) {
  if (const auto value = vector_function(builder, function, vectors)) return *value;
  throw Fault(builder.offset,
              "a function of the library asks `over` for '" + std::string(function) + "', which it does not know");
}

}  // namespace

Term over(std::string_view function, const Term& x) {
  return x.with(x.is_selected() ? summarise(*x.builder, function, std::array<Selection, 1>{x})
                                : over_whole(*x.builder, function, {x.values}));
}

Term over(std::string_view function, const Term& x, const Term& y) {
  const std::array<Selection, 2> arguments{x, y};
  return x.with(common_selection(*x.builder, arguments) != nullptr
                    ? summarise(*x.builder, function, arguments)
                    : over_whole(*x.builder, function, {x.values, y.values}));
}

Term joined(const std::vector<Term>& parts) {
  Builder& builder = builder_of_terms(parts);
  return {builder, concatenate(builder, values_of_terms(parts))};
}

Term operator+(const Term& a, const Term& b) { return operate(simd::Binary::add, a, b); }
Term operator-(const Term& a, const Term& b) { return operate(simd::Binary::subtract, a, b); }
Term operator*(const Term& a, const Term& b) { return operate(simd::Binary::multiply, a, b); }
Term operator/(const Term& a, const Term& b) { return operate(simd::Binary::divide, a, b); }
Term operator-(const Term& a) { return operate(simd::Unary::negate, a); }
Term operator<(const Term& a, const Term& b) { return operate(simd::Binary::less, a, b); }
Term operator<=(const Term& a, const Term& b) { return operate(simd::Binary::less_equal, a, b); }
Term equal(const Term& a, const Term& b) { return operate(simd::Binary::equal, a, b); }
Term both(const Term& a, const Term& b) { return operate(simd::Binary::logical_and, a, b); }
Term lesser(const Term& a, const Term& b) { return operate(simd::Binary::min, a, b); }
Term greater(const Term& a, const Term& b) { return operate(simd::Binary::max, a, b); }
Term squared(const Term& a) { return a * a; }
Term square_root(const Term& a) { return operate(simd::Unary::sqrt, a); }
Term magnitude(const Term& a) { return operate(simd::Unary::abs, a); }
Term log_gamma_of(const Term& x) { return operate(simd::Function::lgamma, x); }
Term log1p_of(const Term& x) { return operate(simd::Function::log1p, x); }
Term log_of(const Term& a) { return operate(simd::Function::log, a); }

Term choose(const Term& condition, const Term& if_true, const Term& if_false) {
  return operate(Select{}, condition, if_true, if_false);
}

Term in_each_lane(const std::vector<Term>& inputs, Traits traits, LaneFunction function) {
  Builder& builder = builder_of_terms(inputs);
  const Kernel kernel = [function = std::move(function)](const Call& call) {
    for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
      call.effort->interrupt->check();
      try {
        call.out[lane] = function(call.inputs, lane);
      } catch (const RandomFault& fault) {
        throw RandomFault(call.lanes.replication(lane), fault.cause());
      }
    }
  };
  return {builder, builder.emit(kernel, values_of_terms(inputs), 0, std::move(traits))};
}

void insist(const Term& condition, const std::string& message) {
  const Kernel kernel = [message](const Call& call) {
    const simd::Operand holds = call.inputs[0][0];
    for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
      if (holds[lane] == 0) throw RandomFault(call.lanes.replication(lane), message);
    }
  };
  condition.builder->emit(kernel, {condition.values}, 0, {.checks = true, .name = "check"});
}

}  // namespace simbatch::formula
