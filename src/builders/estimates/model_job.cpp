#include "builders/builders.hpp"

#include <algorithm>
#include <cmath>

#include "builders/estimates/formula_model.hpp"
#include "builders/estimates/model_data.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

constexpr std::size_t most_outputs = 10'000;

/// "Body mass (g)" goes by Body_mass_g in a model.
std::string name_in_model(const std::string& heading) {
  std::string name;
  for (const char c : heading) {
    const bool fits = formula::is_identifier(std::string{'x', c});
    if (fits || (!name.empty() && name.back() != '_')) name += fits ? c : '_';
  }
  while (name.size() > 1 && name.back() == '_' && heading.back() != '_') name.pop_back();
  return name;
}

}  // namespace

void add_data_columns(const Context& context, const Setting& data, const std::vector<formula::Statement>& statements,
                      formula::Constants& constants) {
  data.allow(keys::model_data.names());
  const bool drops = data.find("missing") != nullptr && data.at("missing").choice({"refuse", "drop"}) == 1;
  std::set<std::string> read;
  std::set<std::string> set;
  for (const formula::Statement& statement : statements) formula::collect_reads(statement, read);
  formula::collect_targets(statements, set);
  for (const char* key : {"variance_reduction", "statistic", "observed"}) {
    if (const Setting* formulas = context.root.find(key)) read.merge(names_in_formulas(*formulas));
  }
  std::erase_if(read, [&](const std::string& name) { return set.contains(name); });
  const Table table = load_table(context.job, data, {read.begin(), read.end()}, context.data);
  std::map<std::string, std::vector<double>> columns;
  std::vector<bool> incomplete(table.rows());
  for (std::size_t column = 0; column < table.header().size(); ++column) {
    const std::string name = name_in_model(table.header()[column]);
    if (!read.contains(name)) {
      // It is never read, but a misspelt name can be matched against it.
      if (!name.empty() && !set.contains(name)) constants.try_emplace(name);
      continue;
    }
    const auto is_key_of = [&](const char* key) {
      return context.root.find(key) != nullptr && context.root.at(key).find(name) != nullptr;
    };
    if (is_key_of("parameters") || is_key_of("sweep") || columns.contains(name))
      data.at("file").reject(fmt::format("more than one column or parameter goes by the name {}", quote(name)));
    const std::vector<double>& values = columns[name] = table.numbers(column);
    for (std::size_t row = 0; row < values.size(); ++row) {
      if (!std::isnan(values[row])) continue;
      if (!drops) table.reject(row, column, "is missing; to leave such rows out, add missing = \"drop\" beside `file`");
      incomplete[row] = true;
    }
  }
  const auto dropped = static_cast<std::size_t>(std::count(incomplete.begin(), incomplete.end(), true));
  if (dropped == table.rows()) data.at("file").reject("no row is complete");
  if (dropped > 0)
    context.data.warnings.push_back(
        fmt::format("{}: left out {} with missing values", table.name(), counted(dropped, "row")));
  for (const auto& [name, values] : columns) {
    std::vector<double> kept;
    for (std::size_t row = 0; row < values.size(); ++row) {
      if (!incomplete[row]) kept.push_back(values[row]);
    }
    constants[name] = formula::Value::of(std::move(kept));
  }
}

namespace {

struct ModelText {
  Texts texts;
  std::vector<formula::Statement> statements;
  formula::Constants data;
  Reduction::Named outputs;
};

std::unique_ptr<Model> build_one(const ModelText& text, const ModelRequest& request) {
  FormulaModelMaker maker(request, text.texts, text.data);
  maker.texts.checked([&] {
    maker.compiler.add(text.statements);
    for (const Setting& name : text.outputs) {
      const auto value = maker.compiler.output(name.key);
      if (!value)
        name.reject(fmt::format("the model does not set {}{}", quote(name.key),
                                suggestion_or_choices(name.key, maker.compiler.variables())));
      if (maker.outputs() + value->rows() > most_outputs)
        name.reject(
            fmt::format("list from 1 to {} outputs, where a vector counts by its elements", with_commas(most_outputs)));
      maker.add_output(name.key, name.key, *value, maker.compiler.offset_of(name.key));
    }
  });
  return maker.finish();
}

}  // namespace

std::unique_ptr<Study> build_model(const Context& context) {
  const auto text = std::make_shared<ModelText>();
  const Setting& model = context.root.at("model");
  text->outputs = listed_names(context.root.at("outputs"));
  if (text->outputs.empty()) context.root.at("outputs").reject("list at least one output");
  text->statements = text->texts.statements(model);
  if (const Setting* data = context.root.find("data")) add_data_columns(context, *data, text->statements, text->data);
  return build_estimation(
      context, {"a model", {}, [text](const ModelRequest& request) { return build_one(*text, request); }, true});
}

}  // namespace simbatch
