#include "input/overrides.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cstddef>
#include <span>
#include <utility>

namespace simbatch {

namespace {

/// Gives a setting, and all within it, the paths that it would have if the job's file had it there.
void place_at(Setting& setting, const std::string& path) {
  setting.path = path;
  for (std::size_t i = 0; i < setting.children.size(); ++i) {
    Setting& child = setting.children[i];
    place_at(child, setting.is_list() ? fmt::format("{}[{}]", path, i + 1) : path + "." + child.key);
  }
}

/// The table that the path names, and the keys within it.
std::pair<Setting*, std::span<const std::string>> named_table(Setting& root, const Words& path, const Setting& blamed) {
  const std::string& kind = path[0];
  Setting& given = *std::ranges::find(root.children, kind, &Setting::key);
  const std::span<Setting> tables = given.is_list() ? std::span(given.children) : std::span(&given, 1);
  Words names;
  for (const Setting& table : tables) {
    const Setting* name = table.find("name");
    names.push_back(name != nullptr      ? name->label()
                    : tables.size() == 1 ? kind
                                         : fmt::format("{}{}", kind, names.size() + 1));
  }
  const std::size_t number = std::ranges::find(names, path[1]) - names.begin();
  if (number < names.size() && (path.size() > 2 || blamed.is_table()))
    return {&tables[number], std::span(path).subspan(2)};
  if (number < names.size())
    blamed.reject_key(
        fmt::format("say which key of {0} {1} is meant, as in {0}.{2}.KEY", kind, quote(path[1]), path[1]));
  if (tables.size() == 1 && (path.size() == 2 || tables[0].find(path[1]) != nullptr))
    return {tables.data(), std::span(path).subspan(1)};
  blamed.reject_key(fmt::format(
      "there is no {0} {1}{2} The way to one of its keys is {0}.NAME.KEY", kind, quote(path[1]),
      suggestion(path[1], names).empty() ? suggestion_or_choices(path[1], names) + "." : suggestion(path[1], names)));
}

}  // namespace

void merge_settings(Setting& table, Setting changes) {
  for (Setting& change : changes.children) {
    const auto old = std::ranges::find(table.children, change.key, &Setting::key);
    if (old == table.children.end()) {
      table.children.push_back(std::move(change));
    } else if (old->is_table() && change.is_table()) {
      merge_settings(*old, std::move(change));
    } else {
      *old = std::move(change);
    }
  }
}

bool leads_into_named_tables(const Setting& root, const Words& path) {
  if (path.size() < 2 || (path[0] != "station" && path[0] != "source" && path[0] != "resource")) return false;
  const Setting* given = root.find(path[0]);
  return given != nullptr && (given->is_table() || (given->is_list() && !given->children.empty()));
}

std::optional<Setting> set_in_named_table(Setting& root, const Words& path, Setting value) {
  const auto [table, keys] = named_table(root, path, value);
  const Setting* old = table;
  for (const std::string& key : keys) old = old != nullptr && old->is_table() ? old->find(key) : nullptr;
  std::optional<Setting> replaced = old != nullptr ? std::optional(*old) : std::nullopt;
  for (auto key = keys.rbegin(); key != keys.rend(); ++key) {
    value.key = *key;
    Setting outer{{}, {}, value.key_place, value.place, Setting::Table{}, {}};
    outer.children.push_back(std::move(value));
    value = std::move(outer);
  }
  place_at(value, table->path);
  merge_settings(*table, std::move(value));
  return replaced;
}

}  // namespace simbatch
