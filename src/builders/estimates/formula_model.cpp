#include "builders/estimates/formula_model.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>

#include "formula/event_score.hpp"
#include "formula/listing.hpp"
#include "formula/machine.hpp"

namespace simbatch {

namespace {

formula::Constants joined(formula::Constants parameters, const formula::Constants& more) {
  parameters.insert(more.begin(), more.end());
  return parameters;
}

std::string name_of_element(const std::string& name, const formula::Value& value, std::size_t element) {
  if (const std::size_t height = value.height())
    return fmt::format("{}[{},{}]", name, element % height + 1, element / height + 1);
  if (value.shape) return name + '.' + value.shape->names[element];
  return value.is_vector() ? fmt::format("{}[{}]", name, element + 1) : name;
}

/// Stops a replication in which an element of a variable is neither 0 nor 1.
void require_rejection(formula::Compiler& compiler, const std::string& variable, std::optional<std::size_t> element,
                       std::size_t offset) {
  using formula::Expression;
  const auto number = [&](double value) { return Expression{Expression::Kind::number, offset, value}; };
  const auto call = [&](const char* name, const Expression& a, const Expression& b) {
    return Expression{Expression::Kind::call, offset, 0, name, {a, b}};
  };
  Expression value{Expression::Kind::name, offset, 0, variable};
  if (element) value = call("[", value, number(static_cast<double>(*element + 1)));
  compiler.require(
      call("or", call("==", value, number(0)), call("==", value, number(1))),
      fmt::format("[power] takes {} for whether the test rejects, but it is neither 0 nor 1; under [power], "
                  "set 'output' to a variable such as rejects = p <= 0.05",
                  quote(variable)));
}

struct FormulaModel : Model {
  [[nodiscard]] std::unique_ptr<Simulator> simulator() const override;
  [[nodiscard]] Findings findings(const Interrupt& interrupt) const override {
    Findings found = find ? find(interrupt) : Findings();
    found.notes.insert(found.notes.end(), doubts.begin(), doubts.end());
    return found;
  }
  [[nodiscard]] std::string explain(std::size_t column, const std::string& message) const override {
    return texts.explain(columns[column].offset, message + hint);
  }
  [[nodiscard]] std::optional<std::string> listing() const override { return formula::listing_of(program); }

  Texts texts;
  formula::Program program;
  std::vector<FormulaModelMaker::Column> columns;
  std::function<Findings(const Interrupt&)> find;
  std::string hint;
  Words doubts;
};

class FormulaSimulator : public Simulator {
 public:
  explicit FormulaSimulator(const FormulaModel& model)
      : model_(model), machine_(model.program, model.best_lanes.value_or(model.lanes)) {}

  void run(std::uint64_t first, std::size_t count, Account& account, const Interrupt& interrupt) override {
    try {
      machine_.run(first, count, interrupt, &account);
    } catch (const formula::Fault& fault) {
      fail("{}", model_.texts.explain(fault.offset(), fault.what()));
    }
  }
  [[nodiscard]] const double* column(std::size_t index) override {
    return machine_.output(model_.columns[index].value, model_.columns[index].element).data();
  }
  [[nodiscard]] double operations() const override { return machine_.operations(); }
  void stop_counting() override { machine_.stop_counting(); }

