// maximize, minimize and root. The formula becomes a program of its own, which the searches of many replications share.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/failed_fits.hpp"
#include "formula/inner_scope.hpp"
#include "formula/library/library.hpp"
#include "formula/library/searches.hpp"
#include "formula/passes/passes.hpp"

namespace simbatch::formula {
namespace {

enum class Goal { maximum, minimum, root };

/// The routine's inputs are the bounds of each unknown, and then the data. Its rows are the formula's value, the
/// unknowns and whether the search converged.
struct Fit {
  Goal goal;
  Words names;
  /// The registers of the program in which it reads the unknowns and the data.
  std::vector<std::uint32_t> unknowns;
  std::vector<std::uint32_t> data;
  /// Its second output, if it has one, is 1 where a fit within the formula has not converged.
  std::shared_ptr<SharedProgram> formula;
  bool is_constant = false;
};

/// Takes some lanes of a call through their searches.
class Fitter {
 public:
  Fitter(const Fit& fit, const Call& call, Machine& machine) : fit_(fit), call_(call), machine_(machine) {}

  void run(std::size_t first, std::size_t count) {
    first_ = first;
    states_.assign(count, {});
    is_spoilt_.assign(count, 0);
    searches_.clear();
    const bool is_line = fit_.names.size() == 1;
    const auto method =
        fit_.goal == Goal::root ? (is_line ? root_on_line : root_in_box) : (is_line ? minimum_on_line : minimum_in_box);
    for (std::size_t lane = 0; lane < count; ++lane) {
      read_bounds(lane);
      searches_.push_back(method(states_[lane]));
    }
    seated_.resize(count);
    std::iota(seated_.begin(), seated_.end(), 0);
    load_data();
    for (std::size_t running = count; running > 0; running -= advance()) {
      // Until a quarter are done, those go on being computed at their last points.
      if (4 * running > 3 * seated_.size()) continue;
      std::erase_if(seated_, [&](std::uint32_t lane) { return searches_[lane].is_done(); });
      load_data();
    }
    for (std::size_t lane = 0; lane < count; ++lane) write_result(lane);
  }

 private:
  void read_bounds(std::size_t lane) {
    SearchState& state = states_[lane];
    state.size = fit_.names.size();
    for (std::size_t i = 0; i < state.size; ++i) {
      const Rows& bounds = call_.inputs[i];
      const double lower = state.lower[i] = bounds[0][first_ + lane];
      const double upper = state.upper[i] = bounds[1][first_ + lane];
      const double middle = lower > 0 ? std::sqrt(lower) * std::sqrt(upper) : lower + (upper - lower) / 2;
      const double start = bounds.count > 2 ? bounds[2][first_ + lane] : middle;
      if (!(lower < upper && std::isfinite(upper - lower)) || std::isnan(start)) {
        throw RandomFault(call_.lanes.replication(first_ + lane),
                          fmt::format("{} needs finite bounds in rising order and a start, but has {}, {} and {}",
                                      quote(fit_.names[i]), lower, upper, start));
      }
      state.point[i] = std::clamp(start, lower, upper);
    }
  }

  void load_data() {
    for (std::size_t i = 0; i < fit_.data.size(); ++i) {
      const Rows& rows = call_.inputs[fit_.names.size() + i];
      for (std::size_t row = 0; row < rows.count; ++row) {
        const simd::Operand from = rows[row];
        double* to = machine_.input(fit_.data[i]) + row * machine_.stride();
        for (const std::uint32_t lane : seated_) *to++ = from[first_ + lane];
      }
    }
  }

  void evaluate() {
    for (std::size_t i = 0; i < fit_.unknowns.size(); ++i) {
      double* to = machine_.input(fit_.unknowns[i]);
      for (const std::uint32_t lane : seated_) *to++ = states_[lane].point[i];
    }
    try {
      machine_.run(0, seated_.size(), *call_.effort->interrupt);
    } catch (const Fault& fault) {
      // The machine has counted the seats as replications.
      const std::string message = fault.what();
      const std::string_view start = "in replication ";
      if (!message.starts_with(start)) throw;
      const std::size_t lane = first_ + seated_.at(std::stoull(message.substr(start.size())) - 1);
      const std::string cause = message.substr(message.find(", ") + 2);
      throw Fault(fault.offset(), fit_.is_constant ? cause : RandomFault(call_.lanes.replication(lane), cause).what());
    }
  }

