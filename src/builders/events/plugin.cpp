#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <filesystem>
#include <memory>
#include <optional>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "builders/builders.hpp"
#include "builders/events/reader.hpp"
#include "des/plugin_library.hpp"
#include "des/plugin_model.hpp"

namespace simbatch {

namespace {

constexpr std::size_t library_limit = 1'000'000'000;
constexpr std::size_t most_declared = 10'000;

/// Answers a plug-in's constructor from the job.
class Declarer final : public Declarations {
 public:
  Declarer(ModelRequest job, PluginModel& model)
      : job_(std::move(job)), read_(job_, model), model_(model), library_(job_.root.at("library")) {}

  double parameter(const char* name, double fallback) override {
    parameters.emplace_back(name);
    if (!job_.parameters.contains(name) && std::isnan(fallback))
      library_.reject(fmt::format("the plug-in needs {} under [parameters]", quote(name)));
    const formula::Value& value = job_.parameters.try_emplace(name, formula::Value::of(fallback)).first->second;
    if (value.is_vector()) library_.reject(fmt::format("the plug-in takes a number for {}, not a list", quote(name)));
    return value.constant;
  }

  StreamId stream(const char* name, const char* distribution) override {
    add_name(streams, name, "stream");
    const Setting* table = job_.root.find("streams");
    if (const Setting* given = table == nullptr ? nullptr : table->find(name))
      return StreamId{read_.input(name, *given, Input::Rule::any)};
    const auto text =
        std::make_shared<SourceText>(SourceText{"the plug-in's stream " + quote(name), toml_string(distribution)});
    return StreamId{read_.input(name, {name, name, {}, {text, 1, 1}, distribution, {}}, Input::Rule::any)};
  }

  OutputId output(const char* name) override { return add_output(name, false); }
  OutputId average(const char* name) override { return add_output(name, true); }

  Words parameters;
  Words streams;

 private:
  void add_name(Words& names, const std::string& name, const char* role) const {
    if (name.empty() || printable(name) != name || name.find('/') != std::string::npos ||
        std::ranges::count(names, name) > 0)
      library_.reject(fmt::format(
          "the plug-in declares the {} {} twice, or by a name that is empty or has '/' or a control character", role,
          quote(name)));
    if (names.size() == most_declared)
      library_.reject(fmt::format("a plug-in has at most {}", counted(most_declared, role)));
    names.push_back(name);
  }

  OutputId add_output(const char* name, bool is_average) {
    add_name(outputs_, name, "output");
    model_.outputs.push_back({name, model_.columns, is_average ? std::optional(model_.columns + 1) : std::nullopt});
    model_.is_average.push_back(is_average);
    model_.columns += 2;
    return OutputId{model_.outputs.size() - 1};
  }

  ModelRequest job_;
  EventReader read_;
  PluginModel& model_;
  const Setting& library_;
  Words outputs_;
};

/// A parameter that neither the plug-in nor a formula reads is most likely misspelt.
void refuse_unread(const Setting& root, const Declarer& declarer, const std::set<std::string>& in_formulas,
                   const Words& swept) {
  Words given = swept;
  for (const Setting& entry :
       root.find("parameters") == nullptr ? std::vector<Setting>() : root.at("parameters").entries())
    given.push_back(entry.key);
  for (const std::string& name : given) {
    if (in_formulas.contains(name) || std::ranges::count(declarer.parameters, name) > 0) continue;
    const Setting& table = root.at(std::ranges::count(swept, name) > 0 ? "sweep" : "parameters");
    table.at(table.find(name) == nullptr ? "file" : name)
        .reject_key(fmt::format("the plug-in has no parameter {}{}", quote(name),
                                declarer.parameters.empty() ? "" : suggestion_or_choices(name, declarer.parameters)));
  }
  if (const Setting* table = root.find("streams")) table->allow(declarer.streams);
}

std::unique_ptr<Model> read_plugin(const ModelRequest& job, const PluginLibrary& library,
                                   const std::set<std::string>& in_formulas) {
  auto model = std::make_unique<PluginModel>();
  Declarer declarer(job, *model);
  try {
    call_plugin([&] { model->plugin = library.make(declarer); });
  } catch (const RandomFault& fault) {
    job.root.at("library").reject(fault.what());
  }
  if (model->outputs.empty()) job.root.at("library").reject("the plug-in declares no output");
  refuse_unread(job.root, declarer, in_formulas, job.sweep.names());
  model->mark_if_deterministic();
  return model;
}

}  // namespace

std::unique_ptr<Study> build_plugin(const Context& context) {
  const Setting& file = context.root.at("library");
  const std::filesystem::path path = context.job.resolve(file);
  const std::string bytes = context.data.bytes(file.path, path, library_limit);
  std::optional<PluginLibrary> library;
  try {
    library.emplace(bytes);
  } catch (const std::runtime_error& error) {
    file.reject(fmt::format("{}: {}", printable(path.string()), printable(error.what())));
  }
  const auto build = [loaded = *library, names = names_in_formulas(context.root)](const ModelRequest& job) {
    return read_plugin(job, loaded, names);
  };
  return build_estimation(context, {"a plug-in", {}, build, false, EventModel::most_replications, true});
}

}  // namespace simbatch
