#include "formula/compiler.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "formula/library/library.hpp"
#include "formula/vectors.hpp"

namespace simbatch::formula {
namespace {

Kernel check_is_set(const std::string& name, bool at_home) {
  return [name, at_home](const Call& call) {
    const simd::Operand values = call.inputs[0][0];
    for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
      if (std::bit_cast<std::uint64_t>(values[at_home ? call.home_of(lane) : lane]) != unset_bits) continue;
      throw RandomFault(call.lanes.replication(lane), quote(name) + " is read before it is set");
    }
  };
}

std::string shape_of(const Value& value) {
  if (value.height() > 0) return fmt::format("a matrix of {} by {}", value.height(), value.length / value.height());
  if (value.shape) return "a vector of " + list_words(value.shape->names, "and", SIZE_MAX);
  return value.is_vector() ? fmt::format("a vector of {}", value.length) : "a number";
}

}  // namespace

void collect_targets(const std::vector<Statement>& statements, std::set<std::string>& names) {
  for (const Statement& statement : statements) {
    if (statement.kind == Statement::Kind::define) continue;
    if (!statement.target.empty()) names.insert(statement.target);
    collect_targets(statement.body, names);
    collect_targets(statement.otherwise, names);
  }
}

Compiler::Compiler(Constants parameters, Seed seed, const Limits& limits)
    : parameters_(std::move(parameters)),
      own_builder_(limits),
      builder_(*own_builder_),
      expressions_(builder_, *this),
      streams_(Streams{seed}) {}

void Compiler::add(const std::vector<Statement>& written) {
  const std::vector<Statement> statements = linker_.linked(written);
  collect_targets(statements, ever_set_);
  // The second time shows what a loop carries from one pass to the next.
  for (int pass = 0; pass < 2; ++pass) roughness_.add(statements);
  compile(statements);
}

void Compiler::sample_with(Sampling& sampling, std::map<std::string, Expression> proposals) {
  builder_.sampling = &sampling;
  proposals_ = std::move(proposals);
  streams_->proposals = &proposals_;
}

void Compiler::require(const Expression& condition, const std::string& message) {
  const Value truth = builder_.copy(expressions_.number_of(condition));
  builder_.offset = condition.offset;
  builder_.check(
      [message](const Call& call) {
        const std::size_t lane = simd::first_outside(call.inputs[0][0].column, 1, 1, call.lanes.count);
        if (lane < call.lanes.count) throw RandomFault(call.lanes.replication(lane), message);
      },
      {truth});
}

void Compiler::compile(const std::vector<Statement>& statements) {
  for (const Statement& statement : statements) {
    if (parameters_.contains(statement.target)) {
      throw Fault(statement.offset,
                  fmt::format("{} is a parameter or a data column, so it cannot be set here", quote(statement.target)));
    }
    for_each_part(statement.value, [&](const Expression& part) {
      if (part.calls({"length"}) && part.arguments.size() == 1 && event_times_.contains(part.arguments[0].name)) {
        builder_.doubts[part.offset] = fmt::format(
            "length({0}) counts the inf that follow the events too; count({0} < inf) is the number of events.",
            part.arguments[0].name);
      }
    });
    target_ = statement.target;
    if (statement.kind == Statement::Kind::loop) truths_.pass(statement);
    switch (statement.kind) {
      case Statement::Kind::assign:
        assign(statement);
        break;
      case Statement::Kind::draw:
        draw(statement);
        break;
      case Statement::Kind::branch:
        branch(statement);
        break;
      case Statement::Kind::loop:
        loop(statement);
        break;
      case Statement::Kind::define:
        break;
    }
    truths_.pass(statement);
  }
}

void Compiler::compile_path(const std::vector<Statement>& statements) {
  TruthTracker before = truths_;
  compile(statements);
  truths_ = std::move(before);
}

Value Compiler::look_up(const Expression& name) {
  const auto found = variables_.find(name.name);
  if (found == variables_.end()) {
    if (outer_ != nullptr && !ever_set_.contains(name.name)) return outer_->look_up(name);
    if (!ever_set_.contains(name.name) || parameters_.contains(name.name))
      return look_up_constant(name, parameters_, names_);
    throw Fault(name.offset, fmt::format("{} is read before it is set", quote(name.name)));
  }
  Variable& variable = found->second;
  if (variable.may_be_unset) {
    const bool at_home = builder_.is_home(variable.value);
    builder_.offset = name.offset;
    builder_.check(check_is_set(name.name, at_home), {at_home ? variable.value : builder_.local(variable.value)});
    // A function may have read it on some of its own paths only.
    variable.may_be_unset = builder_.open_calls != open_calls_;
  }
  return variable.value;
}

std::optional<Selection> Compiler::selection(const Expression& name) {
  const auto found = selections_.find(name.name);
  return found == selections_.end() ? std::nullopt : std::optional(found->second);
}

std::optional<Streams> Compiler::streams() {
  std::optional<Streams> within = streams_;
  if (within) within->prefix += target_ + '=';
  return within;
}

