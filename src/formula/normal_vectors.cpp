#include "formula/normal_vectors.hpp"

#include <fmt/format.h>

#include <cfloat>
#include <cmath>
#include <memory>
#include <string>
#include <utility>

#include "formula/binding.hpp"
#include "formula/vectors.hpp"
#include "random/constructions.hpp"

namespace simbatch::formula {
namespace {

constexpr const char* by_components = "principal_components";

/// `choices` start with the one that builds element after element.
std::string construction_of(Builder& builder, const Expression* argument, const Words& choices, Stream stream,
                            std::uint32_t length) {
  if (argument != nullptr) return text_argument(argument, choices, "construction");
  Sampling* sampling = builder.sampling;
  if (sampling == nullptr || !sampling->may_spread(builder.site)) return choices.front();
  if (stream.generator != Generator::philox) return by_components;
  if (sampling->points.kind == PointSet::Kind::sobol && length > 2) {
    sampling->advice.insert(
        fmt::format("{} is built one element after another, which wastes much of the evenness of Sobol points. "
                    "construction = \"{}\" among its arguments may give a far smaller error.",
                    quote(builder.site), by_components));
  }
  return choices.front();
}

Value draw_normals(Builder& builder, std::vector<Value> parameters, Stream stream, std::uint32_t length,
                   std::optional<std::uint32_t> rank = std::nullopt) {
  return draw_from(builder, of_family_with("normal", std::move(parameters)), stream, length, true, rank);
}

/// The components, and then a kernel's other inputs. The first is a source of its own, so that a pilot can tilt it
/// alone, or take it as a control.
std::vector<Value> components_and(const std::vector<Value>& others, Builder& builder, Stream stream,
                                  std::uint32_t count) {
  const std::vector standard{Value::of(0), Value::of(1)};
  std::vector inputs{draw_normals(builder, standard, stream.child(std::uint64_t{1} << 63U), 1, 0)};
  if (count > 1) inputs.push_back(draw_normals(builder, standard, stream, count - 1, 1));
  inputs.insert(inputs.end(), others.begin(), others.end());
  return inputs;
}

/// The rows of a call's inputs but for the last `others`, and those of its result.
class MappedRows {
 public:
  MappedRows(const Call& call, std::size_t others) : count_(call.lanes.count) {
    for (const Rows& input : call.inputs.first(call.inputs.size() - others)) {
      for (std::size_t row = 0; row < input.count; ++row) from_.push_back(input[row].column);
    }
    for (std::size_t row = 0; row < call.out_rows; ++row) to_.push_back(call.row(row));
  }
  [[nodiscard]] simd::RowsToMap view() const { return {from_, to_, count_}; }

