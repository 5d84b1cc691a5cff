#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "formula/binding.hpp"
#include "formula/dirichlet.hpp"
#include "formula/draws.hpp"
#include "formula/normal_vectors.hpp"
#include "formula/vectors.hpp"
#include "random/discrete.hpp"
#include "random/picks.hpp"
#include "random/poisson_process.hpp"

namespace simbatch::formula {
namespace {

using simd::Binary;
using Arguments = std::vector<const Expression*>;

std::vector<double> list_of(const Value& constant) { return {constant.elements().begin(), constant.elements().end()}; }

/// Fisher and Yates, in each lane, for the first `size` places.
void shuffle_rows(const Call& call, Stream stream, std::size_t size) {
  for (std::size_t row = 0; row < call.out_rows; ++row)
    simd::copy(call.inputs[0][row], call.lanes.count, call.row(row));
  const Draw first = draw_for(call, stream, 0);
  if (first.takes_fastest_sampler())
    return shuffle_lanes(first, std::min(size, call.out_rows - 1), {call.out, call.out_rows, call.stride});
  Batch others;
  for (std::uint32_t row = 0; row < std::min(size, call.out_rows - 1); ++row) {
    for (std::size_t begin = 0; begin < call.lanes.count; begin += batch_size) {
      const Lanes lanes = call.lanes.batch_from(begin);
      sample_discrete_uniform(first.numbered(row).on(lanes), Operand::all(row),
                              Operand::all(static_cast<double>(call.out_rows - 1)), others.data());
      for (std::size_t lane = 0; lane < lanes.count; ++lane) {
        std::swap(call.row(row)[begin + lane], call.row(static_cast<std::uint32_t>(others[lane]))[begin + lane]);
      }
    }
  }
}

/// Puts the first input in the order of the second, in each lane.
void order_by_keys(const Call& call) {
  std::vector<std::pair<double, double>> pairs(call.out_rows);
  for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
    for (std::size_t row = 0; row < pairs.size(); ++row)
      pairs[row] = {call.inputs[1][row][lane], call.inputs[0][row][lane]};
    std::ranges::sort(pairs, {}, &std::pair<double, double>::first);
    for (std::size_t row = 0; row < pairs.size(); ++row) call.row(row)[lane] = pairs[row].second;
  }
}

class VectorDrawReader {
 public:
  VectorDrawReader(Expressions& expressions, const Expression& call, Stream stream, std::uint32_t length)
      : expressions_(expressions), builder_(expressions.builder), call_(call), stream_(stream), length_(length) {}

  struct Row {
    Form form;
    CompiledDraw (VectorDrawReader::*build)(const Arguments&);
  };

  static const std::vector<Row>& table() {
    const Words path{"horizon", "steps", "drift", "volatility", "start", "construction"};
    static const std::vector<Row> rows{
        {{"resample", {"values", "size"}, 1, "elements of a vector, with replacement"}, &VectorDrawReader::resample},
        {{"shuffle", {"values", "size"}, 1, "a vector in random order, or its first few in that order"},
         &VectorDrawReader::shuffle},
        {{"permutation", {"n"}, 1, "1 to n in random order"}, &VectorDrawReader::permutation},
        {{"multinomial", {"n", "weights"}, 2, "the counts of n trials in each cell"}, &VectorDrawReader::multinomial},
        {{"dirichlet", {"concentration"}, 1, "shares that add up to 1, with means in proportion to the concentrations"},
         &VectorDrawReader::dirichlet},
        {{"multivariate_normal",
          {"mean", "covariance", "construction"},
          2,
          "the covariance is a constant list of rows"},
         &VectorDrawReader::multivariate_normal},
        {{"brownian", path, 2, "a path at equal steps after time 0; by default standard"}, &VectorDrawReader::path},
        {{"geometric_brownian", path, 2, "likewise from 1, with the mean start * exp(drift * t)"},
         &VectorDrawReader::path},
        {{"poisson_process", {"rate", "horizon", "bound", "from", "method"}, 2, "event times, followed by inf"},
         &VectorDrawReader::poisson_process},
    };
    return rows;
  }

 private:
  /// After an argument has been compiled, faults are the call's again.
  Value here(Value value) {
    builder_.offset = call_.offset;
    return value;
  }

  std::uint32_t size_or(const Expression* argument, std::uint32_t fallback) {
    return argument == nullptr
               ? (length_ > 0 ? length_ : fallback)
               : builder_.checked_length(here(Value::of(expressions_.constant_number_of(*argument))).constant);
  }

  Value family_draw(const char* name, std::vector<Value> parameters, Stream stream, std::uint32_t length) {
    return draw_from(builder_, of_family_with(name, std::move(parameters)), stream, length, true);
  }

