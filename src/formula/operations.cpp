#include "formula/operations.hpp"

#include <algorithm>

namespace simbatch::formula {

std::span<const NamedOperation> named_operations() {
  using simd::Binary;
  using simd::Function;
  using simd::Function2;
  using simd::Unary;
  static constexpr auto table = std::to_array<NamedOperation>({
      {"+", Binary::add},           {"-", Binary::subtract},      {"-", Unary::negate},
      {"*", Binary::multiply},      {"/", Binary::divide},        {"<", Binary::less},
      {"<=", Binary::less_equal},   {"==", Binary::equal},        {"!=", Binary::not_equal},
      {"and", Binary::logical_and}, {"or", Binary::logical_or},   {"not", Unary::logical_not},
      {"abs", Unary::abs},          {"sign", Unary::sign},        {"sqrt", Unary::sqrt},
      {"floor", Unary::floor},      {"ceil", Unary::ceil},        {"round", Unary::round},
      {"trunc", Unary::trunc},      {"min", Binary::min},         {"max", Binary::max},
      {"exp", Function::exp},       {"expm1", Function::expm1},   {"log", Function::log},
      {"log1p", Function::log1p},   {"log2", Function::log2},     {"log10", Function::log10},
      {"sin", Function::sin},       {"cos", Function::cos},       {"tan", Function::tan},
      {"asin", Function::asin},     {"acos", Function::acos},     {"atan", Function::atan},
      {"sinh", Function::sinh},     {"cosh", Function::cosh},     {"tanh", Function::tanh},
      {"asinh", Function::asinh},   {"acosh", Function::acosh},   {"atanh", Function::atanh},
      {"cbrt", Function::cbrt},     {"erf", Function::erf},       {"erfc", Function::erfc},
      {"tgamma", Function::gamma},  {"lgamma", Function::lgamma}, {"atan2", Function2::atan2},
      {"hypot", Function2::hypot},  {"ifelse", Select{}},         {"pmin", Binary::min},
      {"pmax", Binary::max},
  });
  return table;
}

std::string_view name_of(const Operation& operation) {
  const auto table = named_operations();
  const auto found = std::ranges::find(table, operation, &NamedOperation::operation);
  if (found != table.end()) return found->name;
  return operation == Operation(simd::Function2::pow) ? "pow" : "fmod";
}

bool is_function(const Operation& operation) {
  return std::holds_alternative<simd::Function>(operation) || std::holds_alternative<simd::Function2>(operation);
}

std::size_t operand_count(const Operation& operation) {
  constexpr std::array<std::size_t, std::variant_size_v<Operation>> counts{1, 1, 2, 2, 3};
  return counts.at(operation.index());
}

void execute(const Operation& operation, const Operands& operands, std::size_t count, double* out) {
  std::visit(
      [&]<class Kernel>(Kernel kernel) {
        if constexpr (std::is_same_v<Kernel, Select>) {
          simd::select(operands[0], operands[1], operands[2], count, out);
        } else if constexpr (std::is_same_v<Kernel, simd::Unary> || std::is_same_v<Kernel, simd::Function>) {
          if (operands[0].is_constant()) std::fill_n(out, simd::padded(count), operands[0].constant);
          simd::apply(kernel, operands[0].is_constant() ? out : operands[0].column, count, out);
        } else {
          simd::apply(kernel, operands[0], operands[1], count, out);
        }
      },
      operation);
}

double fold(const Operation& operation, const std::array<double, 3>& operands) {
  if (const auto* binary = std::get_if<simd::Binary>(&operation)) {
    if (*binary == simd::Binary::add) return operands[0] + operands[1];
    if (*binary == simd::Binary::subtract) return operands[0] - operands[1];
    if (*binary == simd::Binary::multiply) return operands[0] * operands[1];
    if (*binary == simd::Binary::divide) return operands[0] / operands[1];
  }
  std::array<double, simd::lane_group> lanes{operands[0]};
  execute(operation,
          {simd::Operand::of(lanes.data()), simd::Operand::all(operands[1]), simd::Operand::all(operands[2])}, 1,
          lanes.data());
  return lanes[0];
}

}  // namespace simbatch::formula
