#include <fmt/format.h>

#include <algorithm>

#include "core/text.hpp"
#include "formula/syntax.hpp"
#include "formula/tokens.hpp"

namespace simbatch::formula {
namespace {

using Symbols = std::initializer_list<std::string_view>;

const Symbols comparisons{"<", "<=", ">", ">=", "==", "!="};
const Symbols keywords{"and", "or", "not", "if", "else", "while", "for", "in"};

/// Of an operator with two operands.
std::string_view doubt_about(const Expression& operation) {
  const auto is_bare = [](const Expression& operand, Symbols symbols) {
    return operand.calls(symbols) && operand.arguments.size() == 2 && !operand.in_brackets;
  };
  const Symbols arithmetic{"+", "-", "*", "/", "%"};
  const std::vector<Expression>& operands = operation.arguments;
  if (operation.name == ":" && (is_bare(operands[0], arithmetic) || is_bare(operands[1], arithmetic)))
    return "arithmetic comes before ':' here and after it in R, so 1:n - 1 is 1:(n - 1). Brackets settle it.";
  if (operation.name == "%*%" && is_bare(operands[0], {"*", "/"}))
    return "a * B %*% C is (a * B) %*% C here, while R takes its %*% first. Brackets settle it.";
  if (operation.name == "%" && is_bare(operands[0], {"*", "/"}))
    return "a * b % c is (a * b) % c here, while R takes its %% first. Brackets settle it.";
  return {};
}

bool may_return(const Statement& statement) {
  return statement.target == function_result || std::ranges::any_of(statement.body, may_return) ||
         std::ranges::any_of(statement.otherwise, may_return);
}

bool always_returns(const std::vector<Statement>& block) {
  return !block.empty() && (block.back().target == function_result ||
                            (always_returns(block.back().body) && always_returns(block.back().otherwise)));
}

/// Makes each return the last thing on its path: what follows an `if` that returns becomes its other branch.
void move_returns_last(std::vector<Statement>& block, std::size_t depth) {
  const auto first = std::ranges::find_if(block, may_return);
  if (first == block.end()) return;
  if (first->kind == Statement::Kind::loop)
    throw Fault(first->offset, "a loop cannot return; put the condition into a while, and return after it");
  if (depth > deepest_blocks)
    throw Fault(first->offset, fmt::format("blocks are nested more than {} deep", deepest_blocks));
  if (first + 1 != block.end()) {
    if (first->kind != Statement::Kind::branch)
      throw Fault(first->offset, "this gives the function's result, so nothing can follow it");
    if (always_returns(first->body) == always_returns(first->otherwise))
      throw Fault(first->offset, "since more lines follow this if, exactly one of its branches must end with return");
    std::vector<Statement>& rest = always_returns(first->body) ? first->otherwise : first->body;
    std::move(first + 1, block.end(), std::back_inserter(rest));
    block.erase(first + 1, block.end());
  }
  move_returns_last(block.back().body, depth + 1);
  move_returns_last(block.back().otherwise, depth + 1);
}

class Parser {
 public:
  explicit Parser(std::string_view text) : tokens_(tokenise(text)) {}

  std::vector<Statement> whole_model() {
    std::vector<Statement> list = statements();
    if (peek().kind != Token::Kind::end) throw Fault(peek().offset, "this '}' closes nothing");
    return list;
  }

  Expression whole_expression() {
    skip_line_ends();
    Expression result = expression();
    skip_line_ends();
    if (peek().kind != Token::Kind::end) unexpected("an operator or the end of the formula");
    return result;
  }

 private:
  [[nodiscard]] const Token& peek(std::size_t ahead = 0) const {
    return tokens_[std::min(next_ + ahead, tokens_.size() - 1)];
  }
  [[nodiscard]] bool at(Symbols choices) const { return std::ranges::find(choices, peek().text) != choices.end(); }
  [[nodiscard]] bool at_name() const { return peek().kind == Token::Kind::name && !at(keywords); }

  const Token* take(Symbols choices) { return at(choices) ? &tokens_[next_++] : nullptr; }

  void skip_line_ends() {
    while (take({"\n"})) {
    }
  }

  [[noreturn]] void unexpected(std::string_view expected) const {
    const std::string found = peek().kind == Token::Kind::end        ? "the end"
                              : peek().kind == Token::Kind::line_end ? "the end of the line"
                                                                     : quote(peek().text);
    throw Fault(peek().offset, fmt::format("expected {}, but found {}", expected, found));
  }

