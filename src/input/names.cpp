#include "input/names.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <unordered_set>

namespace simbatch {
namespace {

/// What is left of a name whatever its case, and whether or not R's `make.names` has rewritten it.
std::string loose_form(std::string_view name) {
  const auto is_letter = [](char c) { return (c >= 'a' && c <= 'z') || (c & 0x80) != 0; };
  std::string form = lower_case(name);
  std::ranges::replace_if(
      form, [&](char c) { return !is_letter(c) && (c < '0' || c > '9') && c != '_'; }, '.');
  if (form.size() > 1 && form.front() == 'x' && !is_letter(form[1])) form.erase(0, 1);
  return form;
}

}  // namespace

std::optional<std::pair<std::size_t, std::size_t>> find_duplicate(const Words& names) {
  std::vector<std::pair<std::size_t, std::size_t>> hashes(names.size());
  for (std::size_t i = 0; i < names.size(); ++i) hashes[i] = {std::hash<std::string>()(names[i]), i};
  std::ranges::sort(hashes);
  std::optional<std::pair<std::size_t, std::size_t>> first;
  for (std::size_t i = 0; i < hashes.size(); ++i) {
    for (std::size_t j = i + 1; j < hashes.size() && hashes[j].first == hashes[i].first; ++j) {
      if (names[hashes[i].second] != names[hashes[j].second]) continue;
      if (!first || hashes[j].second < first->second) first = {hashes[i].second, hashes[j].second};
      break;
    }
  }
  return first;
}

void tell_apart(Words& names, const std::string& file, Words& warnings) {
  if (!find_duplicate(names)) return;
  std::unordered_set<std::string> taken(names.begin(), names.end());
  std::unordered_map<std::string, std::size_t> uses;
  Words renamed;
  for (std::string& name : names) {
    std::size_t& count = ++uses[name];
    if (count == 1) continue;
    while (!taken.insert(fmt::format("{} ({})", name, count)).second) ++count;
    name = fmt::format("{} ({})", name, count);
    renamed.push_back(quote(name));
  }
  warnings.push_back(fmt::format("{}: some names repeat. All are kept, and the later ones are called {}", file,
                                 list_words(renamed, "and", 5)));
}

Ids::Ids(const Words& ids) {
  for (std::size_t i = 0; i < ids.size(); ++i) {
    if (!exact_.emplace(ids[i], i).second) continue;
    const auto [entry, is_new] = loose_.emplace(loose_form(ids[i]), i);
    if (!is_new) entry->second = none;
  }
}

std::vector<std::size_t> Ids::match(const Words& names) const {
  std::vector<std::size_t> found(names.size(), none);
  std::unordered_map<std::size_t, std::size_t> claims;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const auto alike = loose_.find(loose_form(names[i]));
    if (alike != loose_.end()) ++claims[found[i] = alike->second];
  }
  for (std::size_t i = 0; i < names.size(); ++i) {
    const auto same = exact_.find(names[i]);
    if (same != exact_.end()) {
      found[i] = same->second;
    } else if (found[i] != none && claims[found[i]] > 1) {
      found[i] = none;
    }
  }
  return found;
}

std::size_t Ids::count_matches(const Words& names) const {
  return names.size() - static_cast<std::size_t>(std::ranges::count(match(names), none));
}

bool heads_row_numbers(std::string_view heading) {
  constexpr std::array<std::string_view, 5> headings{"", "Unnamed: 0", "index", "X", "...1"};
  return std::ranges::find(headings, heading) != headings.end();
}

}  // namespace simbatch
