#include <algorithm>

#include "builders/kinds.hpp"

namespace simbatch {
namespace {

void flatten(const Setting& table, std::map<std::string, std::string>& settings) {
  const Words ordered{"sweep", "bounds", "sums", "variance_reduction.controls"};
  for (const Setting& entry : table.children) {
    if (entry.path == "slurm") continue;
    if (entry.is_table() && !entry.children.empty()) {
      flatten(entry, settings);
      // The keys of stations and sources are swept in tables within [sweep], which unlike a range have no `from`.
      const bool holds_axes = (entry.path.starts_with("sweep.station") || entry.path.starts_with("sweep.source")) &&
                              entry.find("from") == nullptr;
      if (!holds_axes && std::ranges::find(ordered, entry.path) == ordered.end()) continue;
      for (const Setting& child : entry.children)
        settings["the order under " + entry.path] += toml_key(child.key) + ";";
    } else {
      settings[entry.path] = entry.canonical();
    }
  }
}

}  // namespace

std::map<std::string, std::string> result_settings(const Job& job) {
  std::map<std::string, std::string> settings{{"seed", "0"}, {"confidence", "0.95"}};
  flatten(job.root, settings);
  // Files from before there was a choice do not name Philox, and their runs can still be continued.
  if (const Setting* given = job.root.find("generator"); given != nullptr && given->text() == "philox")
    settings.erase("generator");
  return settings;
}

}  // namespace simbatch