  CompiledDraw resample(const Arguments& arguments) {
    const Value values = here(expressions_.value_of(*arguments[0]));
    const std::uint32_t size = size_or(arguments[1], values.rows());
    const auto source = add_source(
        builder_, of_family_with("discrete_uniform", {Value::of(1), Value::of(values.rows())}), stream_, size, true);
    // The score of a rare event is read from the indices, so a steered model keeps them.
    const bool is_steered = builder_.sampling != nullptr && builder_.sampling->steering;
    if (stream_.generator == Generator::philox || !source->is_plain() || is_steered)
      return {elements_at(builder_, values, draw_from(builder_, source, {}, stream_, size))};
    if (values.is_constant() && values.is_vector()) return {picked_from(values, size, source)};
    return {elements_at(builder_, values, picked_from(first_numbers(values.rows()), size, source))};
  }

  /// `source` stands for the indices. Whether they are watched is decided after the model is built.
  Value picked_from(const Value& constants, std::uint32_t size, const std::shared_ptr<const Source>& source) {
    const Kernel kernel = [stream = stream_, constants, indices = first_numbers(constants.rows()),
                           source](const Call& call) {
      const auto pick_from = [&](const Value& table) {
        pick_with_replacement(draw_for(call, stream, call.first_row), table.elements(),
                              {call.out, call.out_rows, call.stride});
      };
      if (source->is_watched()) {
        pick_from(indices);
        for (std::size_t row = 0; row < call.out_rows; ++row)
          source->enter(*call.effort->account, call.lanes, call.row(row), nullptr);
      }
      pick_from(constants);
    };
    return builder_.emit(kernel, {}, size,
                         {.varies = true,
                          .cost = 2,
                          .name = "resample " + builder_.site,
                          .by_rows = true,
                          .rows_together = rows_picked_together,
                          .is_harmless = true});
  }

  [[nodiscard]] bool all_draws_are_steered() const {
    return builder_.sampling != nullptr && builder_.sampling->steering &&
           builder_.sampling->steering->takes_all_sources;
  }

  Value shuffled(const Value& values, std::uint32_t size) {
    if (size > values.length)
      throw RandomFault(fmt::format("{} cannot be taken from a vector of {} without replacement",
                                    counted(size, "element"), values.length));
    Value all;
    if (all_draws_are_steered()) {
      const Value keys = family_draw("normal", {Value::of(0), Value::of(1)}, stream_, values.length);
      all = builder_.emit(order_by_keys, {values, keys}, values.length, {.cost = 30, .name = "order by keys"});
    } else {
      all = builder_.emit([stream = stream_, size](const Call& call) { shuffle_rows(call, stream, size); }, {values},
                          values.length, {.varies = true, .cost = 10});
    }
    return size == values.length ? all : elements_at(builder_, all, first_numbers(size));
  }

  static Value first_numbers(std::uint32_t count) {
    std::vector<double> numbers(count);
    std::iota(numbers.begin(), numbers.end(), 1);
    return Value::of(std::move(numbers));
  }

  CompiledDraw shuffle(const Arguments& arguments) {
    const Value values = here(expressions_.value_of(*arguments[0]));
    return {shuffled(values, size_or(arguments[1], values.rows()))};
  }

  CompiledDraw permutation(const Arguments& arguments) {
    const std::uint32_t n = size_or(arguments[0], 0);
    return {shuffled(first_numbers(n), size_or(nullptr, n))};
  }

  CompiledDraw dirichlet(const Arguments& arguments) {
    return {draw_dirichlet(builder_, here(expressions_.value_of(*arguments[0])), stream_, length_)};
  }

  /// Each cell is binomial given those before it.
  CompiledDraw multinomial(const Arguments& arguments) {
    Value left = expressions_.number_of(*arguments[0]);
    const Value weights = here(expressions_.value_of(*arguments[1]));
    const Kernel check_weights = [](const Call& call) {
      for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
        double total = 0;
        for (std::size_t row = 0; row < call.inputs[0].count; ++row)
          total += call.inputs[0][row][lane] >= 0 ? call.inputs[0][row][lane] : NAN;
        if (!(total > 0 && std::isfinite(total)))
          throw RandomFault(call.lanes.replication(lane),
                            "the weights must not be negative, and must have a positive, finite sum");
        call.out[lane] = total;
      }
    };
    builder_.emit(check_weights, {weights}, 0, {.checks = true});
    std::vector<Value> shares(weights.rows());
    Value rest = Value::of(0);
    for (std::uint32_t cell = weights.rows(); cell > 0; --cell) {
      const Value weight = elements_at(builder_, weights, Value::of(cell));
      rest = builder_.apply(Binary::add, rest, weight);
      shares[cell - 1] = builder_.apply(Select{}, rest, builder_.apply(Binary::divide, weight, rest), Value::of(0));
    }
    std::vector<Value> counts;
    for (const Value& share : shares) {
      counts.push_back(family_draw("binomial", {left, share}, stream_.child(~counts.size()), 0));
      left = builder_.apply(Binary::subtract, left, counts.back());
    }
    return {concatenate(builder_, std::move(counts))};
  }

