#include "studies/estimates/texts.hpp"

#include <utility>

namespace simbatch {
namespace {

using Move = std::function<std::size_t(std::size_t)>;

void move_offsets(formula::Expression& expression, const Move& move) {
  expression.offset = move(expression.offset);
  expression.label_offset = move(expression.label_offset);
  for (formula::Expression& argument : expression.arguments) move_offsets(argument, move);
}

}  // namespace

void move_offsets(std::vector<formula::Statement>& statements, const Move& move) {
  for (formula::Statement& statement : statements) {
    statement.offset = move(statement.offset);
    if (statement.index) move_offsets(*statement.index, move);
    move_offsets(statement.value, move);
    move_offsets(statement.body, move);
    move_offsets(statement.otherwise, move);
  }
}

std::size_t Texts::add(const Place& place, std::size_t length) {
  places_[end_] = place;
  return std::exchange(end_, end_ + length + 1);
}

std::vector<formula::Statement> Texts::statements(const Setting& text) {
  const std::size_t start = add(text.place, text.text().size());
  auto parsed = at_formula(text, [&] { return formula::parse_statements(text.text()); });
  move_offsets(parsed, [start](std::size_t offset) { return start + offset; });
  return parsed;
}

formula::Expression Texts::lines_and_value(const Setting& text, std::vector<formula::Statement>& lines) {
  const std::string& whole = text.text();
  const std::size_t start = add(text.place, whole.size());
  const auto finish = [&](formula::Expression value, std::size_t from) {
    move_offsets(lines, [start](std::size_t offset) { return start + offset; });
    move_offsets(value, [&](std::size_t offset) { return start + from + offset; });
    return value;
  };
  // Of all the ways to read the text, the one that gets furthest shows the fault.
  formula::Fault furthest(0, "this must end in a formula, or in a line that sets the result");
  for (std::size_t split = whole.size() + 1; split-- > 0;) {
    const bool is_end = split == whole.size();
    if (!is_end && split > 0 && whole[split - 1] != '\n' && whole[split - 1] != ';') continue;
    std::size_t from = 0;
    try {
      lines = trim(whole.substr(0, split)).empty() ? std::vector<formula::Statement>()
                                                   : formula::parse_statements(whole.substr(0, split));
      if (!is_end) return finish(formula::parse_expression(whole.substr(from = split)), split);
      if (lines.empty() || lines.back().kind != formula::Statement::Kind::assign) break;
      return finish({formula::Expression::Kind::name, lines.back().offset, 0, lines.back().target}, 0);
    } catch (const formula::Fault& fault) {
      if (from + fault.offset() > furthest.offset() || is_end) furthest = {from + fault.offset(), fault.what()};
    }
  }
  refuse("{}", explain(start + furthest.offset(), furthest.what()));
}

formula::Expression Texts::parse(const std::string& text, const Place& place) {
  const std::size_t start = add(place, text.size());
  try {
    formula::Expression parsed = formula::parse_expression(text);
    move_offsets(parsed, [start](std::size_t offset) { return start + offset; });
    return parsed;
  } catch (const formula::Fault& fault) {
    refuse("{}", explain(start + fault.offset(), fault.what()));
  }
}

formula::Expression Texts::expression(const Setting& setting) {
  if (setting.is_text()) return parse(setting.text(), setting.place);
  return {formula::Expression::Kind::number, anchor(setting), Bindings().any_number(setting)};
}

formula::Expression Texts::key(const Setting& entry) { return parse(entry.key, entry.key_place); }

std::string Texts::explain(std::size_t offset, const std::string& message) const {
  const auto& [start, place] = *std::prev(places_.upper_bound(offset));
  return place.within_string(offset - start).explain(message);
}

}  // namespace simbatch
