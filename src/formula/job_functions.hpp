#pragma once

#include <map>
#include <memory>
#include <set>

#include "core/text.hpp"
#include "formula/roughness.hpp"
#include "formula/truths.hpp"

namespace simbatch::formula {

/// A function that a job defines. Each call compiles its body anew, in a scope of its own.
struct Function {
  std::string name;
  Words parameters;
  /// For the last of the parameters.
  std::vector<Expression> defaults;
  /// It sets `function_result`.
  std::vector<Statement> body;
  /// The names from outside that it reads, also through other functions.
  std::set<std::string> reads;
  bool draws = false;
  /// How deep compiling it recurses.
  std::size_t depth = 0;
  /// Of its result, if all that it reads is smooth.
  Roughness roughness = Roughness::smooth;
  /// Of its result, if all that it reads is numbers, and otherwise.
  Logic logic_of_numbers = Logic::numbers;
  Logic logic_of_others = Logic::doubtful;
};

/// Whether this call itself, apart from its arguments, makes draws.
bool makes_draws(const Expression& call);

/// Ties calls to the functions that a job defines. Such a call's name gets "()" added, so that nothing takes it for a
/// built-in function of the same name.
class Linker {
 public:
  /// Takes the definitions out, and links the rest.
  std::vector<Statement> linked(std::vector<Statement> statements);
  Expression linked(Expression expression);

 private:
  /// `above` is the depth at which the part stands. Each returns the greatest depth within it.
  std::size_t link(Expression& expression, std::size_t above);
  std::size_t link(std::vector<Statement>& statements, std::size_t above);
  std::shared_ptr<const Function> function_for(const Expression& call, std::size_t above);

  std::map<std::string, Statement> definitions_;
  std::map<std::string, std::shared_ptr<const Function>> functions_;
  /// Those being linked, each called by the one before.
  std::vector<Function*> open_;
};

}  // namespace simbatch::formula
