#include "formula/job_functions.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "formula/binding.hpp"
#include "formula/compiler.hpp"

namespace simbatch::formula {
namespace {

/// What a block and a call take of the stack, counted in operators.
constexpr std::size_t depth_of_a_block = 4;
constexpr std::size_t depth_of_a_call = 16;
constexpr std::size_t deepest_calls = longest_chain + deepest_blocks * depth_of_a_block;

Logic logic_of_result(const Function& function, Logic of_others) {
  TruthTracker truths(
      [of_others](const std::string& name) { return name == "true" || name == "false" ? Logic::truths : of_others; });
  for (const Statement& statement : function.body) truths.pass(statement);
  return truths.of(function_result);
}

void describe_result(Function& function) {
  function.logic_of_numbers = logic_of_result(function, Logic::numbers);
  function.logic_of_others = logic_of_result(function, Logic::doubtful);
  RoughnessTracker roughness(Roughness::smooth);
  for (int pass = 0; pass < 2; ++pass) roughness.add(function.body);
  function.roughness = roughness.of(function_result);
}

}  // namespace

bool makes_draws(const Expression& call) {
  return call.function ? call.function->draws : call.calls({"permutation_test"});
}

std::vector<Statement> Linker::linked(std::vector<Statement> statements) {
  std::vector<Statement> rest;
  std::vector<Expression> headings;
  for (Statement& statement : statements) {
    if (statement.kind != Statement::Kind::define) {
      rest.push_back(std::move(statement));
      continue;
    }
    const Expression& heading = headings.emplace_back(statement.value);
    if (!definitions_.try_emplace(heading.name, std::move(statement)).second)
      throw Fault(heading.offset, fmt::format("the function {} is defined twice", quote(heading.name)));
  }
  for (const Expression& heading : headings) function_for(heading, 0);
  link(rest, 0);
  return rest;
}

Expression Linker::linked(Expression expression) {
  link(expression, 0);
  return expression;
}

std::size_t Linker::link(Expression& expression, std::size_t above) {
  std::size_t deepest = above;
  if (expression.kind == Expression::Kind::call && definitions_.contains(expression.name)) {
    expression.function = function_for(expression, above);
    expression.name += "()";
    deepest += expression.function->depth;
    if (deepest > deepest_calls) throw Fault(expression.offset, "functions call each other too deeply here");
    if (!open_.empty())
      open_.back()->reads.insert(expression.function->reads.begin(), expression.function->reads.end());
  }
  if (!open_.empty() && makes_draws(expression)) open_.back()->draws = true;
  for (Expression& argument : expression.arguments) deepest = std::max(deepest, link(argument, above + 1));
  return deepest;
}

std::size_t Linker::link(std::vector<Statement>& statements, std::size_t above) {
  std::size_t deepest = above;
  for (Statement& statement : statements) {
    if (!open_.empty() && statement.kind == Statement::Kind::draw) open_.back()->draws = true;
    deepest =
        std::max({deepest, link(statement.value, above), statement.index ? link(*statement.index, above) : above});
    for (auto* block : {&statement.body, &statement.otherwise}) {
      if (!block->empty()) deepest = std::max(deepest, link(*block, above + depth_of_a_block));
    }
  }
  return deepest;
}

std::shared_ptr<const Function> Linker::function_for(const Expression& call, std::size_t above) {
  if (const auto known = functions_.find(call.name); known != functions_.end()) return known->second;
  if (auto caller = std::ranges::find(open_, call.name, &Function::name); caller != open_.end()) {
    Words between;
    while (++caller != open_.end()) between.push_back(quote((*caller)->name));
    throw Fault(call.offset, fmt::format("{} calls itself{}, and a function cannot; write a loop instead",
                                         quote(call.name), between.empty() ? "" : " through " + list_words(between)));
  }
  if (above > deepest_calls) throw Fault(call.offset, "functions call each other too deeply here");
  const Statement& definition = definitions_.at(call.name);
  const auto function = std::make_shared<Function>(Function{.name = call.name, .body = definition.body});
  collect_reads(definition, function->reads);
  open_.push_back(function.get());
  std::size_t deepest = link(function->body, above + depth_of_a_call);
  for (const Expression& parameter : definition.value.arguments) {
    function->parameters.push_back(parameter_name(parameter));
    if (!parameter.label.empty())
      deepest = std::max(deepest, link(function->defaults.emplace_back(parameter), above + depth_of_a_call));
  }
  open_.pop_back();
  function->depth = deepest - above;
  describe_result(*function);
  return functions_[call.name] = function;
}

Compiler::Compiler(Expressions& caller, const std::string& function)
    : builder_(caller.builder),
      expressions_(builder_, *this),
      outer_(&caller.scope.global_scope()),
      streams_(caller.scope.streams()),
      function_(function),
      base_depth_(builder_.depth()),
      open_calls_(builder_.open_calls + 1) {
  if (streams_) streams_->prefix += function + '.';
}

void Compiler::bind(const std::string& parameter, Expressions& in, const Expression& argument) {
  const Selection given = in.selection_of(argument);
  truths_.set(parameter, in.logic(argument));
  if (given.index == nullptr) {
    variables_[parameter] = {given.values, argument.offset, false};
  } else if (ever_set_.contains(parameter)) {
    throw Fault(given.index->offset, fmt::format("{} sets {}, so that cannot be a selection whose length may vary",
                                                 quote(function_), quote(parameter)));
  } else {
    selections_[parameter] = given;
  }
}

Value Compiler::call(Expressions& caller, const Expression& call) {
  const Function& function = *call.function;
  const std::size_t required = function.parameters.size() - function.defaults.size();
  const std::vector<const Expression*> arguments = bind_arguments(call, function.parameters, required);
  Builder& builder = caller.builder;
  builder.offset = call.offset;
  builder.count_expansion();
  const std::string site = builder.site;
  Compiler inner(caller, function.name);
  collect_targets(function.body, inner.ever_set_);
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    if (arguments[i] != nullptr) inner.bind(function.parameters[i], caller, *arguments[i]);
  }
  ++builder.open_calls;
  for (std::size_t i = required; i < arguments.size(); ++i) {
    if (arguments[i] == nullptr)
      inner.bind(function.parameters[i], inner.expressions_, function.defaults[i - required]);
  }
  inner.compile(function.body);
  Value result = inner.expressions_.value_of({Expression::Kind::name, call.offset, 0, function_result});
  --builder.open_calls;
  builder.site = site;
  builder.offset = call.offset;
  return result;
}

}  // namespace simbatch::formula
