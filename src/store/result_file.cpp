#include "store/result_file.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <fstream>

#include "core/error.hpp"
#include "core/hash.hpp"
#include "store/hdf5.hpp"

namespace simbatch {
namespace {

using hdf5::as;
using hdf5::Node;
using TextMap = std::map<std::string, std::string>;

constexpr const char* sparse_name = "sparse_sums";

std::int64_t stored(std::uint64_t count) { return static_cast<std::int64_t>(count); }

std::uint64_t count_of(const Node& node, const std::string& attribute) {
  return static_cast<std::uint64_t>(as<std::int64_t>(node.attribute(attribute)));
}

std::string text_of(const Node& node, const std::string& attribute) {
  return as<std::string>(node.attribute(attribute));
}

template <class Pair>
Integers flatten(const std::vector<Pair>& pairs) {
  Integers flat;
  for (const auto& [first, second] : pairs) flat.insert(flat.end(), {stored(first), stored(second)});
  return flat;
}

template <class Pair>
std::vector<Pair> read_pairs(const Node& dataset) {
  const auto flat = as<Integers>(dataset.values());
  std::vector<Pair> pairs;
  for (std::size_t i = 0; i + 1 < flat.size(); i += 2) {
    pairs.push_back({static_cast<std::uint64_t>(flat[i]), static_cast<std::uint64_t>(flat[i + 1])});
  }
  return pairs;
}

void write_map(const Node& parent, const std::string& name, const TextMap& map, const std::string& description) {
  Words keys;
  Words values;
  for (const auto& [key, value] : map) {
    keys.push_back(key);
    values.push_back(value);
  }
  const Node group = parent.create_group(name, description);
  group.write("key", keys, "what the value beside it is for");
  group.write("value", values, "the value for the key beside it");
}

TextMap read_map(const Node& group) {
  const auto keys = as<Words>(group.open("key").values());
  const auto values = as<Words>(group.open("value").values());
  if (keys.size() != values.size()) throw hdf5::Fault("keys and values differ in number");
  TextMap map;
  for (std::size_t i = 0; i < keys.size(); ++i) map[keys[i]] = values[i];
  return map;
}

void write_sparse(const Node& group, const SparseSums& sums) {
  if (!sums.windows.empty())
    group.write(sparse_name, hdf5::Values(sums.flatten()),
                "key, first place, length and values of each window of sums");
}

SparseSums read_sparse(const Node& group) {
  return group.has(sparse_name) ? SparseSums::from_flat(as<Integers>(group.open(sparse_name).values())) : SparseSums();
}

std::string checksum_of(const ResultTable& table) {
  Hasher hasher;
  const auto add_text = [&](const std::string& text) {
    hasher.add(std::as_bytes(std::span(text.c_str(), std::strlen(text.c_str()) + 1)));
  };
  for (const ResultColumn& column : table.columns) {
    add_text(column.name);
    std::visit(
        [&]<class Cells>(const Cells& cells) {
          if constexpr (std::is_same_v<Cells, Words>) {
            std::ranges::for_each(cells, add_text);
          } else {
            hasher.add(std::as_bytes(std::span(cells)));
          }
        },
        column.values);
  }
  return hasher.hex();
}

/// A table that a merge will compute from gets a checksum.
void write_table(const Node& group, const ResultTable& table, bool is_for_merging) {
  if (is_for_merging) group.set("checksum", checksum_of(table));
  for (const ResultColumn& column : table.columns) group.write(column.name, column.values, column.description);
}

void read_table(const Node& group, ResultTable& table) {
  for (const std::string& name : group.members()) {
    const Node column = group.open(name);
    table.add(name, column.has_attribute("description") ? text_of(column, "description") : "", column.values());
    if (table.columns.back().size() != table.rows()) throw hdf5::Fault("the columns differ in length");
  }
  if (group.has_attribute("checksum") && text_of(group, "checksum") != checksum_of(table))
    throw hdf5::Fault("a table does not match its checksum");
}

void write_state(const Node& group, const State& state) {
  group.set("position", stored(state.position));
  for (const auto& [name, values] : state.arrays) group.write(name, std::span(values), "an array of the study's state");
  write_sparse(group, state.sparse);
}

State read_state(const Node& group) {
  State state{count_of(group, "position"), {}, read_sparse(group)};
  for (const std::string& name : group.members()) {
    if (name != sparse_name) state.arrays[name] = as<Integers>(group.open(name).values());
  }
  return state;
}

void write_progress(const Node& group, const Progress& progress, Shard shard) {
  group.set("shard_index", stored(shard.index));
  group.set("shard_count", stored(shard.count));
  // A damaged state would go on to give wrong numbers without any sign.
  group.set("checksum", checksum(progress, shard));
  write_state(group.create_group("state", "the state after the last whole round"), progress.state);
  if (progress.anchor)
    write_state(group.create_group("anchor", "the state from which an extension starts"), *progress.anchor);
  if (!progress.open) return;
  const auto& [round, pending, tally] = *progress.open;
  const Node open = group.create_group("round", "the round that was under way");
  open.set("phase", round.phase);
  open.set("begin", stored(round.replications.begin));
  open.set("end", stored(round.replications.end));
  open.set("provisional", std::int64_t{round.provisional ? 1 : 0});
  open.write("pending", hdf5::Values(flatten(pending.ranges())), "begin and end of each range of blocks still to do");
  open.write("sums", std::span(tally.sums), "the sums of the blocks done");
  open.write("records", hdf5::Values(flatten(tally.records)), "key and value of each record of the blocks done");
  write_sparse(open, tally.sparse);
}

void read_progress(const Node& group, ResultFile& file) {
  file.shard = {count_of(group, "shard_index"), count_of(group, "shard_count")};
  file.progress.state = read_state(group.open("state"));
  if (group.has("anchor")) file.progress.anchor = read_state(group.open("anchor"));
  if (group.has("round")) {
    const Node open = group.open("round");
    file.progress.open = OpenRound{
        {as<std::int64_t>(open.attribute("phase")),
         {count_of(open, "begin"), count_of(open, "end")},
         count_of(open, "provisional") != 0},
        RangeSet(read_pairs<Range>(open.open("pending"))),
        {as<Integers>(open.open("sums").values()), read_pairs<Record>(open.open("records")), read_sparse(open)}};
  }
  if (text_of(group, "checksum") != checksum(file.progress, file.shard)) {
    throw hdf5::Fault("the saved state does not match its checksum");
  }
}

void write_results(const Node& root, const Results& results, bool is_for_merging) {
  write_table(root.create_group("results", "one table, with a dataset for each column"), results, is_for_merging);
  const Node details =
      root.create_group("details", "further tables, whose column `row` counts the rows of /results from 0");
  for (const auto& [name, table] : results.extras)
    write_table(details.create_group(name, table.description), table, is_for_merging);
  root.write("notes", results.notes, "what a reader of the results must know");
  write_map(root, "rules", results.rules, "the conventions behind the results");
}

Results read_results(const Node& root) {
  Results results{{}, read_map(root.open("rules")), as<Words>(root.open("notes").values())};
  read_table(root.open("results"), results);
  if (!root.has("details")) return results;
  const Node details = root.open("details");
  for (const std::string& name : details.members()) {
    const Node group = details.open(name);
    read_table(group, results.extras[name]);
    results.extras[name].description = text_of(group, "description");
  }
  return results;
}

ResultFile read_contents(const Node& root) {
  ResultFile file;
  file.complete = text_of(root, "status") == "complete";
  file.simbatch_version = text_of(root, "simbatch_version");
  file.results = read_results(root);
  const Node job = root.open("job");
  file.job_path = text_of(job, "path");
  file.job_text = as<Words>(job.open("text").values()).at(0);
  file.overrides = as<Words>(job.open("overrides").values());
  file.identity = {read_map(job.open("settings")), read_map(job.open("data_hashes")),
                   as<std::int64_t>(root.attribute("stream_version"))};
  const Node continuation = root.open("continuation");
  read_progress(continuation, file);
  if (continuation.has("outline")) file.outline = read_results(continuation.open("outline"));
  const Node provenance = root.open("provenance");
  for (const std::string& name : provenance.attributes()) {
    if (name != "description") file.provenance[name] = provenance.attribute(name);
  }
  return file;
}

std::vector<double> first_rows(const Node& column) {
  const std::vector<std::size_t> shape = column.shape();
  if (shape.size() != 1) throw hdf5::Fault("a column is not a list");
  std::vector<double> values(std::min(shape[0], summary_rows));
  if (!values.empty()) column.read_rows(0, values);
  return values;
}

ResultSummary read_summary(const Node& root) {
  const Node job = root.open("job");
  const Node continuation = root.open("continuation");
  ResultSummary summary{text_of(root, "status") == "complete",
                        {read_map(job.open("settings")), read_map(job.open("data_hashes")),
                         as<std::int64_t>(root.attribute("stream_version"))},
                        text_of(job, "path"),
                        {count_of(continuation, "shard_index"), count_of(continuation, "shard_count")}};
  const Node facts = root.open("provenance");
  for (const std::string& name : facts.attributes()) summary.provenance[name] = facts.attribute(name);
  const Node results = root.open("results");
  summary.std_errors = first_rows(results.open("std_error"));
  summary.replications = first_rows(results.open("replications"));
  if (!results.has("log10_p_error")) summary.estimates = first_rows(results.open("estimate"));
  const std::size_t rows = summary.std_errors.size();
  if (summary.replications.size() != rows || (!summary.estimates.empty() && summary.estimates.size() != rows))
    throw hdf5::Fault("the columns differ in length");
  return summary;
}

template <class Content>
Content read_checked_file(const std::filesystem::path& path, Content (*read)(const Node& root)) {
  const std::string name = printable(path.string());
  std::error_code ignored;
  if (std::filesystem::exists(path, ignored) && !std::filesystem::is_regular_file(path, ignored)) {
    refuse("{}: is not a regular file", name);
  }
  std::ifstream bytes(path, std::ios::binary);
  if (!bytes) refuse("{}: cannot be opened: {}", name, system_message());
  std::string start(4, '\0');
  if (!bytes.read(start.data(), 4) || start != "\x89HDF")
    throw ForeignFile(name + ": is not a simbatch result file (nor any HDF5 file)");
  try {
    const Node root = Node::open_file(path);
    if (!root.has_attribute("simbatch_version"))
      throw ForeignFile(name + ": is an HDF5 file, but not a simbatch result file");
    if (const auto version = as<std::int64_t>(root.attribute("format_version")); version > format_version) {
      refuse("{}: has format {}, and this simbatch reads up to format {}; upgrade simbatch", name, version,
             format_version);
    }
    return read(root);
  } catch (const hdf5::Fault& fault) {
    refuse("{}: is truncated or damaged ({})", name, fault.what());
  }
}

}  // namespace

std::string checksum(const Progress& progress, Shard shard) {
  Hasher hasher;
  const auto add = [&](const auto& values) { hasher.add(std::as_bytes(std::span(values))); };
  const auto add_state = [&](const State& state) {
    add(std::array{state.position});
    for (const auto& [name, values] : state.arrays) {
      add(name);
      add(values);
    }
    add(state.sparse.flatten());
  };
  add(std::array{shard.index, shard.count});
  add_state(progress.state);
  if (progress.anchor) add_state(*progress.anchor);
  if (const auto& open = progress.open) {
    add(std::array{open->round.phase, stored(open->round.replications.begin), stored(open->round.replications.end),
                   std::int64_t{open->round.provisional ? 1 : 0}});
    add(open->pending.ranges());
    add(open->tally.sums);
    add(open->tally.records);
    add(open->tally.sparse.flatten());
  }
  return hasher.hex();
}

std::string encode_result_file(const ResultFile& file, const Progress& progress) {
  Node root = Node::create_in_memory();
  // A checkpoint may have only seconds to be written in.
  if (file.complete) root.compress();
  // Versions that know only format 1 would add up the shards that have to merge by the maximum.
  root.set("format_version", std::int64_t{shard_of(progress.state).count > 1 ? 2 : 1});
  root.set("status", file.complete ? "complete" : "partial");
  root.set("simbatch_version", file.simbatch_version);
  root.set("stream_version", file.identity.stream_version);
  const auto generator = file.identity.settings.find("generator");
  // A setting is in the form of TOML, with its quotes.
  root.set("generator", generator == file.identity.settings.end()
                            ? "philox"
                            : generator->second.substr(1, generator->second.size() - 2));
  {
    write_results(root, file.results, file.outline.has_value());

    const Node job = root.create_group("job", "what was asked for");
    job.set("path", file.job_path);
    job.write_text("text", file.job_text, "the job file, with the overrides applied");
    job.write("overrides", file.overrides, "the values given with --set");
    write_map(job, "settings", file.identity.settings, "the keys that bear on the results");
    write_map(job, "data_hashes", file.identity.data_hashes, "XXH3-128 of the content of each data file");

    const Node continuation = root.create_group("continuation", "what simbatch needs to continue, extend or merge");
    write_progress(continuation, progress, file.shard);
    if (file.outline)
      write_results(continuation.create_group("outline", "what a merge needs in place of the data"), *file.outline,
                    true);

    const Node provenance = root.create_group("provenance", "where, when and how this was run");
    for (const auto& [name, value] : file.provenance) provenance.set(name, value);
  }
  return root.image();
}

ResultFile read_result_file(const std::filesystem::path& path) { return read_checked_file(path, read_contents); }

ResultSummary read_result_summary(const std::filesystem::path& path) { return read_checked_file(path, read_summary); }

}  // namespace simbatch
