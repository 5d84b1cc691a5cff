#include "input/job.hpp"

#include <algorithm>
#include <sstream>

// Some malformed files break assertions of toml++ 3.3 on the way to a proper error, and NDEBUG would turn those into
// assumptions for the optimiser. So they are switched off.
#undef NDEBUG
#define TOML_ASSERT(condition) static_cast<void>(0)
#include <toml++/toml.h>

#include "core/error.hpp"
#include "input/overrides.hpp"
#include "input/text_source.hpp"

namespace simbatch {
namespace {

using Source = std::shared_ptr<const SourceText>;

Place place_of(const Source& source, const toml::source_region& region) {
  return {source, region.begin.line, region.begin.column};
}

void convert(const toml::node& node, const Source& source, Setting& setting) {
  setting.place = place_of(source, node.source());
  if (const toml::table* table = node.as_table()) {
    for (const auto& [key, value] : *table) {
      Setting& entry = setting.children.emplace_back();
      entry.key = key.str();
      entry.path = setting.path.empty() ? entry.key : setting.path + "." + entry.key;
      entry.key_place = place_of(source, key.source());
      convert(value, source, entry);
    }
    std::ranges::sort(setting.children, {},
                      [](const Setting& s) { return std::pair(s.key_place.line, s.key_place.column); });
  } else if (const toml::array* array = node.as_array()) {
    setting.value = Setting::List{};
    setting.children.resize(array->size());
    for (std::size_t i = 0; i < array->size(); ++i) {
      Setting& item = setting.children[i];
      item.path = fmt::format("{}[{}]", setting.path, i + 1);
      item.key_place = place_of(source, (*array)[i].source());
      convert((*array)[i], source, item);
    }
  } else {
    node.visit([&](const auto& leaf) {
      using Leaf = decltype(leaf);
      if constexpr (toml::is_number<Leaf> || toml::is_boolean<Leaf> || toml::is_string<Leaf>) {
        setting.value = leaf.get();
      } else if constexpr (toml::is_value<Leaf>) {
        std::ostringstream date;
        date << leaf.get();
        setting.value = date.str();
      }
    });
  }
}

/// toml++ limits the nesting of brackets but not that of dotted keys, which would overflow the stack.
void check_key_depth(const Source& source) {
  constexpr std::size_t most_dots = 1000;
  std::size_t line = 1;
  std::size_t dots = 0;
  for (const char c : source->text) {
    line += c == '\n' ? 1 : 0;
    dots = c == '\n' || c == ',' || c == '=' || c == '+' || c == '*' ? 0 : dots + (c == '.' ? 1 : 0);
    if (dots > most_dots) refuse("{}", Place{source, line, 1}.explain("a key is nested too deeply"));
  }
}

std::string advice_for(const Source& source, std::size_t line) {
  std::istringstream lines(source->text);
  std::string text;
  for (std::size_t i = 0; i < line; ++i) std::getline(lines, text);
  const auto has = [&](std::string_view part) { return text.find(part) != std::string::npos; };
  if (has("“") || has("”") || has("‘") || has("’")) return "; use straight quotes, not curly ones";
  if (has("−") || has("–")) return "; use a plain hyphen for minus";
  if (has("\xC2\xA0")) return "; the line holds a no-break space";
  if (has("\\")) return "; write a path with forward slashes or in single quotes";
  if (has("True") || has("False") || has("TRUE") || has("FALSE")) return "; true and false are in lower case";
  if (has(" .") || has("[.") || has(",.") || has("=.")) return "; a number needs a digit before its point";
  return has("=") && !has("\"") && !has("[") ? "; text goes in quotes, and numbers have a decimal point" : "";
}

Setting parse_toml(const Source& source) {
  check_key_depth(source);
  Setting root;
  try {
    convert(toml::parse(source->text), source, root);
  } catch (const toml::parse_error& error) {
    const Place place = place_of(source, error.source());
    refuse("{}", place.explain(fmt::format("this is not valid TOML: {}{}", printable(error.description()),
                                           advice_for(source, place.line))));
  }
  root.place = root.key_place = Place{source};
  return root;
}

void apply_override(Setting& root, const std::string& assignment) {
  const std::size_t equals = assignment.find('=');
  if (equals == std::string::npos) refuse("--set {}: write it as KEY=VALUE", quote(assignment));
  std::string key(trim(assignment.substr(0, equals)));
  const std::string value = to_utf8(assignment.substr(equals + 1));
  const Setting* parameters = root.find("parameters");
  if (root.find(key) == nullptr && parameters != nullptr && parameters->find(key) != nullptr) key = "parameters." + key;
  const auto parse = [&](const std::string& toml) {
    return parse_toml(std::make_shared<SourceText>(SourceText{"--set", key + " = " + toml}));
  };
  Setting changes;
  try {
    changes = parse(value);
  } catch (const Error&) {
    changes = parse(toml_string(value));
  }
  Words path;
  const Setting keys = parse("0");
  for (const Setting* table = &keys; table->children.size() == 1; table = table->children.data())
    path.push_back(table->children[0].key);
  if (!leads_into_named_tables(root, path)) return merge_settings(root, std::move(changes));
  const Setting* given = &changes;
  for (const std::string& word : path) given = &given->at(word);
  set_in_named_table(root, path, *given);
}

std::string to_toml(const Setting& root) {
  const auto line = [](const Setting& entry) {
    if (!entry.is_text() || entry.text().find('\n') == std::string::npos)
      return toml_key(entry.key) + " = " + entry.canonical() + "\n";
    std::string text;
    std::istringstream lines(entry.text() + '\n');
    for (std::string one; std::getline(lines, one);)
      text += '\n' + toml_string(one).substr(1, toml_string(one).size() - 2);
    return toml_key(entry.key) + R"( = """)" + text + "\"\"\"\n";
  };
  std::string top;
  std::string tables;
  for (const Setting& entry : root.children) {
    if (entry.is_table()) {
      tables += "\n[" + toml_key(entry.key) + "]\n";
      for (const Setting& inner : entry.children) tables += line(inner);
    } else if (entry.is_list() && !entry.children.empty() && std::ranges::all_of(entry.children, &Setting::is_table)) {
      for (const Setting& table : entry.children) {
        tables += "\n[[" + toml_key(entry.key) + "]]\n";
        for (const Setting& inner : table.children) tables += line(inner);
      }
    } else {
      top += line(entry);
    }
  }
  return top + tables;
}

}  // namespace

std::filesystem::path Job::resolve(const Setting& file) const {
  if (file.text().empty() || file.text().find('\0') != std::string::npos) file.reject("this is not a file's name");
  return path.parent_path() / file.text();
}

Job parse_job(const std::filesystem::path& path, std::string_view bytes, const Words& overrides) {
  const std::string name = printable(path.string());
  MemoryBytes memory(bytes);
  TextSource source(memory, name);
  std::string text;
  while (source.append_to(text)) {
  }
  Job job{path, to_utf8(text), {}};
  job.root = parse_toml(std::make_shared<SourceText>(SourceText{name, job.text}));
  for (const std::string& assignment : overrides) apply_override(job.root, assignment);
  if (!overrides.empty()) job.text = to_toml(job.root);
  return job;
}

}  // namespace simbatch
