#include "keys/reference.hpp"

#include <algorithm>
#include <string_view>

namespace simbatch::keys {
namespace {

using Tables = std::vector<const KeyTable*>;

constexpr std::string_view introduction = R"(# Job keys

This page lists every key that a job file may have. `simbatch keys` prints it from the tables that also check each job,
and `simbatch keys queue` prints all that one kind of job takes. To change the page, edit those tables in `src/keys/`
and run `simbatch keys > docs/keys.md`.

The tables that several kinds share come first, and a section for each kind follows.

)";

constexpr std::string_view forms = R"md(The column *Form* says what a key's value looks like, and uses these words.

| Form | What to write |
|---|---|
| Flag | `true` or `false`. |
| Count | A whole number, such as `1000` or `1e6`. |
| Fraction | A number above 0 and below 1. |
| Path | The name of a file in quotes, counted from the job file's folder. |
| Heading | The name of a column in quotes. |
| Formula | An expression of the [model language](language.md) in quotes. Many numbers may also be given as formulas in the parameters. |
| Distribution | A [distribution](distributions.md) in quotes, such as `"exponential(rate = 2)"`. An event model also takes a fixed number. |
| Route | A station's name, a table of probabilities, or one of the [further choices](networks.md) of a network. |
| Table | Further keys, under a line such as `[stop]` or in braces. |
)md";

bool holds(const Tables& tables, const KeyTable* table) { return std::ranges::count(tables, table) > 0; }

void gather(const KeyTable& table, Tables& found) {
  if (table.base != nullptr) gather(*table.base, found);
  if (holds(found, &table)) return;
  found.push_back(&table);
  for (const KeyTable* inner : table.inner) gather(*inner, found);
}

/// All that a job of this kind can have, other than the kind's own table.
Tables tables_of_kind(const KeyTable& kind) {
  Tables found;
  gather(kind, found);
  std::erase(found, &kind);
  return found;
}

void append(std::string& text, std::initializer_list<std::string_view> pieces) {
  for (const std::string_view piece : pieces) text += piece;
}

void describe_keys(const KeyTable& table, std::string& text) {
  append(text, {table.about, " See [", table.page, "](", table.page, ").\n"});
  if (table.base != nullptr) append(text, {"The keys under “", table.base->title, "” apply too.\n"});
  text += "\n| Key | Form | Default | Meaning |\n|---|---|---|---|\n";
  for (const Key& key : table.keys)
    append(text, {"| `", key.name, "` | ", key.form, " | ", key.fallback, " | ", key.meaning, " |\n"});
}

void describe_tables(const Tables& tables, std::string_view heading_mark, std::string& text) {
  for (const KeyTable* table : tables) {
    append(text, {"\n", heading_mark, " ", table->title, "\n\n"});
    describe_keys(*table, text);
  }
}

Tables shared_tables(const Tables& kinds) {
  Tables seen;
  Tables repeated;
  for (const KeyTable* kind : kinds) {
    for (const KeyTable* table : tables_of_kind(*kind)) (holds(seen, table) ? repeated : seen).push_back(table);
  }
  std::erase_if(seen, [&](const KeyTable* table) { return !holds(repeated, table); });
  return seen;
}

}  // namespace

std::string reference_of_kind(const KeyTable& kind) {
  std::string text;
  append(text, {"# `kind = \"", kind.title, "\"`\n\n"});
  describe_keys(kind, text);
  describe_tables(tables_of_kind(kind), "##", text);
  append(text, {"\n## Forms\n\n", forms});
  return text;
}

std::string reference_of_all(const Tables& kinds) {
  const Tables shared = shared_tables(kinds);
  std::string text;
  append(text, {introduction, forms, "\n## Shared tables\n"});
  describe_tables(shared, "###", text);
  for (const KeyTable* kind : kinds) {
    append(text, {"\n## `kind = \"", kind->title, "\"`\n\n"});
    describe_keys(*kind, text);
    text += "\nThese shared tables apply to this kind:\n\n";
    Tables own;
    for (const KeyTable* table : tables_of_kind(*kind)) {
      if (holds(shared, table))
        append(text, {"- ", table->title, "\n"});
      else
        own.push_back(table);
    }
    describe_tables(own, "###", text);
  }
  return text;
}

}  // namespace simbatch::keys
