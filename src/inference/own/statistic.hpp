#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <optional>

#include "core/error.hpp"
#include "core/text.hpp"
#include "formula/machine.hpp"
#include "formula/syntax.hpp"
#include "inference/battery.hpp"
#include "inference/own/symmetry.hpp"

// Tests whose statistic is a formula of the user's own.
namespace simbatch::own {

/// A part of a data set, by the name that a formula knows it by.
struct Variable {
  std::string name;
  /// 0 for a number.
  std::uint32_t length = 0;
  /// If given, these are its values in every data set, and what follows from them alone is worked out once.
  std::vector<double> fixed;
  /// If not 0, its values are picked from a *pool* that all data sets share, as in a permutation test. Variables with
  /// the same number are picked by the same samples.
  std::size_t picks = 0;
  /// The caller can give such values in order more quickly than a program could sort them.
  bool comes_sorted = false;
  /// The caller can give `Feed::crossed`.
  bool comes_crossed = false;
};

/// How a column is made element by element. Each operand is an earlier column, or else a constant.
struct Derivation {
  formula::Operation operation;
  std::array<std::optional<std::size_t>, 3> columns{};
  std::array<double, 3> constants{};

  bool operator==(const Derivation&) const = default;
};

/// The registers in which a program reads a *column*: a variable, or what can be worked out once on its pool.
struct Feed {
  std::size_t variable = 0;
  std::optional<Derivation> derivation;
  std::uint32_t rows = 1;

  std::optional<std::uint32_t> plain;
  std::optional<std::uint32_t> sorted;
  /// The rows of `sorted` that are read, rising.
  std::vector<std::uint32_t> ranks;
  /// These five are as in `simd::RowSums`.
  std::optional<std::uint32_t> total;
  std::optional<std::uint32_t> squares;
  std::optional<std::uint32_t> products;
  std::vector<double> weights;
  bool weighs_gaps = false;
  /// The sum of its gaps from the mean, each times that of the column `partner`.
  std::optional<std::uint32_t> crossed;
  std::optional<std::size_t> partner;
};

struct Code {
  formula::Program program;
  /// One for each variable, and then those that are derived.
  std::vector<Feed> feeds;
  /// The register for `decimal_grid`.
  std::uint32_t grid = 0;
  Symmetry symmetry;
};

/// A statistic for variables of certain lengths.
struct Compiled {
  Code plain;
  /// See `add_shadows`. It reads even fixed variables, and picks none from a pool.
  Code shadowed;
  /// Sentences on what may not mean what its author thinks.
  Words doubts;
};

/// Where the last statement starts, if it is only a formula. Otherwise `SIZE_MAX`. Throws a `Fault` if the last
/// statement is unlikely to be the statistic that was meant.
std::size_t find_bare_line(std::string_view text);

/// Lines of the model language, of which the last is a formula or sets the variable that is meant.
class Statistic {
 public:
  /// Shows a message at a byte of the text.
  using Explain = std::function<std::string(std::size_t offset, const std::string& message)>;

  Statistic(std::string text, formula::Constants parameters, const formula::Limits& limits, Explain explain);

  /// Puts a formula wherever this name is read, unless the statistic sets it. Call it before compiling.
  void substitute(const std::string& name, const formula::Expression& value);

  /// Any thread may ask. Variables of the same lengths get the same answer, so their fixed values must be the same too.
  [[nodiscard]] const Compiled& compiled(const std::vector<Variable>& variables) const;

  [[nodiscard]] Error error(ExitStatus status, const std::string& message) const;
  /// For a fault of its programs. `subject` names the test and the data set.
  [[nodiscard]] Error error(ExitStatus status, const formula::Fault& fault, const std::string& subject) const;
  [[nodiscard]] Error not_a_number(ExitStatus status, const std::string& subject) const;

 private:
  [[nodiscard]] std::string explain(std::size_t offset, const std::string& message) const;
  Code compile(std::vector<Variable> variables, bool shadowed, Words& doubts) const;

  formula::Constants parameters_;
  formula::Limits limits_;
  Explain explain_;
  /// Where a last line that is only a formula starts. It is parsed with an assignment put in front.
  std::size_t bare_line_ = SIZE_MAX;
  std::vector<formula::Statement> statements_;
  std::string result_;
  mutable std::mutex mutex_;
  mutable std::map<std::vector<std::size_t>, Compiled> compiled_;
};

/// Runs a statistic with a data set in each lane. Each thread has its own.
class Runner {
 public:
  Runner(const Code& code, std::size_t lanes) : code_(code), lanes_(lanes), machine_(code.program, lanes) {}
  /// With as many lanes as suit the program.
  explicit Runner(const Code& code);

  [[nodiscard]] const Code& code() const { return code_; }
  [[nodiscard]] std::size_t lanes() const { return lanes_; }
  [[nodiscard]] std::size_t stride() const { return machine_.stride(); }
  /// The first row of a register that a `Feed` names.
  [[nodiscard]] double* rows(std::uint32_t place) { return machine_.input(place); }

  void set_grid(double grid);
  /// `numbers` are the values of all variables, one after another. None may be picked from a pool.
  void put(std::size_t lane, std::span<const double> numbers);
  /// The reverse, which leaves the variables alone that the program does not read.
  void take(std::size_t lane, std::span<double> numbers);

  /// A `Fault` counts the lanes as replications from `first`.
  std::span<const double> run(std::uint64_t first, std::size_t count, const Interrupt& interrupt);

 private:
  const Code& code_;
  std::size_t lanes_;
  formula::Machine machine_;
};

/// A statistic as a score of which larger values are more extreme.
inline double score_of(double value, Alternative side) {
  return side == Alternative::two_sided ? std::abs(value) : side == Alternative::less ? -value : value;
}

/// The same in place.
void turn_into_scores(std::span<double> values, Alternative side);

}  // namespace simbatch::own
