#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "formula/compiler.hpp"

namespace simbatch::formula {
namespace {

[[noreturn]] void refuse_two_shapes(const Statement& statement, const std::string& name) {
  throw Fault(statement.offset, fmt::format("{} is a vector on one path and a number on another", quote(name)));
}

}  // namespace

void collect_reads(const Statement& statement, std::set<std::string>& names) {
  if (statement.kind == Statement::Kind::define) {
    std::set<std::string> read;
    std::set<std::string> own;
    collect_reads({.value = statement.value, .body = statement.body}, read);
    collect_targets(statement.body, own);
    for (const Expression& parameter : statement.value.arguments) own.insert(parameter_name(parameter));
    std::ranges::set_difference(read, own, std::inserter(names, names.end()));
    return;
  }
  const auto note = [&](const Expression& part) {
    if (part.kind == Expression::Kind::name) names.insert(part.name);
  };
  for_each_part(statement.value, note);
  if (statement.index) for_each_part(*statement.index, note);
  for (const auto* block : {&statement.body, &statement.otherwise}) {
    for (const Statement& inner : *block) collect_reads(inner, names);
  }
}

std::set<std::string> Compiler::prepare_for_region(const Statement& statement) {
  std::set<std::string> targets;
  collect_targets(statement.body, targets);
  collect_targets(statement.otherwise, targets);
  std::set<std::string> used = targets;
  collect_reads(statement, used);
  for (const std::string& name : used) {
    const auto variable = variables_.find(name);
    if (variable == variables_.end() || !variable->second.value.is_vector()) continue;
    if (targets.erase(name) > 0 || !variable->second.value.is_constant()) move_to_home(name);
  }
  return targets;
}

void Compiler::join(const Statement& statement, const std::set<std::string>& numbers, Variables inner,
                    const Value& condition, Region details) {
  std::vector<std::pair<std::string, Value>> results;
  for (const std::string& name : numbers) {
    if (inner.contains(name) && !inner[name].value.is_vector())
      results.emplace_back(name, builder_.local(inner[name].value));
  }
  const std::shared_ptr<Region> region = builder_.close_region();
  region->wanted = details.wanted;
  region->again = std::move(details.again);
  region->carries = std::move(details.carries);
  for (auto& [name, result] : results) {
    Variable& outer = variables_[name];
    if (outer.value.is_vector()) refuse_two_shapes(statement, name);
    // The lanes that do not enter keep what they had.
    outer = {builder_.copy(builder_.local(outer.value)), inner[name].offset, outer.may_be_unset};
    region->exports.push_back({std::move(result), outer.value});
  }
  for (const auto& [name, variable] : inner) {
    if (!variable.value.is_vector() || (variables_.contains(name) && variables_[name].value.is_vector())) continue;
    variables_[name] = {variable.value, variable.offset, true};
  }
  builder_.offset = statement.offset;
  builder_.add_region(region, condition);
}

void Compiler::branch(const Statement& statement) {
  const Value condition = expressions_.number_of(statement.value);
  if (condition.is_constant()) {
    if (std::isnan(condition.constant)) throw Fault(statement.value.offset, "the condition is NaN");
    return compile_path(condition.constant != 0 ? statement.body : statement.otherwise);
  }
  if (branch_under_mask(statement, condition)) return;
  std::set<std::string> numbers = prepare_for_region(statement);
  std::array<Variables, 2> ends;
  const Variables before = variables_;
  for (const bool wanted : {true, false}) {
    const std::vector<Statement>& block = wanted ? statement.body : statement.otherwise;
    ends.at(wanted ? 0 : 1) = before;
    if (block.empty()) continue;
    std::set<std::string> targets;
    collect_targets(block, targets);
    std::erase_if(targets, [&](const std::string& name) { return !numbers.contains(name); });
    // The other branch's lanes are not these, so this one starts from what was before both.
    Variables joined = std::exchange(variables_, before);
    builder_.open_region(false);
    compile_path(block);
    ends.at(wanted ? 0 : 1) = std::exchange(variables_, std::move(joined));
    join(statement, targets, ends.at(wanted ? 0 : 1), condition, {.wanted = wanted});
  }
  for (auto& [name, variable] : variables_) {
    const auto is_set = [&, key = name](const Variables& end) {
      return end.contains(key) && !end.at(key).may_be_unset;
    };
    if (!std::ranges::all_of(ends, is_set)) continue;
    if (ends[0].at(name).value.is_vector() != ends[1].at(name).value.is_vector()) refuse_two_shapes(statement, name);
    variable.may_be_unset = false;
  }
}

/// Branches that only compute a few numbers are cheaper done for all lanes, with the condition as the mask that picks.
bool Compiler::branch_under_mask(const Statement& statement, const Value& condition) {
  constexpr std::size_t most_operations = 40;
  std::size_t operations = 0;
  bool plain = true;
  const auto is_number = [&](const std::string& name, bool is_read) {
    if (const auto variable = variables_.find(name); variable != variables_.end()) {
      return !variable->second.value.is_vector() && !(is_read && variable->second.may_be_unset);
    }
    return is_read ? outer_ == nullptr && !ever_set_.contains(name) &&
                         !(parameters_.contains(name) && parameters_[name].is_vector())
                   : !homes_.contains(name);
  };
  const auto inspect = [&](const Expression& part) {
    ++operations;
    const auto is_named = [&](const NamedOperation& operation) { return operation.name == part.name; };
    if (part.kind == Expression::Kind::name) plain = plain && is_number(part.name, true);
    if (part.kind == Expression::Kind::call)
      plain = plain && (part.name == ">" || part.name == ">=" || part.name == "^" ||
                        std::ranges::any_of(named_operations(), is_named));
  };
  std::set<std::string> targets;
  for (const auto* block : {&statement.body, &statement.otherwise}) {
    for (const Statement& inner : *block) {
      plain = plain && inner.kind == Statement::Kind::assign && !inner.index && is_number(inner.target, false);
      for_each_part(inner.value, inspect);
      targets.insert(inner.target);
    }
  }
  if (!plain || operations > most_operations) return false;

  builder_.offset = statement.offset;
  builder_.add_effect({Opcode::check_condition, {condition}});
  const Variables before = variables_;
  compile_path(statement.body);
  Variables taken = std::exchange(variables_, before);
  compile_path(statement.otherwise);
  for (const std::string& name : targets) {
    Variable& other = variables_[name];
    const Variable& one = taken[name];
    other = {builder_.apply(Select{}, condition, builder_.local(one.value), builder_.local(other.value)),
             std::max(one.offset, other.offset), one.may_be_unset || other.may_be_unset};
  }
  return true;
}

/// The condition is compiled twice: before the region, to let lanes in, and at the end of the body.
void Compiler::loop(const Statement& statement) {
  const Value condition = expressions_.number_of(statement.value);
  if (condition.is_constant() && condition.constant == 0) return;
  const std::set<std::string> numbers = prepare_for_region(statement);
  const Variables before = variables_;
  builder_.open_region(true);
  std::map<std::string, Value> carried;
  for (const std::string& name : numbers) {
    // A vector that an earlier pass has made is in its home already.
    if (homes_.contains(name)) continue;
    carried[name] = variables_[name].value = builder_.import_for_change(variables_[name].value);
  }
  compile_path(statement.body);
  Region details{.again = expressions_.number_of(statement.value)};
  std::set<std::uint32_t> sources;
  for (const auto& [name, column] : carried) {
    if (variables_[name].value.is_vector()) continue;
    Value next = builder_.local(variables_[name].value);
    if (next.is_constant() || builder_.is_import(next) || !sources.insert(next.place).second)
      next = builder_.copy(next);
    details.carries.push_back({std::move(next), column});
  }
  const Variables end = std::exchange(variables_, before);
  join(statement, numbers, end, condition, std::move(details));
  if (!condition.is_constant()) return;
  for (auto& [name, variable] : variables_)
    variable.may_be_unset = variable.may_be_unset && (!end.contains(name) || end.at(name).may_be_unset);
}

}  // namespace simbatch::formula
