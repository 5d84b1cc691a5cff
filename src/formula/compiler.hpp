#pragma once

#include <optional>
#include <set>

#include "formula/draws.hpp"
#include "formula/job_functions.hpp"
#include "formula/roughness.hpp"
#include "random/seed.hpp"

namespace simbatch::formula {

/// Turns statements into a program. Whatever does not depend on a draw or a loop is computed here, once.
class Compiler : public Scope {
 public:
  Compiler(Constants parameters, Seed seed, const Limits& limits = {});
  Compiler(const Compiler&) = delete;
  Compiler& operator=(const Compiler&) = delete;
  ~Compiler() override = default;

  /// Draws are then made as `sampling` says, and those of a name in `proposals` from that distribution.
  void sample_with(Sampling& sampling, std::map<std::string, Expression> proposals);
  /// A variable whose values the caller gives, through `Machine::input`. Inputs come before all statements.
  void add_input(const std::string& name) { variables_[name] = {builder_.input(), 0, false}; }
  /// A number or a vector that the caller gives likewise, and that has no name yet.
  Value input(std::uint32_t length) { return builder_.input(length); }
  void define(const std::string& name, const Value& value) { variables_[name] = {value, 0, false}; }
  /// For a statistic, which is a function of the data alone.
  void forbid_draws() { streams_.reset(); }
  void add(const std::vector<Statement>& statements);
  /// A vector variable that a routine without inputs fills.
  void add_routine(const std::string& name, Kernel kernel, std::uint32_t length, Traits traits) {
    variables_[name] = {builder_.emit(std::move(kernel), {}, length, std::move(traits)), 0, false};
  }
  /// Stops a replication in which `condition` is false.
  void require(const Expression& condition, const std::string& message);
  /// A formula in the variables as they stand.
  [[nodiscard]] Value value_of(const Expression& expression) {
    return expressions_.value_of(linker_.linked(expression));
  }

  /// The caller will report `unconverged`, so fits that fail go there and not to `FailedFits`.
  void count_unconverged() { builder_.counts_unconverged = true; }
  /// 1 in the replications that had such a fit. Nothing if there are no fits.
  [[nodiscard]] std::optional<Value> unconverged() { return builder_.unconverged(); }

  /// In the order in which they are first set.
  [[nodiscard]] const Words& variables() const { return names_; }
  /// A variable as it stands after the statements.
  [[nodiscard]] std::optional<Value> output(const std::string& name);
  /// Where a variable was last set.
  [[nodiscard]] std::size_t offset_of(const std::string& name) const { return variables_.at(name).offset; }
  /// Counted from 1.
  [[nodiscard]] Value element_of(const Value& vector, std::uint32_t element);
  [[nodiscard]] const CompiledDraw& last_draw() const { return last_draw_; }

  [[nodiscard]] const RoughnessTracker& roughness() const { return roughness_; }

  [[nodiscard]] const Builder& builder() const { return builder_; }

  Program finish(std::vector<Value> outputs, const Builder::Rewrite& rewrite = {}) {
    return builder_.finish(std::move(outputs), rewrite);
  }

  /// Compiles the body of a function that the job defines.
  static Value call(Expressions& caller, const Expression& call);

  Value look_up(const Expression& name) override;
  std::optional<Selection> selection(const Expression& name) override;
  Scope& global_scope() override { return outer_ == nullptr ? *this : *outer_; }
  std::optional<Streams> streams() override;
  [[nodiscard]] Logic logic(const std::string& name) const override { return truths_.of(name); }
  [[nodiscard]] const std::map<std::size_t, std::string>& doubts() const { return builder_.doubts; }

 private:
  struct Variable {
    Value value = Value::of(unset);
    std::size_t offset = 0;
    /// It is set on some paths only, so reading it is checked in each replication.
    bool may_be_unset = true;
  };
  using Variables = std::map<std::string, Variable>;

  /// For one call of a function.
  Compiler(Expressions& caller, const std::string& function);
  void bind(const std::string& parameter, Expressions& in, const Expression& argument);
  /// Outside its own branches and loops.
  [[nodiscard]] bool at_top() const { return builder_.depth() == base_depth_; }

  void compile(const std::vector<Statement>& statements);
  /// For one of several paths: what it shows about truths is not kept.
  void compile_path(const std::vector<Statement>& statements);
  void assign(const Statement& statement);
  /// The positions that a statement's index names.
  Value places_of(const Statement& statement);
  void draw(const Statement& statement);
  void set(const Statement& statement, const Value& value);
  void set_elements(const Statement& statement, const Value& indices, const Value& value);
  Value move_to_home(const std::string& name);

  void branch(const Statement& statement);
  bool branch_under_mask(const Statement& statement, const Value& condition);
  void loop(const Statement& statement);
  /// The numbers that `statement` may set. Its vectors are moved to their homes.
  std::set<std::string> prepare_for_region(const Statement& statement);
  /// Completes a region whose variables were `inner` at its end, and joins them with those outside.
  void join(const Statement& statement, const std::set<std::string>& numbers, Variables inner, const Value& condition,
            Region details);

  Constants parameters_;
  /// A function's compiler works in its caller's.
  std::optional<Builder> own_builder_;
  Builder& builder_;
  Expressions expressions_;
  /// For a function: where the names are that it does not set.
  Scope* outer_ = nullptr;
  std::optional<Streams> streams_;
  std::string function_;
  std::size_t base_depth_ = 0;
  std::size_t open_calls_ = 0;
  Linker linker_;
  /// Of the statement that is being compiled.
  std::string target_;
  std::map<std::string, Selection> selections_;
  Variables variables_;
  /// A vector variable keeps its home, also through a branch that does not set it.
  std::map<std::string, Value> homes_;
  std::map<std::string, Expression> proposals_;
  Words names_;
  std::set<std::string> ever_set_;
  CompiledDraw last_draw_;
  RoughnessTracker roughness_;
  TruthTracker truths_{[this](const std::string& name) {
    return outer_ != nullptr ? outer_->logic(name) : logic_of_constant(name, parameters_);
  }};
  /// The variables that hold the times of a process, followed by infinity.
  std::set<std::string> event_times_;
};

/// The names that statements set, also in nested blocks.
void collect_targets(const std::vector<Statement>& statements, std::set<std::string>& names);

/// The names that a statement reads, likewise. Of a function, those that are not its own.
void collect_reads(const Statement& statement, std::set<std::string>& names);

}  // namespace simbatch::formula