  void close(const Token& opening, std::string_view closing) {
    if (take({closing})) return;
    if (peek().kind == Token::Kind::end || at({"=", "~"}) || peek(1).text == "=" || peek(1).text == "~") {
      throw Fault(opening.offset,
                  fmt::format("this '{}' is not closed{}", opening.text, at({"="}) ? "; to compare, write ==" : ""));
    }
    unexpected(quote(closing));
  }

  std::vector<Statement> statements() {
    std::vector<Statement> list;
    while (true) {
      while (take({"\n", ";"})) {
      }
      if (at({"}", ""})) return list;
      if (const Token* word = take({"if"})) {
        list.push_back(branch(*word));
      } else if (const Token* loop = take({"while"})) {
        list.push_back({Statement::Kind::loop, loop->offset, {}, {}, expression()});
        list.back().body = block();
      } else if (const Token* counted_loop = take({"for"})) {
        for_loop(*counted_loop, list);
      } else if (at({"function"}) && peek(1).kind == Token::Kind::name) {
        list.push_back(definition());
      } else if (in_function_ && at({"return"}) && peek(1).text == "(" &&
                 peek(1).offset == peek().offset + peek().text.size()) {
        list.push_back(returned_as_in_r());
      } else if (in_function_ && (take({"return"}) != nullptr || !at_target())) {
        list.push_back(returned());
      } else {
        list.push_back(simple_statement());
      }
      if (!at({"\n", ";", "}", ""})) unexpected("an operator or the end of the line");
    }
  }

  void go_deeper() {
    if (++blocks_ > deepest_blocks)
      throw Fault(peek().offset, fmt::format("blocks are nested more than {} deep", deepest_blocks));
  }

  std::vector<Statement> block() {
    if (at({"="})) throw Fault(peek().offset, "to compare, write ==");
    skip_line_ends();
    const Token* opening = take({"{"});
    if (opening == nullptr) unexpected("'{'");
    go_deeper();
    std::vector<Statement> list = statements();
    --blocks_;
    close(*opening, "}");
    return list;
  }

  Statement branch(const Token& word) {
    Statement result{Statement::Kind::branch, word.offset, {}, {}, expression()};
    result.body = block();
    std::size_t ahead = 0;
    while (peek(ahead).kind == Token::Kind::line_end) ++ahead;
    if (peek(ahead).text != "else") return result;
    next_ += ahead + 1;
    if (const Token* next = take({"if"})) {
      go_deeper();
      result.otherwise.push_back(branch(*next));
      --blocks_;
    } else {
      result.otherwise = block();
    }
    return result;
  }

  /// The ends are fixed when the loop starts, and setting its variable in the body does not change the passes.
  void for_loop(const Token& word, std::vector<Statement>& list) {
    const Token* bracket = take({"("});
    if (!at_name()) unexpected("a variable's name");
    const Token& variable = tokens_[next_++];
    if (take({"in"}) == nullptr) unexpected("'in'");
    Expression over = expression();
    if (bracket != nullptr) close(*bracket, ")");

    const auto symbol = [&](std::string_view text) { return Token{Token::Kind::symbol, text, over.offset}; };
    const auto hidden = [&](char role) {
      return Expression{Expression::Kind::name, over.offset, 0, fmt::format("#{}{}", role, word.offset)};
    };
    const auto assign = [&](const std::string& name, Expression value) {
      return Statement{Statement::Kind::assign, variable.offset, name, {}, std::move(value)};
    };
    const Expression one{Expression::Kind::number, over.offset, 1};
    const bool is_range = over.kind == Expression::Kind::call && over.name == ":";
    if (!is_range) list.push_back(assign(hidden('v').name, over));
    list.push_back(assign(hidden('k').name, is_range ? over.arguments[0] : one));
    Expression end =
        is_range ? operation(symbol(":end"), hidden('k'), over.arguments[1]) : operation(symbol("length"), hidden('v'));
    end.doubt = over.doubt;
    list.push_back(assign(hidden('e').name, std::move(end)));
    Statement loop{
        Statement::Kind::loop, word.offset, {}, {}, operation(symbol("<="), hidden('k'), hidden('e')), block()};
    loop.body.insert(
        loop.body.begin(),
        assign(std::string(variable.text), is_range ? hidden('k') : operation(symbol("["), hidden('v'), hidden('k'))));
    loop.body.push_back(assign(hidden('k').name, operation(symbol("+"), hidden('k'), one)));
    list.push_back(std::move(loop));
  }

