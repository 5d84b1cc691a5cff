#include <fmt/format.h>
#include <algorithm>
#include <filesystem>
#include <fstream>
#include <string>
#include <utility>
#include <vector>

#include "cli/commands.hpp"
#include "cli/installation.hpp"
#include "printing/console.hpp"
#include "store/output_file.hpp"

namespace simbatch {

namespace {

namespace fs = std::filesystem;

std::string text_of(const fs::path& path) {
  std::ifstream file(path);
  return {std::istreambuf_iterator<char>(file), {}};
}

/// The files in jobs/data that come with a starter.
Words data_of_starter(const std::string& kind) {
  if (kind == "clusters") return {"eeg.csv", "eeg_samples.csv", "eeg_neighbours.csv"};
  if (kind == "design") return {"trial.csv", "trial_samples.csv"};
  if (kind == "sets") return {"expression.csv", "samples.csv", "pathways.gmt"};
  if (kind == "volume") return {"contrasts.nii.gz", "mask.nii.gz", "subjects.csv"};
  if (kind == "permanova") return {"meadow_species.csv", "meadow_plots.csv"};
  if (kind == "mantel") return {"pond_genetics.tsv", "ponds.csv"};
  return {};
}

}  // namespace

ExitStatus init_command(const InitOptions& options) {
  const fs::path starters = installed_file("jobs/starters");
  Words kinds;
  for (const fs::directory_entry& entry : fs::directory_iterator(starters)) {
    if (entry.path().extension() == ".toml") kinds.push_back(entry.path().stem());
  }
  std::ranges::sort(kinds);
  if (options.list) {
    for (const std::string& kind : kinds) {
      const std::string text = text_of(starters / (kind + ".toml"));
      print(fmt::format("{:<17}{}", kind, text.substr(2, text.find('\n') - 1)));
    }
    return ExitStatus::done;
  }
  if (options.kind.empty()) refuse("name a kind: {}", list_words(kinds, "or"));
  if (std::ranges::count(kinds, options.kind) == 0)
    refuse("there is no kind {}{}", quote(options.kind), suggestion_or_choices(options.kind, kinds));

  const fs::path job = options.output.empty() ? options.kind + ".toml" : options.output;
  std::vector<std::pair<fs::path, fs::path>> copies{{starters / (options.kind + ".toml"), job}};
  for (const char* name : {"drive_through.cpp", "CMakeLists.txt"}) {
    if (options.kind == "plugin") copies.emplace_back(installed_file("jobs/plugin") / name, job.parent_path() / name);
  }
  for (const std::string& name : data_of_starter(options.kind))
    copies.emplace_back(installed_file("jobs/data") / name, job.parent_path() / name);
  for (const auto& [from, to] : copies) {
    if (fs::exists(fs::symlink_status(to)))
      refuse("{} exists already, and was left as it is; choose another place with -o", printable(to.string()));
  }
  for (const auto& [from, to] : copies) {
    OutputFile(to).replace(text_of(from));
    say("wrote " + printable(to.string()));
  }
  if (options.kind == "plugin") say("build it there with: cmake -S . -B build && cmake --build build");
  return ExitStatus::done;
}

}  // namespace simbatch