 private:
  std::vector<const double*> from_;
  std::vector<double*> to_;
  std::size_t count_;
};

void require_finite(Builder& builder, const Value& value, double least, const char* demand) {
  const Kernel kernel = [least, demand](const Call& call) {
    for (std::size_t row = 0; row < call.inputs[0].count; ++row) {
      simd::copy(call.inputs[0][row], call.lanes.count, call.out);
      const std::size_t lane = simd::first_outside(call.out, least, DBL_MAX, call.lanes.count);
      if (lane < call.lanes.count)
        throw RandomFault(call.lanes.replication(lane), fmt::format("{}, but is {}", demand, call.out[lane]));
    }
  };
  builder.emit(kernel, {value}, 0, {.checks = true});
}

/// From a standard path at the times 1, 2, 3..., in place. The last inputs are the mean and the deviation of a step.
void scale_path(const Call& call) {
  const Rows& means = call.inputs.last(2)[0];
  const Rows& deviations = call.inputs.back();
  const std::size_t count = call.lanes.count;
  const auto at = [&](std::size_t row) { return simd::Operand::of(call.row(row)); };
  if (means.count > 1 || deviations.count > 1) {
    for (std::size_t row = call.out_rows - 1; row > 0; --row)
      simd::apply(simd::Binary::subtract, at(row), at(row - 1), count, call.row(row));
    for (std::size_t row = 0; row < call.out_rows; ++row) {
      simd::multiply_add(call.row(row), deviations[row], means[row], count, call.row(row));
      if (row > 0) simd::apply(simd::Binary::add, at(row - 1), at(row), count, call.row(row));
    }
    return;
  }
  const simd::Operand mean = means[0];
  simd::Column trend(mean.is_constant() ? 0 : count);
  for (std::size_t row = 0; row < call.out_rows; ++row) {
    const auto steps = static_cast<double>(row + 1);
    if (!mean.is_constant()) simd::apply(simd::Binary::multiply, mean, simd::Operand::all(steps), count, trend.data());
    simd::multiply_add(call.row(row), deviations[0],
                       mean.is_constant() ? simd::Operand::all(mean.constant * steps) : simd::Operand::of(trend.data()),
                       count, call.row(row));
  }
}

/// The running sums of `steps` normal increments.
Value draw_walk(Builder& builder, const std::string& construction, std::vector<Value> mean_and_deviation, Stream stream,
                std::uint32_t steps) {
  if (construction == "steps")
    return *vector_function(builder, "cumsum", {draw_normals(builder, std::move(mean_and_deviation), stream, steps)});
  const auto path = std::make_shared<const PathConstruction>(
      construction == by_components ? path_by_principal_components(steps) : path_by_bridge(steps));
  const Kernel kernel = [path](const Call& call) {
    path->apply(MappedRows(call, 2).view());
    scale_path(call);
  };
  return builder.emit(kernel, components_and(mean_and_deviation, builder, stream, steps), steps, {.cost = path->cost});
}

}  // namespace

CompiledDraw compile_path(Expressions& expressions, const Expression& call,
                          const std::vector<const Expression*>& arguments, Stream stream) {
  using simd::Binary;
  Builder& builder = expressions.builder;
  const bool is_geometric = call.name == "geometric_brownian";
  const double horizon = expressions.constant_number_of(*arguments[0]);
  if (!(horizon > 0) || std::isinf(horizon))
    throw Fault(arguments[0]->offset, "the horizon must be positive and finite");
  const double length = expressions.constant_number_of(*arguments[1]);
  builder.offset = call.offset;
  const std::uint32_t steps = builder.checked_length(length);
  const auto for_each_step = [&](const Expression* argument, double fallback) {
    Value value = argument == nullptr ? Value::of(fallback) : expressions.value_of(*argument);
    if (!value.is_vector() || value.length == steps) return value;
    throw Fault(argument->offset, fmt::format("give one number, or one for each of the {}; this has {}",
                                              counted(steps, "step"), counted(value.length, "element")));
  };
  Value drift = for_each_step(arguments[2], 0);
  const Value volatility = for_each_step(arguments[3], 1);
  const Value start = arguments[4] == nullptr ? Value::of(is_geometric ? 1 : 0) : expressions.number_of(*arguments[4]);
  builder.offset = call.offset;
  const std::string construction =
      construction_of(builder, arguments[5], {"steps", "bridge", by_components}, stream, steps);
  const auto times = [&](const Value& value, double factor) {
    return builder.apply(Binary::multiply, value, Value::of(factor));
  };
  if (is_geometric)
    drift = builder.apply(Binary::subtract, drift, times(builder.apply(Binary::multiply, volatility, volatility), 0.5));
  if (construction != "steps") {
    require_finite(builder, volatility, 0, "the volatility must be finite and not negative");
    require_finite(builder, drift, -DBL_MAX, "the drift must be finite");
  }
  const Value walk =
      draw_walk(builder, construction, {times(drift, horizon / steps), times(volatility, std::sqrt(horizon / steps))},
                stream, steps);
  CompiledDraw draw{is_geometric ? builder.apply(Binary::multiply, start, builder.apply(simd::Function::exp, walk))
                                 : builder.apply(Binary::add, start, walk)};
  for (std::uint32_t step = 1; step <= steps; ++step) draw.times.push_back(horizon * step / steps);
  return draw;
}

CompiledDraw compile_multivariate_normal(Expressions& expressions, const Expression& call,
                                         const std::vector<const Expression*>& arguments, Stream stream) {
  Builder& builder = expressions.builder;
  const Value mean = expressions.value_of(*arguments[0]);
  const Value covariance = expressions.constant_of(*arguments[1]);
  builder.offset = call.offset;
  const auto size = static_cast<std::uint32_t>(std::lround(std::sqrt(covariance.rows())));
  if (size * size != covariance.rows() || (mean.is_vector() && mean.length != size)) {
    throw RandomFault(fmt::format("the covariance must be a square matrix that fits the mean, but has {}",
                                  counted(covariance.rows(), "element")));
  }
  const bool is_ranked =
      construction_of(builder, arguments[2], {"cholesky", by_components}, stream, size) == by_components;
  const std::vector<double> factor = (is_ranked ? principal_factor : cholesky_factor)(covariance.elements(), size);
  const auto components = static_cast<std::uint32_t>(factor.size() / size);
  const Kernel kernel = [matrix = std::make_shared<const simd::BlockedMatrix>(factor, size)](const Call& at) {
    std::vector<simd::Operand> means(at.out_rows);
    for (std::size_t row = 0; row < at.out_rows; ++row) means[row] = at.inputs.back()[row];
    simd::multiply(*matrix, means, MappedRows(at, 1).view());
  };
  // The cost of Cholesky's is higher than it need be, since it decides the blocks and so the bits of released results.
  if (!is_ranked)
    return {builder.emit(kernel, {draw_normals(builder, {Value::of(0), Value::of(1)}, stream, size), mean}, size,
                         {.cost = size / 2.0})};
  return {
      builder.emit(kernel, components_and({mean}, builder, stream, components), size, {.cost = 1 + components / 8.0})};
}

}  // namespace simbatch::formula