  Statement definition() {
    if (blocks_ > 0) throw Fault(peek().offset, "a function must be defined outside all blocks and other functions");
    ++next_;
    if (!at_name() || peek(1).text != "(") unexpected("a function's name and its parameters in brackets");
    Statement result{Statement::Kind::define, peek().offset, {}, {}, primary()};
    Words names;
    bool has_default = false;
    for (const Expression& parameter : result.value.arguments) {
      if (parameter.label.empty() && (has_default || parameter.kind != Expression::Kind::name))
        throw Fault(parameter.offset, "a parameter is a name, and those with a default, as in k = 2, come last");
      has_default = !parameter.label.empty();
      if (std::ranges::count(names, parameter_name(parameter)) > 0)
        throw Fault(parameter.offset, fmt::format("{} is given twice", quote(parameter_name(parameter))));
      names.push_back(parameter_name(parameter));
    }
    in_function_ = true;
    result.body = take({"="}) != nullptr ? std::vector{returned()} : block();
    in_function_ = false;
    move_returns_last(result.body, 0);
    if (!always_returns(result.body))
      throw Fault(result.offset, fmt::format("{} must end with return on every path", quote(result.value.name)));
    return result;
  }

  Statement returned() {
    return {Statement::Kind::assign, peek().offset, function_result, {}, nested(&Parser::expression)};
  }

  /// R drops whatever follows `return(...)`.
  Statement returned_as_in_r() {
    const Token& opening = peek(1);
    next_ += 2;
    Statement result = returned();
    close(opening, ")");
    if (!at({"\n", ";", "}", ""}))
      throw Fault(
          peek().offset,
          "R would ignore what follows return(...); put the whole result in the brackets, or a space after return");
    return result;
  }

  /// Whether the line sets a variable. In a function, any other line is a formula for its result.
  [[nodiscard]] bool at_target() const {
    std::size_t ahead = 1;
    for (int open = 0; peek(ahead).kind != Token::Kind::end && (open > 0 || peek(ahead).text == "["); ++ahead)
      open += peek(ahead).text == "[" ? 1 : peek(ahead).text == "]" ? -1 : 0;
    return at({"break", "continue"}) || peek(ahead).text == "=" || peek(ahead).text == "~";
  }

  /// What stands in square brackets after a vector or a matrix.
  Expression index() {
    const auto places = [&] {
      return at({",", "]"}) ? call({Token::Kind::symbol, every_place, peek().offset}, {}) : expression();
    };
    Expression rows = at({"]"}) ? expression() : places();
    const Token* comma = take({","});
    return comma == nullptr ? rows : operation(*comma, std::move(rows), places());
  }

  Statement simple_statement() {
    if (at({"break", "continue", "return"}))
      throw Fault(peek().offset, fmt::format("there is no {}; put the condition into the while or an if", peek().text));
    if (!at_name()) unexpected("a variable's name");
    const Token& target = tokens_[next_++];
    Statement result{Statement::Kind::assign, target.offset, std::string(target.text)};
    if (const Token* opening = take({"["})) {
      result.index = nested(&Parser::index);
      close(*opening, "]");
    }
    const Token* sign = take({"=", "~"});
    if (sign == nullptr && at({"."})) throw Fault(peek().offset, "a name cannot hold a dot; write _");
    if (sign == nullptr) unexpected("'=' to compute or '~' to draw");
    if (sign->text == "~") result.kind = Statement::Kind::draw;
    if (at({"function"}) && peek(1).text == "(")
      throw Fault(peek().offset, fmt::format("write function {}(...) {{ ... }}", target.text));
    result.value = nested(&Parser::expression);
    return result;
  }

  static Expression call(const Token& name, std::vector<Expression> arguments) {
    Expression result{Expression::Kind::call, name.offset, 0, std::string(name.text), std::move(arguments)};
    for (const Expression& argument : result.arguments) result.depth = std::max(result.depth, argument.depth + 1);
    if (result.depth > longest_chain) {
      throw Fault(name.offset,
                  fmt::format("more than {} operations in a row; split the formula into lines", longest_chain));
    }
    return result;
  }

  template <class... Operands>
  static Expression operation(const Token& symbol, Operands... operands) {
    std::vector<Expression> arguments;
    (arguments.push_back(std::move(operands)), ...);
    return call(symbol, std::move(arguments));
  }