  CompiledDraw multivariate_normal(const Arguments& arguments) {
    return compile_multivariate_normal(expressions_, call_, arguments, stream_);
  }

  CompiledDraw path(const Arguments& arguments) { return compile_path(expressions_, call_, arguments, stream_); }

  PoissonProcess read_process(const Arguments& arguments) {
    const double horizon = expressions_.constant_number_of(*arguments[1]);
    if (arguments[2] != nullptr) {
      text_argument(arguments[4], {"thinning"});
      if (arguments[3] != nullptr) throw RandomFault("give either 'bound', for a formula, or 'from', for steps");
      return PoissonProcess::by_thinning(expressions_.curve_of(*arguments[0], {"t"}),
                                         expressions_.constant_number_of(*arguments[2]), horizon);
    }
    for_each_part(*arguments[0], [](const Expression& part) {
      if (part.name == "t")
        throw Fault(part.offset, "a rate that is a formula in t needs a 'bound' that it never exceeds");
    });
    if (arguments[3] != nullptr) {
      text_argument(arguments[4], {"inversion"});
      return PoissonProcess::by_steps(list_of(expressions_.constant_of(*arguments[3])),
                                      list_of(expressions_.constant_of(*arguments[0])), horizon);
    }
    const bool by_gaps = text_argument(arguments[4], {"gaps", "sorted_uniforms"}) != "sorted_uniforms";
    return (by_gaps ? PoissonProcess::by_gaps : PoissonProcess::by_sorted_uniforms)(
        expressions_.constant_number_of(*arguments[0]), horizon);
  }

  CompiledDraw poisson_process(const Arguments& arguments) {
    if (all_draws_are_steered()) {
      throw RandomFault(
          "splitting cannot move the draws of a poisson_process; draw its gaps, as in G[100] ~ exponential(rate = 2), "
          "and take cumsum(G)");
    }
    PoissonProcess process = read_process(arguments);
    builder_.offset = call_.offset;
    // More events than this come less than once in 1e20 paths.
    const std::uint32_t room =
        builder_.checked_length(std::ceil(process.mean_bound + 10 * std::sqrt(process.mean_bound) + 20));
    const Kernel kernel = [sample = std::move(process.sample), stream = stream_](const Call& call) {
      const Draw draw = draw_for(call, stream, std::nullopt);
      std::vector<double> times;
      for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
        LaneUniforms uniforms(draw, lane);
        uniforms.iterate();
        times.clear();
        sample(uniforms, times);
        if (times.size() > call.out_rows)
          throw RandomFault(uniforms.replication(),
                            fmt::format("there are {} events, and room for {}", times.size(), call.out_rows));
        for (std::size_t row = 0; row < call.out_rows; ++row)
          call.row(row)[lane] = row < times.size() ? times[row] : HUGE_VAL;
      }
    };
    return {.value = builder_.emit(kernel, {}, length_ > 0 ? length_ : room, {.varies = true, .cost = 40}),
            .is_events = true};
  }

  Expressions& expressions_;
  Builder& builder_;
  const Expression& call_;
  Stream stream_;
  std::uint32_t length_;
};

const VectorDrawReader::Row* row_named(std::string_view name) {
  const auto& table = VectorDrawReader::table();
  const auto found =
      std::ranges::find_if(table, [&](const VectorDrawReader::Row& row) { return row.form.name == name; });
  return found == table.end() ? nullptr : &*found;
}

}  // namespace

std::vector<Form> vector_draw_forms() {
  std::vector<Form> forms;
  for (const auto& row : VectorDrawReader::table()) forms.push_back(row.form);
  return forms;
}

bool names_a_vector_draw(std::string_view name) { return row_named(name) != nullptr; }

CompiledDraw compile_vector_draw(Expressions& expressions, const Expression& call, Stream stream,
                                 std::uint32_t length) {
  const auto& [form, build] = *row_named(call.name);
  try {
    return (VectorDrawReader(expressions, call, stream, length).*
            build)(bind_arguments(call, form.arguments, form.required));
  } catch (const RandomFault& fault) {
    throw Fault(call.offset, fault.what());
  }
}

}  // namespace simbatch::formula