  /// Returns how many searches have ended.
  std::size_t advance() {
    evaluate();
    const std::vector<Value>& outputs = fit_.formula->program.outputs;
    for (std::size_t row = 0; row < outputs[0].rows(); ++row) {
      const double* value = machine_.output(0, row).data();
      for (const std::uint32_t lane : seated_) {
        if (!searches_[lane].is_done()) states_[lane].values[row] = fit_.goal == Goal::maximum ? -*value : *value;
        ++value;
      }
    }
    const double* failures = outputs.size() > 1 ? machine_.output(1).data() : nullptr;
    std::size_t ended = 0;
    for (std::size_t seat = 0; seat < seated_.size(); ++seat) {
      const Search& search = searches_[seated_[seat]];
      if (search.is_done()) continue;
      if (failures != nullptr && failures[seat] != 0) is_spoilt_[seated_[seat]] = 1;
      search.resume();
      ended += search.is_done() ? 1 : 0;
    }
    return ended;
  }

  void write_result(std::size_t lane) const {
    const SearchState& state = states_[lane];
    const bool is_nan = std::ranges::any_of(state.values, [](double value) { return std::isnan(value); });
    call_.row(0)[first_ + lane] = fit_.goal == Goal::maximum ? -state.values[0] : state.values[0];
    for (std::size_t i = 0; i < state.size; ++i) call_.row(1 + i)[first_ + lane] = is_nan ? NAN : state.point[i];
    call_.row(1 + state.size)[first_ + lane] = state.converged && is_spoilt_[lane] == 0 ? 1 : 0;
  }

  const Fit& fit_;
  const Call& call_;
  Machine& machine_;
  std::size_t first_ = 0;
  std::vector<SearchState> states_;
  std::vector<Search> searches_;
  std::vector<char> is_spoilt_;
  /// For each lane of the machine, the search that it serves.
  std::vector<std::uint32_t> seated_;
};

/// Compiles the formula of a fit. Whatever in it does not depend on the unknowns is computed outside, once.
class FitFormula {
 public:
  explicit FitFormula(Expressions& outer)
      : builder(outer.builder.limits()),
        scope(outer.scope, [this](const Expression& /*name*/, const Value& value) { return imported(value); }),
        outer_(outer.builder) {
    builder.counts_unconverged = true;
    builder.expansions = outer_.expansions;
    builder.elsewhere = [this](const Instruction& instruction, std::uint32_t length) {
      return moved_out(instruction, length);
    };
  }

  /// Completes `fit`, and adds its data to `inputs`.
  void finish(const Value& result, Fit& fit, std::vector<Value>& inputs) {
    std::vector<Value> outputs{result};
    if (const auto failures = builder.unconverged()) outputs.push_back(*failures);
    outer_.expansions = builder.expansions;
    outer_.doubts.merge(builder.doubts);
    Program program = builder.finish(std::move(outputs));
    for_each_read(program, [&](const Value& value) {
      const auto datum = outside_.extract(value.place);
      if (datum.empty()) return;
      fit.data.push_back(value.place);
      inputs.push_back(datum.mapped());
    });
    fit.formula = std::make_shared<SharedProgram>(std::move(program));
  }

  Builder builder;
  InnerScope scope;

 private:
  Value imported(const Value& value) {
    const auto [entry, is_new] = inside_.try_emplace(value.place);
    if (is_new) {
      entry->second = builder.input(value.length);
      outside_[entry->second.place] = outer_.local(value);
    }
    entry->second.shape = value.shape;
    return entry->second;
  }

  std::optional<Value> moved_out(const Instruction& instruction, std::uint32_t length) {
    const auto is_datum = [&](const Value& input) { return input.is_constant() || outside_.contains(input.place); };
    if (!builder.at_top() || instruction.opcode == Opcode::copy || !std::ranges::all_of(instruction.inputs, is_datum))
      return std::nullopt;
    Instruction moved = instruction;
    for (Value& input : moved.inputs) input = input.is_constant() ? input : outside_.at(input.place);
    outer_.offset = builder.offset;
    return imported(outer_.emit(std::move(moved), length));
  }

