#include "running/job_changes.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <set>

namespace simbatch {
namespace {

using Settings = std::map<std::string, std::string>;

const std::string* value_in(const Settings& settings, const std::string& key) {
  const auto found = settings.find(key);
  return found == settings.end() ? nullptr : &found->second;
}

bool has_stop_rule(const Settings& settings) {
  return std::ranges::any_of(settings, [](const auto& entry) { return entry.first.starts_with("stop."); });
}

/// Whether the new value asks for all the work of the old one, and more.
bool extends(const std::string& key, const std::string* was, const std::string* now) {
  const auto number = [](const std::string* text) { return std::strtold(text->c_str(), nullptr); };
  if (key == "stop.std_error" || key == "stop.half_width" || key == "stop.relative_error")
    return now != nullptr && (was == nullptr || number(now) < number(was));
  if (was == nullptr) return false;
  if (key == "stop.fdr") return now == nullptr || number(now) < number(was);
  return now != nullptr && (key == "replications" || key == "stop.exceedances") && number(now) > number(was);
}

std::string change_in_words(const std::string& key, const std::string* was, const std::string* now) {
  const auto shown = [](const std::string* value) { return value == nullptr ? "not set" : printable(*value); };
  if (shown(was).size() + shown(now).size() > 120) return printable(key) + " has changed";
  return fmt::format("{} was {} and is now {}", printable(key), shown(was), shown(now));
}

}  // namespace

std::string JobChanges::list() const {
  std::string lines;
  for (const Words* changes : {&conflicts, &extensions}) {
    for (const std::string& change : *changes) lines += "\n    " + change;
  }
  return lines;
}

JobChanges compare_jobs(const JobIdentity& was, const JobIdentity& now) {
  JobChanges changes;
  std::set<std::string> keys;
  for (const Settings* settings : {&was.settings, &now.settings}) {
    for (const auto& entry : *settings) keys.insert(entry.first);
  }
  for (const std::string& key : keys) {
    const std::string* old_value = value_in(was.settings, key);
    const std::string* new_value = value_in(now.settings, key);
    if (old_value != nullptr && new_value != nullptr && *old_value == *new_value) continue;
    const bool in_stop = key.starts_with("stop.");
    const bool extension = extends(key, old_value, new_value) &&
                           (!in_stop || (has_stop_rule(was.settings) && has_stop_rule(now.settings)));
    (extension ? changes.extensions : changes.conflicts).push_back(change_in_words(key, old_value, new_value));
    changes.stop_changed = changes.stop_changed || in_stop;
  }
  for (const auto& [key, hash] : now.data_hashes) {
    const std::string* old_hash = value_in(was.data_hashes, key);
    if (old_hash != nullptr && *old_hash != hash) {
      changes.conflicts.push_back(fmt::format("the data in {} = {} has changed", key, printable(now.settings.at(key))));
    }
  }
  if (was.stream_version != now.stream_version) {
    changes.conflicts.push_back(fmt::format("the random streams were of version {} and are now of version {}",
                                            was.stream_version, now.stream_version));
  }
  return changes;
}

}  // namespace simbatch