  /// An operand after an operator may stand on the next line.
  Expression nested(Expression (Parser::*rule)()) {
    if (++nesting_ > deepest_nesting) {
      throw Fault(peek().offset,
                  fmt::format("nested more than {} deep; split the formula into lines", deepest_nesting));
    }
    skip_line_ends();
    Expression result = (this->*rule)();
    --nesting_;
    return result;
  }

  Expression chain(Symbols symbols, Expression (Parser::*operand)()) {
    Expression left = (this->*operand)();
    while (const Token* symbol = take(symbols)) {
      left = operation(*symbol, std::move(left), nested(operand));
      left.doubt = doubt_about(left);
    }
    return left;
  }

  Expression expression() { return chain({"or"}, &Parser::conjunction); }
  Expression conjunction() { return chain({"and"}, &Parser::negation); }

  Expression negation() {
    if (const Token* symbol = take({"not"})) return operation(*symbol, nested(&Parser::negation));
    Expression left = range();
    const Token* symbol = take(comparisons);
    if (symbol == nullptr) return left;
    Expression right = nested(&Parser::range);
    if (at(comparisons)) throw Fault(peek().offset, "comparisons do not chain; write a < x and x < b");
    return operation(*symbol, std::move(left), std::move(right));
  }

  Expression range() { return chain({":"}, &Parser::sum); }
  Expression sum() { return chain({"+", "-"}, &Parser::product); }
  Expression product() { return chain({"*", "/", "%", "%*%"}, &Parser::signed_power); }

  Expression signed_power() {
    if (take({"+"})) return nested(&Parser::signed_power);
    if (const Token* symbol = take({"-"})) return operation(*symbol, nested(&Parser::signed_power));
    Expression base = primary();
    while (const Token* opening = take({"[", "."})) {
      if (opening->text == ".") {
        if (peek().kind != Token::Kind::name) unexpected("an element's name");
        if (peek(1).text == "(") throw Fault(opening->offset, "a function's name cannot hold a dot; write _");
        const Token& name = tokens_[next_++];
        base = operation(*opening, std::move(base),
                         Expression{Expression::Kind::text, name.offset, 0, std::string(name.text)});
        continue;
      }
      base = operation(*opening, std::move(base), nested(&Parser::index));
      close(*opening, "]");
    }
    const Token* symbol = take({"^"});
    if (symbol == nullptr) return base;
    return operation(*symbol, std::move(base), nested(&Parser::signed_power));
  }

  Expression primary() {
    if (const Token* opening = take({"("})) {
      Expression inner = nested(&Parser::expression);
      close(*opening, ")");
      inner.in_brackets = true;
      return inner;
    }
    if (const Token* opening = take({"["}))
      return call({Token::Kind::symbol, "[]", opening->offset}, arguments(*opening, "]"));
    if (peek().kind == Token::Kind::text) {
      const Token& text = tokens_[next_++];
      return {Expression::Kind::text, text.offset, 0, std::string(text.text.substr(1, text.text.size() - 2))};
    }
    if (peek().kind != Token::Kind::number && !at_name()) unexpected("a number, a name or '('");
    const Token& token = tokens_[next_++];
    if (token.kind == Token::Kind::number) return {Expression::Kind::number, token.offset, token.number};
    if (const Token* opening = take({"("})) return call(token, arguments(*opening, ")"));
    return {Expression::Kind::name, token.offset, 0, std::string(token.text)};
  }

  std::vector<Expression> arguments(const Token& opening, std::string_view closing) {
    std::vector<Expression> list;
    while (!at({closing})) {
      const Token* label = at_name() && peek(1).text == "=" ? &peek() : nullptr;
      if (label != nullptr) next_ += 2;
      list.push_back(nested(&Parser::expression));
      if (label != nullptr) {
        list.back().label = label->text;
        list.back().label_offset = label->offset;
      }
      if (take({","}) == nullptr) break;
    }
    close(opening, closing);
    return list;
  }

  std::vector<Token> tokens_;
  std::size_t next_ = 0;
  std::size_t nesting_ = 0;
  std::size_t blocks_ = 0;
  bool in_function_ = false;
};

}  // namespace

std::vector<Statement> parse_statements(std::string_view text) { return Parser(text).whole_model(); }

Expression parse_expression(std::string_view text) { return Parser(text).whole_expression(); }

}  // namespace simbatch::formula
