#include <unordered_map>
#include <unordered_set>

#include "builders/hypothesis/sets.hpp"
#include "input/cells.hpp"
#include "input/set_file.hpp"

// From the names that a file of sets lists to the features of the data.
namespace simbatch {
namespace {

using FeaturesByLabel = std::unordered_map<std::string, sets::Indices>;
using DistinctMembers = std::unordered_set<std::string_view>;

/// The readers of matrices call the second TP53 "TP53 (2)". Returns the first's name, or nothing.
std::string name_before_numbering(const std::string& name) {
  const std::size_t bracket = name.rfind(" (");
  const bool is_numbered = bracket != std::string::npos && name.ends_with(')') && bracket + 3 < name.size() &&
                           name.find_first_not_of("0123456789", bracket + 2) == name.size() - 1;
  return is_numbered ? name.substr(0, bracket) : "";
}

FeaturesByLabel index_labels(const Words& labels, bool are_names) {
  FeaturesByLabel features;
  for (std::uint32_t i = 0; i < labels.size(); ++i) {
    if (!are_names && is_missing_label(labels[i])) continue;
    features[labels[i]].push_back(i);
    const auto first = are_names ? features.find(name_before_numbering(labels[i])) : features.end();
    if (first != features.end() && first->first != labels[i]) first->second.push_back(i);
  }
  return features;
}

Words cells_as_labels(const ResultColumn& column) {
  if (const auto* texts = std::get_if<Words>(&column.values)) return *texts;
  Words labels;
  if (const auto* numbers = std::get_if<Integers>(&column.values)) {
    for (const std::int64_t number : *numbers) labels.push_back(std::to_string(number));
    return labels;
  }
  for (const double number : std::get<std::vector<double>>(column.values))
    labels.push_back(std::isnan(number) ? "" : fmt::format("{:.15g}", number));
  return labels;
}

Words labels_to_match(const Setting& given, const ResultTable& annotations) {
  if (const ResultColumn* column = annotations.find(given.label())) return cells_as_labels(*column);
  Words headings;
  for (const ResultColumn& column : annotations.columns) headings.push_back(column.name);
  given.reject(headings.empty() ? "the data have no annotations beside the features' names"
                                : fmt::format("the data have no annotation {}{}", quote(given.label()),
                                              suggestion_or_choices(given.label(), headings)));
}

std::size_t count_found(const DistinctMembers& members, const Words& labels, std::string (*loosen)(std::string_view)) {
  std::unordered_set<std::string> known;
  for (const std::string& label : labels) known.insert(loosen(label));
  return std::ranges::count_if(members, [&](std::string_view member) { return known.contains(loosen(member)); });
}

std::string as_written(std::string_view name) { return std::string(name); }
std::string without_version(std::string_view name) { return std::string(name.substr(0, name.rfind('.'))); }

/// A way in which far more members would be found, as a sentence, or nothing.
std::string better_matching(const DistinctMembers& members, std::size_t found, const Words& labels,
                            const ResultTable& annotations) {
  for (const ResultColumn& column : annotations.columns) {
    if (const std::size_t count = count_found(members, cells_as_labels(column), as_written); count > 2 * found)
      return fmt::format(" With match = {} under [sets], {} would be found.", toml_string(column.name),
                         with_commas(count));
  }
  if (const std::size_t count = count_found(members, labels, lower_case); count > 2 * found)
    return fmt::format(" Apart from letter case, {} would be found: are the sets for another species?",
                       with_commas(count));
  if (const std::size_t count = count_found(members, labels, without_version); count > 2 * found)
    return fmt::format(" Without the part after the last dot, {} would be found.", with_commas(count));
  return "";
}

void report_absent(const Context& context, const std::vector<ListedSet>& listed, const Words& labels,
                   const FeaturesByLabel& features, TestPlan& plan) {
  DistinctMembers members;
  Words absent;
  Words repeated;
  for (const ListedSet& set : listed) {
    for (const std::string& member : set.members) {
      if (!members.insert(member).second) continue;
      const auto found = features.find(member);
      if (found == features.end()) absent.push_back(quote(member));
      if (found != features.end() && found->second.size() > 1) repeated.push_back(quote(member));
    }
  }
  const Setting& file = context.root.at("sets").at("file");
  if (members.empty()) file.reject("this file lists no member");
  if (!repeated.empty()) {
    plan.notes.push_back(fmt::format("A member that names several features brings them all into its sets: {}.",
                                     list_words(repeated, "and", 5)));
  }
  if (absent.empty()) return;
  const std::string count =
      fmt::format("The data lack {} of the {} that the sets list: {}.", with_commas(absent.size()),
                  counted(members.size(), "member"), list_words(absent, "and", 3));
  if (2 * absent.size() <= members.size()) {
    const std::size_t alike = count_found(members, labels, lower_case) + absent.size();
    plan.notes.push_back(count);
    if (alike > members.size())
      plan.notes.back() += fmt::format(" Letter case alone keeps out {} of them.", with_commas(alike - members.size()));
    return;
  }
  const std::string doubt =
      fmt::format("{} The two files may use different identifiers; those of the data are like {}.{}", count,
                  quote(labels[labels.size() / 2]),
                  better_matching(members, members.size() - absent.size(), labels, plan.annotations));
  if (absent.size() == members.size()) file.reject("no member was found. " + doubt.substr(0, doubt.size() - 1));
  context.data.warnings.push_back(
      fmt::format("{}: most members are not in the data, so check the identifiers", printable(file.text())));
  plan.notes.push_back(doubt);
}

/// Returns the features, and counts the distinct members that name none.
sets::Indices features_of(const ListedSet& set, const FeaturesByLabel& features, std::int64_t& absent) {
  sets::Indices found;
  DistinctMembers lacking;
  for (const std::string& member : set.members) {
    const auto entry = features.find(member);
    if (entry == features.end()) lacking.insert(member);
    if (entry != features.end()) found.insert(found.end(), entry->second.begin(), entry->second.end());
  }
  std::ranges::sort(found);
  found.erase(std::unique(found.begin(), found.end()), found.end());
  absent = std::ssize(lacking);
  return found;
}

}  // namespace

std::array<std::uint64_t, 2> read_size_limits(const Setting& section) {
  const Setting* least = section.find("min_size");
  const Setting* most = section.find("max_size");
  const std::array<std::uint64_t, 2> limits{least == nullptr ? 1 : least->count(1, most_replications),
                                            most == nullptr ? most_replications : most->count(1, most_replications)};
  if (limits[0] > limits[1]) section.at("max_size").reject("this is below min_size");
  return limits;
}

sets::Collection read_sets(const Context& context, const Words& features, bool needs_others, TestPlan& plan) {
  const Setting& section = context.root.at("sets");
  const Setting* match = section.find("match");
  const Words labels = match == nullptr ? features : labels_to_match(*match, plan.annotations);
  const FeaturesByLabel by_label = index_labels(labels, match == nullptr);
  const std::vector<ListedSet> listed = load_sets(
      context.job, section, [&](const std::string& name) { return by_label.contains(name); }, context.data);
  report_absent(context, listed, labels, by_label, plan);

  const auto [least, most] = read_size_limits(section);
  sets::Collection kept;
  std::map<std::string, Words> left_out;
  std::uint64_t memberships = 0;
  for (const ListedSet& set : listed) {
    std::int64_t absent = 0;
    sets::Indices members = features_of(set, by_label, absent);
    const std::string fault = members.empty()          ? "no member in the data"
                              : members.size() < least ? fmt::format("fewer features than min_size = {}", least)
                              : members.size() > most  ? fmt::format("more features than max_size = {}", most)
                              : members.size() == features.size() && needs_others ? "all features as members"
                                                                                  : "";
    if (!fault.empty()) {
      left_out[fault].push_back(printable(set.name));
      continue;
    }
    memberships += members.size();
    kept.names.push_back(set.name);
    kept.members.push_back(std::move(members));
    kept.absent.push_back(absent);
    kept.descriptions.push_back(lower_case(set.description) == "na" ? "" : set.description);
  }
  if (std::ranges::all_of(kept.descriptions, &std::string::empty)) kept.descriptions.clear();
  if (memberships > 1'000'000'000) section.at("file").reject("the sets have more than the limit of 1e9 members in all");
  Words faults;
  for (const auto& [fault, names] : left_out)
    faults.push_back(fmt::format("{} with {} ({})", counted(names.size(), "set"), fault, list_words(names, "and", 3)));
  if (kept.names.empty()) section.reject_key("no set is left to test, after " + list_words(faults));
  if (!faults.empty()) plan.notes.push_back(fmt::format("The results leave out {}.", list_words(faults)));
  return kept;
}

}  // namespace simbatch
