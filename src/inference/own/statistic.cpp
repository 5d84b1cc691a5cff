#include "inference/own/statistic.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "formula/compiler.hpp"
#include "formula/passes/passes.hpp"
#include "formula/tokens.hpp"
#include "inference/own/rewriting.hpp"
#include "simd/arithmetic.hpp"

namespace simbatch::own {
namespace {

using formula::Expression;
using formula::Fault;
using formula::Statement;
using formula::Token;

constexpr std::string_view result_name = "statistic";
constexpr std::string_view assignment = "statistic = ";

bool is_among(const Token& token, std::initializer_list<std::string_view> texts) {
  return std::ranges::find(texts, token.text) != texts.end();
}

void for_each_statement(std::vector<Statement>& statements, const std::function<void(Statement&)>& visit) {
  for (Statement& statement : statements) {
    visit(statement);
    for_each_statement(statement.body, visit);
    for_each_statement(statement.otherwise, visit);
  }
}

void place_at(Expression& expression, std::size_t offset) {
  expression.offset = expression.label_offset = offset;
  for (Expression& argument : expression.arguments) place_at(argument, offset);
}

void replace_name(Expression& expression, const std::string& name, const Expression& value) {
  for (Expression& argument : expression.arguments) replace_name(argument, name, value);
  if (expression.kind != Expression::Kind::name || expression.name != name) return;
  Expression placed = value;
  place_at(placed, expression.offset);
  placed.label = expression.label;
  expression = std::move(placed);
}

/// `before` and `last` are the tokens of the last two statements, of which the last is only a formula.
void refuse_continued_line(std::span<const Token> before, std::span<const Token> last) {
  if (before.size() < 2 || !is_among(before[1], {"=", "["}) || !is_among(last.front(), {"+", "-"})) return;
  if (last.front().text == "-" && std::ranges::count(last, before.front().text, &Token::text) > 0) return;
  throw Fault(last.front().offset,
              "this line does not continue the one before, so it alone would be the statistic. To continue a line, "
              "end it with the operator. If this line is meant alone, put it in brackets");
}

void refuse_unused_result(std::span<const Token> tokens, const Token& start_of_last) {
  const Token* setting = nullptr;
  for (std::size_t i = 0; i + 1 < tokens.size(); ++i) {
    if (tokens[i].kind != Token::Kind::name || tokens[i].text != result_name) continue;
    if (tokens[i + 1].text != "=" || &tokens[i] == &start_of_last) return;
    if (i == 0 || !is_among(tokens[i - 1], {"(", ","})) setting = &tokens[i];
  }
  if (setting == nullptr || is_among(start_of_last, {"if", "else", "for", "while", "function"})) return;
  throw Fault(setting->offset,
              "'statistic' is set here but never read, and it is the last line that gives the statistic. End with the "
              "line that is meant, or rename this variable");
}

}  // namespace

std::size_t find_bare_line(std::string_view text) {
  std::size_t start = SIZE_MAX;
  int depth = 0;
  bool starts_next = true;
  bool may_end = false;
  const std::vector<Token> tokens = formula::tokenise(text);
  const Token* before = tokens.data();
  const Token* last = tokens.data();
  for (const Token& token : tokens) {
    if (token.kind == Token::Kind::end) break;
    if (depth == 0 && is_among(token, {"\n", ";"})) {
      starts_next = starts_next || may_end;
      continue;
    }
    if (std::exchange(starts_next, false)) {
      start = token.offset;
      before = std::exchange(last, &token);
    }
    if (depth == 0 && is_among(token, {"=", "~", "{"})) start = SIZE_MAX;
    depth += is_among(token, {"(", "[", "{"}) ? 1 : is_among(token, {")", "]", "}"}) ? -1 : 0;
    may_end =
        token.kind == Token::Kind::symbol ? is_among(token, {")", "]", "}"}) : !is_among(token, {"and", "or", "not"});
  }
  if (start != SIZE_MAX) refuse_continued_line({before, last}, {last, &tokens.back()});
  refuse_unused_result(tokens, *last);
  return start;
}

Statistic::Statistic(std::string text, formula::Constants parameters, const formula::Limits& limits, Explain explain)
    : parameters_(std::move(parameters)), limits_(limits), explain_(std::move(explain)), result_(result_name) {
  try {
    bare_line_ = find_bare_line(text);
    if (bare_line_ != SIZE_MAX) text.insert(bare_line_, assignment);
    statements_ = formula::parse_statements(text);
  } catch (const Fault& fault) {
    throw error(ExitStatus::bad_input, fault, "");
  }
  if (!statements_.empty() && statements_.back().kind == Statement::Kind::assign) result_ = statements_.back().target;
}

void Statistic::substitute(const std::string& name, const Expression& value) {
  std::set<std::string> variables;
  for_each_statement(statements_, [&](const Statement& statement) { variables.insert(statement.target); });
  if (variables.contains(name)) return;
  for_each_statement(statements_, [&](Statement& statement) { replace_name(statement.value, name, value); });
}

std::string Statistic::explain(std::size_t offset, const std::string& message) const {
  return explain_(offset > bare_line_ ? std::max(offset, bare_line_ + assignment.size()) - assignment.size() : offset,
                  message);
}

Error Statistic::error(ExitStatus status, const std::string& message) const {
  return {status, explain(statements_.empty() ? 0 : statements_.back().offset, message)};
}

Error Statistic::error(ExitStatus status, const Fault& fault, const std::string& subject) const {
  return {status, explain(fault.offset(), subject.empty() ? fault.what() : subject + ", " + fault.what())};
}

Error Statistic::not_a_number(ExitStatus status, const std::string& subject) const {
  return error(status, fmt::format("the statistic is NaN {}. It needs a value for every data set; ifelse can give it "
                                   "one where it would divide 0 by 0",
                                   subject));
}

Code Statistic::compile(std::vector<Variable> variables, bool shadowed, Words& doubts) const {
  formula::Compiler compiler(parameters_, {}, limits_);
  compiler.forbid_draws();
  Code code;
  std::vector<formula::Value> values;
  for (Variable& variable : variables) {
    if (shadowed) variable.picks = 0;
    if (parameters_.contains(variable.name))
      throw Fault(0,
                  fmt::format("{} stands for the data here, so no parameter can have that name", quote(variable.name)));
    const bool is_constant = !variable.fixed.empty() && !shadowed;
    values.push_back(is_constant ? formula::Value::of(variable.fixed) : compiler.input(variable.length));
    compiler.define(variable.name, values.back());
  }
  const formula::Value grid = compiler.input(0);
  code.grid = grid.place;
  compiler.add(statements_);
  const std::optional<formula::Value> result = compiler.output(result_);
  if (!result)
    throw Fault(statements_.empty() ? 0 : statements_.back().offset, "the last line must give the statistic");
  if (result->length > 1) {
    throw Fault(compiler.offset_of(result_),
                fmt::format("a statistic must be one number, but this is a vector of {}", result->length));
  }
  if (result->is_constant()) throw Fault(compiler.offset_of(result_), "this statistic does not depend on the data");
  doubts.clear();
  for (const auto& [offset, doubt] : compiler.doubts()) {
    const std::string placed = explain(offset, doubt);
    doubts.push_back(placed.substr(0, placed.find('\n')));
  }
  code.program = compiler.finish({*result}, [&](formula::Program& program) {
    formula::for_each_instruction(program.instructions, [](const formula::Instruction& instruction) {
      if (instruction.traits.varies)
        throw Fault(instruction.offset, "a statistic is a function of the data, so it cannot draw");
    });
    if (!shadowed) code.symmetry = Symmetry(program, values);
    snap_to_decimals(program, grid);
    merge_near_ties(program);
    bound_means(program, {});
    code.feeds = find_feeds(program, variables, values);
    bound_means(program, code.feeds);
    if (shadowed) add_shadows(program);
  });
  return code;
}

const Compiled& Statistic::compiled(const std::vector<Variable>& variables) const {
  std::vector<std::size_t> key;
  for (const Variable& variable : variables) key.insert(key.end(), {variable.length, variable.fixed.size()});
  const std::scoped_lock lock(mutex_);
  if (const auto known = compiled_.find(key); known != compiled_.end()) return known->second;
  try {
    Words doubts;
    Compiled made{compile(variables, false, doubts), compile(variables, true, doubts), doubts};
    return compiled_.emplace(key, std::move(made)).first->second;
  } catch (const Fault& fault) {
    throw error(ExitStatus::bad_input, fault, "");
  }
}

Runner::Runner(const Code& code) : Runner(code, std::min(code.program.best_lanes, batch_size)) {}

void Runner::set_grid(double grid) { std::fill_n(rows(code_.grid), lanes_, grid); }

void Runner::put(std::size_t lane, std::span<const double> numbers) {
  const std::size_t step = stride();
  for (const Feed& feed : code_.feeds) {
    double* column = feed.plain ? rows(*feed.plain) + lane : nullptr;
    for (std::size_t row = 0; column != nullptr && row < feed.rows; ++row) column[row * step] = numbers[row];
    numbers = numbers.subspan(feed.rows);
  }
}

void Runner::take(std::size_t lane, std::span<double> numbers) {
  for (const Feed& feed : code_.feeds) {
    for (std::size_t row = 0; feed.plain && row < feed.rows; ++row)
      numbers[row] = rows(*feed.plain)[row * stride() + lane];
    numbers = numbers.subspan(feed.rows);
  }
}

std::span<const double> Runner::run(std::uint64_t first, std::size_t count, const Interrupt& interrupt) {
  machine_.run(first, count, interrupt);
  return machine_.output(0);
}

void turn_into_scores(std::span<double> values, Alternative side) {
  if (side == Alternative::greater) return;
  for (double& value : values) value = side == Alternative::less ? -value : std::abs(value);
}

}  // namespace simbatch::own
