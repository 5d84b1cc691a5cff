#include "input/set_file.hpp"

#include <algorithm>
#include <set>
#include <unordered_map>

#include "core/error.hpp"
#include "core/signals.hpp"
#include "input/cells.hpp"
#include "input/encodings.hpp"
#include "input/names.hpp"
#include "input/numbers.hpp"

namespace simbatch {
namespace {

using ListedSets = std::vector<ListedSet>;

/// Without the blanks around them.
Cells pieces_between(std::string_view text, std::string_view separators) {
  Cells pieces;
  for (std::size_t at = 0; at <= text.size();) {
    const std::size_t end = std::min(text.find_first_of(separators, at), text.size());
    pieces.push_back(trimmed(text.substr(at, end - at)));
    at = end + 1;
  }
  return pieces;
}

/// Calls `visit` with each line that has a cell and is no comment, and with its number.
void for_gmt_lines(std::string_view text, char delimiter, const std::function<void(const Cells&, std::size_t)>& visit) {
  RowSplitter splitter(delimiter);
  Cells cells;
  for (std::size_t number = 1; !text.empty(); ++number) {
    leave_if_signalled();
    const std::string_view line = text.substr(0, text.find('\n') + 1);
    text.remove_prefix(line.size());
    // GMT has no quoting. A spreadsheet adds it, but a description may also hold quotes of its own.
    if (std::string_view rest = line; splitter.split(rest, cells) != RowSplitter::Outcome::row)
      cells = pieces_between(line, {&delimiter, 1});
    const bool is_comment = line.starts_with('#') && (used_width(cells) < 3 || line.starts_with("# "));
    if (used_width(cells) > 0 && !is_comment) visit(cells, number);
  }
}

/// Enrichr writes a weight behind some members, as in TP53,1.0.
std::string_view without_weight(std::string_view member) {
  const std::size_t comma = member.rfind(',');
  const bool has_weight = comma != std::string_view::npos && member.find('.', comma) != std::string_view::npos &&
                          looks_like_number(member.substr(comma + 1));
  return has_weight ? member.substr(0, comma) : member;
}

char gmt_delimiter(std::string_view text, const std::string& file) {
  if (text.find('\t') != std::string_view::npos) return '\t';
  const auto commas = std::ranges::count(text, ',');
  const auto semicolons = std::ranges::count(text, ';');
  if (commas + semicolons == 0)
    refuse("{}: there is no tab. Each line of a GMT file has a name, a description and the members, with tabs between",
           file);
  return commas > semicolons ? ',' : ';';
}

ListedSets read_gmt(std::string_view text, const std::string& file, const IsFeature& is_feature, Words& warnings) {
  ListedSets sets;
  std::size_t members_as_descriptions = 0;
  for_gmt_lines(text, gmt_delimiter(text, file), [&](const Cells& cells, std::size_t line) {
    if (cells.front().empty()) refuse("{}:{}: the set has no name; it belongs in the line's first cell", file, line);
    ListedSet& set = sets.emplace_back(to_utf8(cells.front()), cells.size() > 1 ? to_utf8(cells[1]) : "", Words());
    members_as_descriptions += set.description != set.name && is_feature(set.description) ? 1 : 0;
    for (std::size_t i = 2; i < cells.size(); ++i) {
      std::string member = to_utf8(cells[i]);
      if (!is_feature(member)) member = std::string(without_weight(member));
      if (!is_missing_label(member) || is_feature(member)) set.members.push_back(std::move(member));
    }
  });
  if (std::ranges::all_of(sets, [](const ListedSet& set) { return set.members.empty(); })) {
    refuse(
        R"({}: no line has a member after its name and description. For a table of sets and members, add format = "table")",
        file);
  }
  if (2 * members_as_descriptions > sets.size()) {
    warnings.push_back(fmt::format(
        "{}: the second cell of a line is a description and no member, but in {} it is the name of a feature. If those "
        "are members, put an empty cell before them",
        file, counted(members_as_descriptions, "line")));
  }
  Words names;
  for (const ListedSet& set : sets) names.push_back(set.name);
  tell_apart(names, file, warnings);
  for (std::size_t i = 0; i < sets.size(); ++i) sets[i].name = std::move(names[i]);
  return sets;
}

/// Under another name, a GMT file shows by its lines of unlike lengths.
bool has_gmt_lines(std::string_view text) {
  std::set<std::size_t> lengths;
  std::set<std::string> names;
  std::size_t first_length = 0;
  bool names_repeat = false;
  for_gmt_lines(text, '\t', [&](const Cells& cells, std::size_t /*line*/) {
    if (names.empty()) first_length = cells.size();
    if (!names.empty() && cells.size() > 2) lengths.insert(cells.size());
    names_repeat = !names.emplace(cells.front()).second || names_repeat;
  });
  // R writes no heading above the names of a table's rows.
  const bool has_short_header = names.size() > 2 && lengths == std::set{first_length + 1};
  if (first_length > 2 && !has_short_header) lengths.insert(first_length);
  return lengths.size() > (names_repeat ? 3 : 1);
}

bool is_gmt(const Setting& section, std::string_view text) {
  if (const Setting* format = section.find("format")) return format->choice({"gmt", "table"}) == 0;
  if (section.find("set") != nullptr || section.find("member") != nullptr) return false;
  const std::string name = lower_case(section.at("file").text());
  return name.ends_with(".gmt") || name.ends_with(".gmt.gz") || name.ends_with(".gmt.txt") || has_gmt_lines(text);
}

/// Those of msigdbr, clusterProfiler and decoupler among them.
Words usual_set_headings() { return {"set", "gs_name", "term", "pathway", "geneset", "gene_set", "source"}; }
Words usual_member_headings() { return {"member", "feature", "gene", "gene_symbol", "symbol", "genesymbol", "target"}; }

struct SetColumns {
  std::size_t set = 0;
  std::size_t member = 1;
};

/// The only column with one of these headings, or none.
std::optional<std::size_t> column_headed(const Table& table, const Setting* given, const Words& usual) {
  if (given != nullptr) return table.column(*given);
  const auto is_usual = [&](const std::string& heading) { return std::ranges::count(usual, lower_case(heading)) > 0; };
  if (std::ranges::count_if(table.header(), is_usual) != 1) return std::nullopt;
  return std::ranges::find_if(table.header(), is_usual) - table.header().begin();
}

std::size_t features_in(const Table& table, std::size_t column, const IsFeature& is_feature) {
  std::set<std::string_view> cells;
  for (std::size_t row = 0; row < table.rows(); ++row) cells.insert(table.cell(row, column));
  return std::ranges::count_if(cells, [&](std::string_view cell) { return is_feature(std::string(cell)); });
}

std::size_t labels_in(const Table& table, std::size_t column) {
  std::size_t count = 0;
  for (std::size_t row = 0; row < table.rows(); ++row) count += is_missing_label(table.cell(row, column)) ? 0 : 1;
  return count;
}

SetColumns find_set_columns(const Table& table, const Setting& section, const IsFeature& is_feature) {
  const auto set = column_headed(table, section.find("set"), usual_set_headings());
  const auto member = column_headed(table, section.find("member"), usual_member_headings());
  if (set && member && *set != *member) return {*set, *member};
  const std::size_t first = table.header().size() == 3 && table.numbers_its_rows() ? 1 : 0;
  const auto refuse_columns = [&](std::string_view cause) {
    section.at("file").reject(
        fmt::format(R"({} {}. Name the columns with 'set' and 'member', from {}; or add format = "gmt")", table.name(),
                    cause, list_words(table.header(), "and", 8)));
  };
  if (table.header().size() != first + 2 || (set && set == member))
    refuse_columns("is not a table of one column of sets and one of members");
  if (section.find("set") != nullptr) return {*set, *set == first ? first + 1 : first};
  if (section.find("member") != nullptr) return {*member == first ? first + 1 : first, *member};
  const std::size_t in_first = features_in(table, first, is_feature);
  const std::size_t in_second = features_in(table, first + 1, is_feature);
  // A set may be named for a feature, such as its regulator, but then the name repeats.
  if (in_second > 0 && (in_first > in_second || 2 * in_first > labels_in(table, first)))
    refuse_columns("has names of features in both columns, and a table needs a line for each set and member");
  return in_first > in_second ? SetColumns{first + 1, first} : SetColumns{first, first + 1};
}

/// If it is taken for a header in error, all that is lost is a set whose only member is not in the data.
bool header_is_a_row(const Table& table, SetColumns columns, const IsFeature& is_feature) {
  const std::string& set = table.header()[columns.set];
  const std::string& member = table.header()[columns.member];
  const bool is_of_pandas = set == "0" && member == "1";
  if (is_of_pandas || std::ranges::count(usual_set_headings(), lower_case(set)) > 0) return false;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    if (table.cell(row, columns.set) == set && table.cell(row, columns.member) != member) return true;
  }
  return is_feature(member) || std::ranges::any_of(pieces_between(member, ",;|/"), [&](std::string_view piece) {
           return is_feature(std::string(piece));
         });
}

/// Where each set has one row, its cell may list all its members.
void split_lists(ListedSets& sets, const IsFeature& is_feature) {
  if (std::ranges::any_of(sets, [](const ListedSet& set) { return set.members.size() > 1; })) return;
  for (ListedSet& set : sets) {
    if (set.members.empty() || is_feature(set.members.front())) continue;
    const std::string list = std::exchange(set.members, {}).front();
    for (const std::string_view piece : pieces_between(list, list.find_first_of(",;|/") == list.npos ? " " : ",;|/")) {
      if (!piece.empty()) set.members.emplace_back(piece);
    }
  }
}

/// The networks of decoupler and DoRothEA mark repressed targets with a negative weight.
void warn_of_signs(const Table& table, Words& warnings) {
  const auto column = column_headed(table, nullptr, {"weight", "mor", "sign"});
  for (std::size_t row = 0; column && row < table.rows(); ++row) {
    if (!table.cell(row, *column).starts_with('-')) continue;
    return warnings.push_back(
        fmt::format("{}:{}: the column {} is not used, so members with opposite signs there work against each other. "
                    "Make a set for each sign",
                    table.name(), table.line(row), quote(table.header()[*column])));
  }
}

ListedSets read_set_table(Table table, const Setting& section, const IsFeature& is_feature, Words& warnings) {
  const SetColumns columns = find_set_columns(table, section, is_feature);
  warn_of_signs(table, warnings);
  const bool is_named = section.find("set") != nullptr || section.find("member") != nullptr;
  if (!is_named && table.header().size() == 2 && header_is_a_row(table, columns, is_feature))
    table.take_header_as_row({"first", "second"});
  ListedSets sets;
  std::unordered_map<std::string_view, std::size_t> numbers;
  for (std::size_t row = 0; row < table.rows(); ++row) {
    const std::string_view name = table.cell(row, columns.set);
    std::string member(table.cell(row, columns.member));
    if (name.empty() && !sets.empty() && columns.set < columns.member && !member.empty())
      table.reject(row, columns.set, "names no set; write the set's name on each of its lines, or remove the line");
    if (is_missing_label(name)) continue;
    const auto [entry, is_new] = numbers.try_emplace(name, sets.size());
    if (is_new) sets.push_back({std::string(name), "", {}});
    if (!is_missing_label(member) || is_feature(member)) sets[entry->second].members.push_back(std::move(member));
  }
  split_lists(sets, is_feature);
  return sets;
}

}  // namespace

std::vector<ListedSet> load_sets(const Job& job, const Setting& section, const IsFeature& is_feature,
                                 DataSource& data) {
  Words expected = usual_set_headings();
  std::ranges::copy(usual_member_headings(), std::back_inserter(expected));
  for (const char* key : {"set", "member"}) {
    if (const Setting* heading = section.find(key)) expected.push_back(heading->label());
  }
  const std::string file = printable(job.resolve(section.at("file")).string());
  const std::string text = load_text(job, section, expected, data);
  if (text.find_first_not_of(" \t\n") == std::string::npos) refuse("{}: the file is empty", file);
  if (!is_gmt(section, text))
    return read_set_table({text, file, 0, expected, data.warnings}, section, is_feature, data.warnings);
  for (const char* key : {"set", "member"}) section.forbid(key, "names a column of a table, and a GMT file has none");
  return read_gmt(text, file, is_feature, data.warnings);
}

}  // namespace simbatch
