#include "builders/estimates/texts.hpp"

#include <utility>

#include "inference/own/statistic.hpp"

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
  const std::size_t last = at_formula(text, [&] { return own::find_bare_line(text.text()); });
  Setting part = text;
  part.value = text.text().substr(0, last);
  if (last > 0) lines = statements(part);
  if (last != SIZE_MAX) return parse(std::string(last, ' ') + text.text().substr(last), text.place);
  if (lines.empty() || lines.back().kind != formula::Statement::Kind::assign)
    text.reject("this must end in a formula, or in a line that sets the result");
  return {formula::Expression::Kind::name, lines.back().offset, 0, lines.back().target};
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
