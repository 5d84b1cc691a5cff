#include "formula/inner_scope.hpp"

namespace simbatch::formula {

Value InnerScope::look_up(const Expression& name) {
  if (const auto found = variables.find(name.name); found != variables.end()) return found->second;
  Value value = outer_.look_up(name);
  return import_ && !value.is_constant() ? import_(name, value) : value;
}

Logic InnerScope::logic(const std::string& name) const {
  if (!variables.contains(name)) return outer_.logic(name);
  return logics.contains(name) ? logics.at(name) : Logic::numbers;
}

std::optional<Selection> InnerScope::selection(const Expression& name) {
  std::optional<Selection> found = variables.contains(name.name) ? std::nullopt : outer_.selection(name);
  if (!found || !import_) return found;
  for (Value* part : {&found->values, &found->chosen}) *part = part->is_constant() ? *part : import_(name, *part);
  return found;
}

Scope& InnerScope::global_scope() {
  if (variables.empty() && &outer_.global_scope() == &outer_) return *this;
  if (!global_) global_ = std::make_unique<InnerScope>(outer_.global_scope(), import_);
  return *global_;
}

std::unique_ptr<Machine> SharedProgram::borrow() {
  const std::scoped_lock lock(mutex_);
  if (idle_.empty()) return std::make_unique<Machine>(program, program.best_lanes);
  std::unique_ptr<Machine> machine = std::move(idle_.back());
  idle_.pop_back();
  return machine;
}

void SharedProgram::give_back(std::unique_ptr<Machine> machine) {
  const std::scoped_lock lock(mutex_);
  idle_.push_back(std::move(machine));
}

}  // namespace simbatch::formula
