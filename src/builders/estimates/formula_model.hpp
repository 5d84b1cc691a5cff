#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "builders/estimates/scenarios.hpp"
#include "builders/estimates/texts.hpp"
#include "formula/compiler.hpp"

namespace simbatch {

/// Compiles statements, with the job's proposals and controls, into a model.
class FormulaModelMaker {
 public:
  /// `constants` come on top of the parameters.
  FormulaModelMaker(const ModelRequest& request, Texts job_texts, const formula::Constants& constants = {});

  /// A vector gives an output for each element. `offset` is where a bad value is blamed on.
  void add_output(const std::string& name, const std::string& variable, const formula::Value& value,
                  std::size_t offset);
  [[nodiscard]] std::size_t outputs() const { return outputs_.size(); }
  /// `hint` is added to a message about a bad value.
  std::unique_ptr<Model> finish(std::function<Findings(const Interrupt&)> findings = {}, std::string hint = "");

  /// Where a column is among the program's outputs.
  struct Column {
    std::size_t value;
    std::size_t element;
    std::size_t offset;
  };

  Texts texts;
  formula::Compiler compiler;

 private:
  std::vector<Output> add_columns(const std::string& name, const formula::Value& value, std::size_t offset);
  std::vector<Control> add_controls();
  std::map<std::size_t, Score> add_scores();

  const ModelRequest& request_;
  std::vector<formula::Value> values_;
  std::vector<Column> columns_;
  std::vector<Output> outputs_;
};

}  // namespace simbatch