 private:
  const FormulaModel& model_;
  formula::Machine machine_;
};

std::unique_ptr<Simulator> FormulaModel::simulator() const { return std::make_unique<FormulaSimulator>(*this); }

}  // namespace

FormulaModelMaker::FormulaModelMaker(const ModelRequest& request, Texts job_texts, const formula::Constants& constants)
    : texts(std::move(job_texts)),
      compiler(joined(request.parameters, constants), request.sampling.seed, read_limits(request.root.find("limits"))),
      request_(request) {
  std::map<std::string, formula::Expression> proposals;
  for (const Setting& entry : request.reduction.proposals) proposals[entry.key] = texts.expression(entry);
  compiler.sample_with(request.sampling, std::move(proposals));
  compiler.count_unconverged();
}

std::vector<Output> FormulaModelMaker::add_columns(const std::string& name, const formula::Value& value,
                                                   std::size_t offset) {
  std::vector<Output> added;
  for (std::size_t element = 0; element < value.rows(); ++element) {
    // What is known before the run has no error for a stopping rule to wait on.
    added.push_back({name_of_element(name, value, element), columns_.size(), std::nullopt, !value.is_constant()});
    added.back().is_constant = value.is_constant();
    columns_.push_back({values_.size(), element, offset});
  }
  values_.push_back(value);
  return added;
}

void FormulaModelMaker::add_output(const std::string& name, const std::string& variable, const formula::Value& value,
                                   std::size_t offset) {
  const std::string power = power_output_of(request_.root);
  for (Output& output : add_columns(name, value, offset)) {
    if (output.name == power && compiler.logic(variable) != formula::Logic::truths)
      require_rejection(compiler, variable,
                        value.is_vector() ? std::optional(columns_[output.column].element) : std::nullopt, offset);
    output.has_kinks = compiler.roughness().of(variable) >= formula::Roughness::kinked;
    output.has_jumps = compiler.roughness().of(variable) == formula::Roughness::jumping;
    outputs_.push_back(std::move(output));
  }
}

std::vector<Control> FormulaModelMaker::add_controls() {
  std::vector<Control> controls;
  for (const Setting& entry : request_.reduction.controls) {
    const formula::Expression expression = texts.key(entry);
    const formula::Value value = compiler.value_of(expression);
    const formula::Value means = request_.value(entry);
    if (means.is_vector() && means.length != value.length)
      entry.reject(fmt::format("the control has {}, but {} are given", counted(value.rows(), "value"),
                               counted(means.rows(), "mean")));
    std::size_t element = 0;
    for (const Output& column : add_columns(entry.key, value, expression.offset)) {
      controls.push_back({column.name, means.elements()[means.is_vector() ? element++ : 0], column});
      if (!std::isfinite(controls.back().mean)) entry.reject("a control's mean must be finite");
    }
  }
  return controls;
}

std::map<std::size_t, Score> FormulaModelMaker::add_scores() {
  // By a register, the column of its first element.
  std::map<std::uint32_t, std::size_t> firsts;
  const formula::ColumnMaker make_column = [&](const formula::Value& value, std::size_t element) {
    const auto [first, is_new] = firsts.try_emplace(value.place, columns_.size());
    if (is_new) add_columns("", value, 0);
    return first->second + element;
  };
  std::map<std::size_t, Score> scores;
  for (const Output& output : outputs_) {
    const Column column = columns_[output.column];
    const formula::Value value = values_[column.value];
    scores[output.column] = formula::score_of(compiler.builder(), value, column.element, make_column);
  }
  return scores;
}

std::unique_ptr<Model> FormulaModelMaker::finish(std::function<Findings(const Interrupt&)> findings, std::string hint) {
  auto model = std::make_unique<FormulaModel>();
  texts.checked([&] {
    model->controls = add_controls();
    if (const auto unconverged = compiler.unconverged()) {
      outputs_.push_back(add_columns(unconverged_fits, *unconverged, 0).front());
      outputs_.back().is_target = false;
    }
    if (compiler.builder().wants_scores()) model->scores = add_scores();
    model->program = compiler.finish(std::move(values_));
  });
  model->can_be_steered = true;
  model->outputs = std::move(outputs_);
  model->columns = std::move(columns_);
  model->lanes = model->least_lanes = model->program.lanes;
  // A steering may treat the replications of a batch together.
  if (!request_.sampling.steering) model->best_lanes = model->program.best_lanes;
  model->cost_is_a_guess = std::ranges::any_of(model->program.instructions,
                                               [](const formula::Instruction& step) { return step.region != nullptr; });
  model->cost = model->program.cost + 1;
  for (const auto& [offset, doubt] : compiler.doubts()) {
    const std::string placed = texts.explain(offset, doubt);
    model->doubts.push_back(placed.substr(0, placed.find('\n')));
  }
  model->texts = std::move(texts);
  model->find = std::move(findings);
  model->hint = std::move(hint);
  return model;
}

}  // namespace simbatch