std::optional<Value> Compiler::output(const std::string& name) {
  if (!variables_.contains(name) || !is_identifier(name)) return std::nullopt;
  return look_up({Expression::Kind::name, offset_of(name), 0, name});
}

Value Compiler::element_of(const Value& vector, std::uint32_t element) {
  return elements_at(builder_, vector, Value::of(element));
}

void Compiler::assign(const Statement& statement) {
  if (!statement.index) return set(statement, expressions_.value_of(statement.value));
  const Value indices = places_of(statement);
  set_elements(statement, indices, expressions_.value_of(statement.value));
}

Value Compiler::places_of(const Statement& statement) {
  if (!statement.index->calls({","})) return expressions_.positions_of(*statement.index);
  if (!variables_.contains(statement.target)) {
    throw Fault(statement.offset, fmt::format("{0} is not a matrix yet; first make it one, as in {1} = matrix(0, 3, 2)",
                                              quote(statement.target), statement.target));
  }
  return cells_of(expressions_, variables_[statement.target].value, *statement.index);
}

void Compiler::draw(const Statement& statement) {
  if (!streams_)
    throw Fault(statement.offset, "a function cannot draw when it is called in a fit or in a distribution's formula");
  if (statement.index && statement.index->calls({","})) {
    throw Fault(statement.index->offset,
                "draw a vector, and make a matrix of it, as in Z[6] ~ normal(0, 1); A = matrix(Z, 3, 2)");
  }
  const Stream stream = streams_->next(statement.target);
  builder_.site = outer_ == nullptr ? statement.target : function_ + '.' + statement.target;
  const auto* proposals = streams_->proposals;
  const Expression* proposal =
      proposals != nullptr && proposals->contains(builder_.site) ? &proposals->at(builder_.site) : nullptr;
  const Value index = statement.index ? expressions_.positions_of(*statement.index) : Value::of(0);
  builder_.offset = statement.index ? statement.index->offset : statement.offset;
  if (!index.is_constant() || index.is_vector()) {
    if (!variables_.contains(statement.target) || !variables_[statement.target].value.is_vector()) {
      throw Fault(builder_.offset,
                  fmt::format("a vector's length must be the same in every replication. To draw one element at a time, "
                              "first make the vector, as in {} = zeros(10)",
                              statement.target));
    }
    return set_elements(statement, index,
                        compile_draw(expressions_, statement.value, stream, index.length, proposal).value);
  }
  const std::uint32_t length = statement.index ? builder_.checked_length(index.constant) : 0;
  if (const auto old = variables_.find(statement.target); length > 0 && old != variables_.end()) {
    const Value& value = old->second.value;
    if (value.is_vector() && value.length != length) {
      throw Fault(
          builder_.offset,
          fmt::format("{0}[{1}] ~ draws a new vector of {1}, but {0} has {2} elements. To set one of them, draw into "
                      "another name and assign that",
                      statement.target, length, value.length));
    }
  }
  last_draw_ = compile_draw(expressions_, statement.value, stream, length, proposal);
  set(statement, last_draw_.value);
  if (last_draw_.is_events) event_times_.insert(statement.target);
}

void Compiler::set(const Statement& statement, const Value& value) {
  const std::string& name = statement.target;
  builder_.offset = statement.offset;
  event_times_.erase(name);
  if (is_identifier(name) && std::ranges::find(names_, name) == names_.end()) names_.push_back(name);
  const auto old = variables_.find(name);
  const bool had_value = old != variables_.end() && !(old->second.may_be_unset && !old->second.value.is_vector());
  const Value before = homes_.contains(name) ? homes_[name] : had_value ? old->second.value : value;
  if (shape_of(before) != shape_of(value)) {
    if (!at_top()) {
      throw Fault(statement.offset, fmt::format("{} is {}, and cannot become {} inside an if or a loop", quote(name),
                                                shape_of(before), shape_of(value)));
    }
    homes_.erase(name);
  }
  variables_[name] = {value, statement.offset, false};
  // Straight-line code at the top needs no home for a vector, unless the value is another variable's, which may change.
  if (value.is_vector() && (!at_top() || builder_.is_home(value))) move_to_home(name);
}

Value Compiler::move_to_home(const std::string& name) {
  Variable& variable = variables_.at(name);
  if (!homes_.contains(name)) {
    homes_[name] = builder_.make_home(variable.value.length, !at_top(), base_depth_);
    homes_[name].shape = variable.value.shape;
  }
  if (variable.value.place != homes_[name].place) store_all(builder_, homes_[name], variable.value);
  return variable.value = homes_[name];
}

void Compiler::set_elements(const Statement& statement, const Value& indices, const Value& value) {
  const Expression name{Expression::Kind::name, statement.offset, 0, statement.target};
  if (!variables_.contains(name.name) || !look_up(name).is_vector()) {
    throw Fault(statement.offset, fmt::format("{0} is not a vector yet; first make it one, as in {1} = zeros(10)",
                                              quote(name.name), name.name));
  }
  builder_.offset = statement.index->offset;
  store_at(builder_, move_to_home(name.name), indices, value);
  variables_[name.name].offset = statement.offset;
}

}  // namespace simbatch::formula
