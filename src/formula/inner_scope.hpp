#pragma once

#include <memory>
#include <mutex>

#include "formula/expressions.hpp"
#include "formula/machine.hpp"

// For a formula that is an argument, and that has variables of its own.
namespace simbatch::formula {

class InnerScope : public Scope {
 public:
  /// For a formula that becomes a program of its own: what stands in that for a value from outside.
  using Import = std::function<Value(const Expression& name, const Value& outside)>;

  /// Without `import`, the formula goes into the program that it stands in, and may draw.
  explicit InnerScope(Scope& outer, Import import = nullptr) : outer_(outer), import_(std::move(import)) {}

  Value look_up(const Expression& name) override;
  [[nodiscard]] Logic logic(const std::string& name) const override;
  std::optional<Selection> selection(const Expression& name) override;
  Scope& global_scope() override;
  std::optional<Streams> streams() override { return import_ ? std::nullopt : outer_.streams(); }

  Constants variables;
  /// Of those variables that are not plain numbers.
  std::map<std::string, Logic> logics;

 private:
  Scope& outer_;
  Import import_;
  std::unique_ptr<InnerScope> global_;
};

/// A program with the machines that are not in use, so that any thread can run it.
class SharedProgram {
 public:
  explicit SharedProgram(Program its_program) : program(std::move(its_program)) {}

  /// A machine has room for `best_lanes`.
  std::unique_ptr<Machine> borrow();
  void give_back(std::unique_ptr<Machine> machine);

  const Program program;

 private:
  std::mutex mutex_;
  std::vector<std::unique_ptr<Machine>> idle_;
};

}  // namespace simbatch::formula
