#include "running/mixing.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <sstream>

#include "core/environment.hpp"
#include "core/packing.hpp"
#include "core/text.hpp"
#include "running/fingerprint.hpp"

namespace simbatch {
namespace {

/// By the name of the function. A later version may list names that are not known here.
using Fingerprints = std::map<std::string, std::string>;

constexpr std::string_view mixed_mark = "mixed";
constexpr std::string_view how_to_mix =
    "With SIMBATCH_MIX_FUNCTIONS=on they are added up all the same: the result is as valid, but its last digits cannot "
    "be reproduced";

bool may_mix() {
  const std::string choice = environment("SIMBATCH_MIX_FUNCTIONS").value_or("off");
  if (choice != "on" && choice != "off") refuse("SIMBATCH_MIX_FUNCTIONS is {}; choose on or off", quote(choice));
  return choice == "on";
}

std::string text_fact(const ResultFile& file, const std::string& name) {
  const auto found = file.provenance.find(name);
  const std::string* text = found == file.provenance.end() ? nullptr : std::get_if<std::string>(&found->second);
  return text == nullptr ? "" : *text;
}

Fingerprints fingerprints_in(const ResultFile& file) {
  Fingerprints list;
  std::istringstream entries(text_fact(file, "math_functions"));
  for (std::string entry; entries >> entry;) {
    const std::size_t sign = entry.find('=');
    list[entry.substr(0, sign)] = entry.substr(sign + 1);
  }
  return list;
}

void store_fingerprints(const Fingerprints& list, ResultFile& file) {
  std::string text;
  for (const auto& [name, value] : list) text += fmt::format("{}{}={}", text.empty() ? "" : " ", name, value);
  file.provenance["math_functions"] = text;
}

Words names_in(MathFunctions functions) {
  Words names;
  for (const std::string_view name : math_function_names) {
    if ((functions & math_function(name)) != 0) names.emplace_back(name);
  }
  return names;
}

/// Returns the functions that differ, if that keeps the lists apart.
std::optional<std::string> join_fingerprints(const Fingerprints& more, ResultFile& file) {
  Fingerprints list = fingerprints_in(file);
  Words differing;
  for (const auto& [name, value] : more) {
    std::string& known = list.try_emplace(name, value).first->second;
    if (known == value) continue;
    if (known != mixed_mark && value != mixed_mark) differing.push_back(printable(name));
    known = mixed_mark;
  }
  if (!differing.empty() && !may_mix()) return list_words(differing);
  store_fingerprints(list, file);
  return std::nullopt;
}

}  // namespace

std::optional<std::string> obstacle_to_adding_here(ResultFile& file) {
  Fingerprints here;
  for (const auto& entry : fingerprints_in(file)) {
    if (const MathFunctions function = math_function(entry.first)) here[entry.first] = fingerprint(function);
  }
  const auto differing = join_fingerprints(here, file);
  if (!differing) return std::nullopt;
  return fmt::format(
      "its sums were made with {}, whose last digits differ here. It was last run with {}, and this is {}. Go on where "
      "it was begun, or start anew with --overwrite. {}",
      *differing, printable(text_fact(file, "math_libraries")), math_libraries(), how_to_mix);
}

std::optional<std::string> obstacle_to_adding(const ResultFile& shard, ResultFile& total) {
  const auto differing = join_fingerprints(fingerprints_in(shard), total);
  if (!differing) return std::nullopt;
  return fmt::format(
      "its sums were made with {}, whose last digits differ from those in the shards before it. It was run with {}. "
      "Run it again where they were run. {}",
      *differing, printable(text_fact(shard, "math_libraries")), how_to_mix);
}

UnlikeRanks::UnlikeRanks(Cluster& cluster) : may_mix_(may_mix()) {
  if (cluster.size() == 1) return;
  Words own;
  for (const std::string_view name : math_function_names) own.push_back(fingerprint(math_function(name)));
  std::string bytes = pack(own);
  cluster.broadcast(bytes);
  Words of_root;
  unpack(std::move(bytes), of_root);
  Kind kind{0, fmt::format("{} has {}", host_name(), math_libraries())};
  for (std::size_t i = 0; i < own.size(); ++i) kind.functions |= own[i] == of_root.at(i) ? 0 : MathFunctions{1} << i;
  for (std::string& answer : cluster.gather(kind.functions == 0 ? "" : pack(kind.functions, kind.host_and_libraries))) {
    if (answer.empty()) continue;
    unpack(std::move(answer), kind.functions, kind.host_and_libraries);
    if (std::ranges::count(kinds_, kind.functions, &Kind::functions) == 0) kinds_.push_back(kind);
  }
}

MathFunctions UnlikeRanks::check() const {
  MathFunctions mixed = 0;
  for (const Kind& kind : kinds_) {
    mixed |= kind.functions & MathUse::so_far();
    if (mixed == 0 || may_mix_) continue;
    refuse(
        "the ranks' sums cannot be added up, because the job uses {}, whose last digits differ between them: {} has "
        "{}, "
        "and {}. Run on nodes of one kind. {}",
        list_words(names_in(mixed)), host_name(), math_libraries(), kind.host_and_libraries, how_to_mix);
  }
  return mixed;
}

void record_functions(ResultFile& file, const UnlikeRanks& ranks) {
  // Threads may be using further functions meanwhile, so the check comes after this.
  const MathFunctions used = MathUse::so_far();
  const MathFunctions mixed = ranks.check();
  Fingerprints list = fingerprints_in(file);
  for (const std::string& name : names_in(used)) {
    if (!list.contains(name)) list[name] = fingerprint(math_function(name));
  }
  for (const std::string& name : names_in(mixed)) list[name] = mixed_mark;
  store_fingerprints(list, file);
}

void note_mixing(ResultFile& file) {
  Words names;
  for (const auto& [name, value] : fingerprints_in(file)) {
    if (value == mixed_mark) names.push_back(printable(name));
  }
  if (names.empty()) return;
  constexpr std::string_view start = "The sums were made with differing versions of";
  std::erase_if(file.results.notes, [&](const std::string& note) { return note.starts_with(start); });
  file.results.notes.push_back(
      fmt::format("{} {}, so their last digits cannot be reproduced.", start, list_words(names)));
}

}  // namespace simbatch
