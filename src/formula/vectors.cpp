#include "formula/vectors.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "formula/kernels.hpp"
#include "formula/syntax.hpp"

namespace simbatch::formula {
namespace {

using simd::Binary;

/// With `running`, each partial result is kept.
Value accumulate(Builder& builder, Binary operation, const Value& vector, bool running = false) {
  const Value result =
      builder.emit({.opcode = running ? Opcode::scan : Opcode::reduce, .inputs = {vector}, .operation = operation},
                   running ? vector.length : 0);
  return running ? result : builder.made_from({Origin::Kind::over_elements, {vector}, operation}, result);
}

Value mean(Builder& builder, const Value& vector) {
  return builder.apply(Binary::divide, accumulate(builder, Binary::add, vector), Value::of(vector.rows()));
}

Value covariance(Builder& builder, const Value& x, const Value& y) {
  if (x.length < 2 || x.length != y.length)
    throw Fault(builder.offset, "this needs vectors of one length, of at least 2");
  const Value x_gaps = builder.apply(Binary::subtract, x, mean(builder, x));
  const Value y_gaps = &x == &y ? x_gaps : builder.apply(Binary::subtract, y, mean(builder, y));
  const Value products = builder.apply(Binary::multiply, x_gaps, y_gaps);
  return builder.apply(Binary::divide, accumulate(builder, Binary::add, products), Value::of(x.length - 1));
}

Value sorted(Builder& builder, const Value& vector) {
  return builder.emit({.opcode = Opcode::sort, .inputs = {vector}, .traits = {.cost = 10}}, vector.rows());
}

/// Between the two nearest order statistics, as R's default does.
Value quantile(Builder& builder, const Value& vector, const Value& p) {
  const double position = 1 + checked_probability(builder, p).constant * (vector.rows() - 1);
  const double share = position - std::floor(position);
  const Value ordered = sorted(builder, vector);
  Value low = elements_at(builder, ordered, Value::of(std::floor(position)));
  if (share == 0) return low;
  const Value high = elements_at(builder, ordered, Value::of(std::ceil(position)));
  return builder.apply(Binary::add, builder.apply(Binary::multiply, low, Value::of(1 - share)),
                       builder.apply(Binary::multiply, high, Value::of(share)));
}

Value count_true(Builder& builder, const Value& vector) {
  return accumulate(builder, Binary::add, builder.apply(Binary::not_equal, vector, Value::of(0)));
}

std::uint32_t constant_length(const Builder& builder, const Value& length) {
  if (!length.is_constant() || length.is_vector())
    throw Fault(builder.offset, "a vector's length must be the same in every replication");
  return builder.checked_length(length.constant);
}

Value repeated(Builder& builder, const Value& value, const Value& times) {
  const std::uint32_t length =
      builder.checked_length(static_cast<double>(value.rows()) * constant_length(builder, times));
  return builder.emit(
      [](const Call& call) {
        for (std::size_t row = 0; row < call.out_rows; ++row)
          simd::copy(call.inputs[0][row % call.inputs[0].count], call.lanes.count, call.row(row));
      },
      {value}, length, {.name = "rep"});
}

Value range(Builder& builder, const Value& first, const Value& last) {
  if (!first.is_constant() || !last.is_constant() || first.is_vector() || last.is_vector()) {
    throw Fault(
        builder.offset,
        "outside a for loop or a slice, the ends of a:b must be constant numbers, or a constant apart as in i:(i + 4)");
  }
  std::vector<double> values(builder.checked_length(std::floor(last.constant - first.constant) + 1));
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = first.constant + static_cast<double>(i);
  return Value::of(std::move(values));
}

std::optional<Value> of_one(Builder& builder, std::string_view name, const Value& x) {
  if (name == "sum") return accumulate(builder, Binary::add, x);
  if (name == "prod") return accumulate(builder, Binary::multiply, x);
  if (name == "min") return accumulate(builder, Binary::min, x);
  if (name == "max") return accumulate(builder, Binary::max, x);
  if (name == "cumsum") return accumulate(builder, Binary::add, x, true);
  if (name == "cumprod") return accumulate(builder, Binary::multiply, x, true);
  if (name == "cummax") return accumulate(builder, Binary::max, x, true);
  if (name == "mean") return mean(builder, x);
  if (name == "var") return covariance(builder, x, x);
  if (name == "sd") return builder.apply(simd::Unary::sqrt, covariance(builder, x, x));
  if (name == "median") return quantile(builder, x, Value::of(0.5));
  if (name == "sort") return sorted(builder, x);
  if (name == "count") return count_true(builder, x);
  if (name == "any") return builder.apply(Binary::less, Value::of(0), count_true(builder, x));
  if (name == "all") return builder.apply(Binary::equal, Value::of(x.rows()), count_true(builder, x));
  if (name == "length") return Value::of(x.rows());
  if (name == "zeros") return repeated(builder, Value::of(0), x);
  return std::nullopt;
}

void check_constant_indices(const Builder& builder, const Value& indices, std::uint32_t length) {
  if (!indices.is_constant()) return;
  for (const double index : indices.elements()) {
    if (index >= 1 && index <= length && index == std::floor(index)) continue;
    throw Fault(builder.offset, bad_index(index, length));
  }
}

}  // namespace

Value checked_probability(const Builder& builder, const Value& p) {
  if (!p.is_constant() || p.is_vector() || !(p.constant >= 0 && p.constant <= 1))
    throw Fault(builder.offset, "the probability must be a constant from 0 to 1");
  return p;
}

const Words& vector_function_names() {
  static const Words names{"sum",    "prod",  "min",      "max",  "cumsum", "cummax", "mean",
                           "var",    "sd",    "median",   "sort", "count",  "any",    "all",
                           "length", "zeros", "quantile", "cov",  "cor",    "rep",    "cumprod"};
  return names;
}

std::optional<Value> vector_function(Builder& builder, std::string_view name, const std::vector<Value>& arguments) {
  if (arguments.size() == 1) return of_one(builder, name, arguments[0]);
  if (arguments.size() != 2) return std::nullopt;
  const Value& x = arguments[0];
  const Value& y = arguments[1];
  if (name == ":") return range(builder, x, y);
  if (name == "rep") return repeated(builder, x, y);
  if (name == "quantile") return quantile(builder, x, y);
  if (name == "cov") return covariance(builder, x, y);
  if (name != "cor") return std::nullopt;
  const Value spread = builder.apply(Binary::multiply, covariance(builder, x, x), covariance(builder, y, y));
  return builder.apply(Binary::divide, covariance(builder, x, y), builder.apply(simd::Unary::sqrt, spread));
}

Value concatenate(Builder& builder, std::vector<Value> parts) {
  double length = 0;
  for (const Value& part : parts) length += part.rows();
  const Value whole = builder.emit({Opcode::join, parts}, builder.checked_length(length));
  return builder.made_from({Origin::Kind::joined, std::move(parts)}, whole);
}

Value elements_at(Builder& builder, const Value& vector, const Value& indices) {
  if (!vector.is_vector()) throw Fault(builder.offset, "only a vector can be indexed");
  check_constant_indices(builder, indices, vector.length);
  const Value picked = builder.emit({.opcode = builder.is_home(vector) ? Opcode::pick_from_home : Opcode::pick,
                                     .inputs = {vector, indices},
                                     .traits = {.checks = !indices.is_constant(), .whole_inputs = 1}},
                                    indices.length);
  return builder.made_from({Origin::Kind::picked, {vector, indices}}, picked);
}

void store_all(Builder& builder, const Value& home, const Value& values) {
  builder.add_effect({Opcode::store, {values}, home});
}

void store_at(Builder& builder, const Value& home, const Value& indices, const Value& values) {
  if (values.is_vector() && values.length != indices.length) {
    throw Fault(builder.offset, fmt::format("there are {} for {}", counted(values.length, "value"),
                                            counted(indices.rows(), "element")));
  }
  check_constant_indices(builder, indices, home.length);
  // The home must not change under the indices or values while they are read.
  const auto apart = [&](const Value& value) {
    return value.place == home.place ? concatenate(builder, {value}) : value;
  };
  builder.add_effect({Opcode::store_at, {apart(indices), apart(values)}, home});
}

}  // namespace simbatch::formula
