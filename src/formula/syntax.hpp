#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace simbatch::formula {

/// A fault at a byte of the formula's text. The caller knows where that text stands in the job file.
class Fault : public std::runtime_error {
 public:
  Fault(std::size_t offset, const std::string& message) : std::runtime_error(message), offset_(offset) {}
  [[nodiscard]] std::size_t offset() const { return offset_; }

 private:
  std::size_t offset_;
};

struct Function;

struct Expression {
  /// An operator is a call whose name is its symbol.
  /// So are a list ("[]"), an index ("[") and a range (":"), and the end of a loop's range, given its start (":end").
  /// A row and a column make one index (","), and "." takes the element that its text names.
  enum class Kind { number, name, text, call };

  Kind kind = Kind::number;
  std::size_t offset = 0;
  double number = 0;
  std::string name;
  std::vector<Expression> arguments;
  /// For an argument, the name that it was given by, if any.
  std::string label;
  std::size_t label_offset = 0;
  /// The longest chain of calls from here down.
  std::size_t depth = 0;
  bool in_brackets = false;
  /// If R would group its operators differently, a sentence that says so.
  std::string_view doubt;
  /// For a call of a function that the job defines, once it is linked.
  std::shared_ptr<const Function> function;

  [[nodiscard]] bool calls(std::initializer_list<std::string_view> names) const {
    return kind == Kind::call && std::ranges::find(names, name) != names.end();
  }
};

struct Statement {
  /// A `for` loop is parsed into a `while` loop over variables whose names start with '#'.
  /// A definition has the heading of its function as its `value`.
  enum class Kind { assign, draw, branch, loop, define };

  Kind kind = Kind::assign;
  std::size_t offset = 0;
  std::string target;
  /// What stands in square brackets after the target.
  std::optional<Expression> index;
  /// The value, the distribution or the condition.
  Expression value;
  std::vector<Statement> body;
  std::vector<Statement> otherwise;
};

/// The variable that a function's `return` sets.
constexpr const char* function_result = "#result";
/// The name of the call that stands for an index that is left out, as in `A[1, ]`.
constexpr const char* every_place = "[all]";

/// In a function's heading, a parameter is a name, or a default with the name as its label.
inline const std::string& parameter_name(const Expression& parameter) {
  return parameter.label.empty() ? parameter.name : parameter.label;
}

/// Deeper expressions and blocks are refused, since they are handled by recursion.
constexpr std::size_t deepest_nesting = 200;
constexpr std::size_t longest_chain = 1000;
constexpr std::size_t deepest_blocks = 50;

std::vector<Statement> parse_statements(std::string_view text);
Expression parse_expression(std::string_view text);

bool is_identifier(std::string_view text);

}  // namespace simbatch::formula