  Builder& outer_;
  /// By a register on one side, the value on the other.
  std::map<std::uint32_t, Value> inside_;
  std::map<std::uint32_t, Value> outside_;
};

Value bounds_of_unknown(Invocation& in, std::size_t argument, const Fit& fit) {
  const Expression& written = *in.arguments[argument];
  if (written.label.empty()) throw Fault(written.offset, "name each unknown with its bounds, as in mu = [-10, 10]");
  if (written.label == "value" || written.label == "converged" || std::ranges::count(fit.names, written.label) > 0)
    throw Fault(written.label_offset, fmt::format("the name {} is taken in this fit", quote(written.label)));
  if (fit.names.size() == most_unknowns)
    throw Fault(written.label_offset, fmt::format("a fit has at most {} unknowns", most_unknowns));
  const Value bounds = in.whole(argument).values;
  if (bounds.length != 2 && bounds.length != 3)
    throw Fault(written.offset, "give an unknown as [lower, upper], or as [lower, upper, start]");
  return bounds;
}

/// Where nothing counts the fits that fail, the first one is a fault.
void account_for(const Term& converged, const Invocation& in) {
  Builder& builder = in.expressions.builder;
  if (converged.values.is_constant() && converged.values.constant == 1) return;
  if (builder.counts_unconverged) return builder.note_unconverged((1 - converged).values);
  const auto count_or_stop = [name = in.call.name](std::span<const Rows> rows, std::size_t lane) {
    if (rows[0][0][lane] != 0 || FailedFits::add_one()) return 0.0;
    throw RandomFault(name + " has not converged; try other bounds or a start");
  };
  in_each_lane({converged}, {.checks = true, .name = "check"}, count_or_stop);
}

Term fitted(Invocation& in, Goal goal) {
  const Expression& written = *in.arguments[0];
  if (!written.label.empty())
    in.refuse(fmt::format("the formula comes first, as in {}(cos(x), x = [1, 4])", in.call.name));
  Fit fit{goal};
  FitFormula formula(in.expressions);
  std::vector<Value> inputs;
  for (std::size_t i = 1; i < in.arguments.size(); ++i) {
    inputs.push_back(bounds_of_unknown(in, i, fit));
    const std::string& name = fit.names.emplace_back(in.arguments[i]->label);
    fit.unknowns.push_back((formula.scope.variables[name] = formula.builder.input()).place);
    bool is_read = false;
    for_each_part(written,
                  [&](const Expression& part) { is_read |= part.kind == Expression::Kind::name && part.name == name; });
    if (!is_read) throw Fault(in.arguments[i]->label_offset, fmt::format("the formula does not read {}", quote(name)));
  }
  const auto size = static_cast<std::uint32_t>(fit.names.size());
  const Value result = Expressions(formula.builder, formula.scope).value_of(written);
  if (const std::uint32_t wanted = goal == Goal::root ? size : 1; result.rows() != wanted) {
    throw Fault(written.offset, fmt::format("this must give {}{}, but gives {}", counted(wanted, "number"),
                                            goal == Goal::root ? ", one for each unknown" : "", result.rows()));
  }
  formula.finish(result, fit, inputs);
  fit.is_constant = std::ranges::all_of(inputs, &Value::is_constant);

  const Kernel kernel = [fit](const Call& call) {
    std::unique_ptr<Machine> machine = fit.formula->borrow();
    Fitter fitter(fit, call, *machine);
    const std::size_t together = fit.formula->program.best_lanes;
    for (std::size_t first = 0; first < call.lanes.count; first += together)
      fitter.run(first, std::min(together, call.lanes.count - first));
    fit.formula->give_back(std::move(machine));
  };
  Builder& builder = in.expressions.builder;
  builder.offset = in.call.offset;
  const double cost = 20 * size * (fit.formula->program.cost + 30);
  double rows = size + 2;
  for (const Value& input : inputs) rows = std::max<double>(rows, input.rows());
  const Term all(builder,
                 builder.emit(kernel, inputs, size + 2, {.checks = true, .cost = cost / rows, .name = in.call.name}));
  account_for(all.at(size + 1), in);
  if (goal == Goal::root && size == 1) return all.at(1);
  Term named = goal == Goal::root ? all.part(1, size + 1) : all;
  if (goal != Goal::root) fit.names.insert(fit.names.begin(), "value");
  fit.names.emplace_back("converged");
  named.values.shape = std::make_shared<const Shape>(Shape{.names = fit.names});
  return named;
}

}  // namespace

std::vector<LibraryFunction> fit_functions() {
  return {
      {"maximize", {}, 2, [](Invocation& in) { return fitted(in, Goal::maximum); }},
      {"minimize", {}, 2, [](Invocation& in) { return fitted(in, Goal::minimum); }},
      {"root", {}, 2, [](Invocation& in) { return fitted(in, Goal::root); }},
  };
}

}  // namespace simbatch::formula
