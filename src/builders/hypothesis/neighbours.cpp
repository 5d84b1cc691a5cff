#include <algorithm>
#include <cctype>
#include <map>
#include <numeric>

#include "builders/hypothesis/clusters.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

constexpr std::size_t most_grid_axes = 5;

/// What an edge list connects: the features, or the indices of a grid's first axis, such as sensors.
class Nodes {
 public:
  /// Each node has the same count of consecutive features.
  Nodes(const Setting* listed, const Words& features, std::size_t count) : labels_(count) {
    const std::size_t each = features.size() / count;
    if (listed != nullptr && listed->labels().size() != count) {
      listed->reject(
          fmt::format("there are {}, but the features make {}", counted(listed->labels().size(), "name"), count));
    }
    if (listed != nullptr) {
      labels_ = listed->labels();
      check_order(*listed, Nodes(nullptr, features, count));
    }
    for (std::uint32_t node = 0; node < count; ++node) {
      if (listed == nullptr && each > 1) {
        name_by_prefix(node, std::span(features).subspan(node * each, each));
      } else {
        add(listed == nullptr ? labels_[node] = features[node] : labels_[node], node);
      }
    }
    hint_ = listed != nullptr ? "is not among the 'nodes'"
            : each == 1       ? "is not the name of a feature"
                              : fmt::format(
                              "is not a node. The features of a node are {} consecutive rows whose names start "
                                    "with the node's, as in Fz_1 and Fz_2; or else list the names in order under 'nodes'",
                              each);
  }

  [[nodiscard]] const std::string& label(std::size_t node) const { return labels_[node]; }

  [[nodiscard]] std::uint32_t in(const Table& table, std::size_t row, std::size_t column) const {
    const auto found = by_name_.find(table.cell(row, column));
    if (found == by_name_.end()) table.reject(row, column, hint_ + suggestion(table.cell(row, column), labels_));
    if (found->second == several) table.reject(row, column, "fits several nodes; list their names under 'nodes'");
    return found->second;
  }

 private:
  static constexpr std::uint32_t several = UINT32_MAX;

  /// If the features bear all the listed names, the list must not give them another order.
  void check_order(const Setting& listed, const Nodes& by_features) const {
    const auto is_borne = [&](const std::string& label) {
      return by_features.by_name_.contains(label) && by_features.by_name_.at(label) != several;
    };
    if (!std::ranges::all_of(labels_, is_borne)) return;
    for (std::size_t node = 0; node < labels_.size(); ++node) {
      if (const std::uint32_t own = by_features.by_name_.at(labels_[node]); own != node) {
        listed.reject(
            fmt::format("{} is number {} here, but by the features' names it is number {}; list the nodes in "
                        "the order of the data, or leave 'nodes' out",
                        quote(labels_[node]), node + 1, own + 1));
      }
    }
  }

  void add(const std::string& name, std::uint32_t node) {
    if (const auto [entry, is_new] = by_name_.try_emplace(name, node); !is_new) entry->second = several;
  }

  /// A node goes by whatever the names of all its features start with, up to a mark that is no letter or digit.
  void name_by_prefix(std::uint32_t node, std::span<const std::string> features) {
    std::string_view common = features.front();
    for (const std::string& name : features)
      common = std::string_view(common.begin(), std::ranges::mismatch(common, name).in1);
    for (std::size_t end = 1; end < common.size(); ++end) {
      if (const auto mark = static_cast<unsigned char>(common[end]); mark < 0x80 && std::isalnum(mark) == 0)
        add(labels_[node] = common.substr(0, end), node);
    }
  }

  Words labels_;
  std::map<std::string, std::uint32_t, std::less<>> by_name_;
  std::string hint_;
};

Table load_edges(const Context& context, const Setting& given) {
  Setting section = given;
  if (!given.is_table()) {
    section.value = Setting::Table();
    section.children = {given};
    section.children.front().key = "file";
  }
  section.allow(keys::table_file.names());
  return load_table(context.job, section, {"from", "to"}, context.data);
}

std::vector<std::vector<std::uint32_t>> read_links(const Context& context, const Words& features, std::size_t count,
                                                   Words& notes) {
  const Setting& section = context.root.at("clusters");
  const Setting& given = section.at("neighbours");
  const Nodes nodes(section.find("nodes"), features, count);
  const Table table = load_edges(context, given);
  const std::size_t from = table.column("from", given);
  const std::size_t to = table.column("to", given);
  std::vector<std::vector<std::uint32_t>> links(count);
  for (std::size_t row = 0; row < table.rows(); ++row) {
    const std::uint32_t one = nodes.in(table, row, from);
    const std::uint32_t other = nodes.in(table, row, to);
    if (one == other) continue;
    links[one].push_back(other);
    links[other].push_back(one);
  }
  Words alone;
  for (std::size_t node = 0; node < count; ++node) {
    std::ranges::sort(links[node]);
    links[node].erase(std::unique(links[node].begin(), links[node].end()), links[node].end());
    if (links[node].empty()) alone.push_back(nodes.label(node));
  }
  if (alone.size() == count) given.reject("this file lists no edge between two different names");
  if (!alone.empty()) notes.push_back(fmt::format("No edge leads to {}.", list_words(alone, "or", 5)));
  return links;
}

/// With an edge list, the grid may leave out the axis of the nodes.
Integers fitted_grid(const Setting& section, std::size_t features) {
  Integers grid = read_grid(section);
  const double cells = std::accumulate(grid.begin(), grid.end(), 1.0, std::multiplies());
  if (cells == static_cast<double>(features)) return grid;
  const bool has_edges = section.find("neighbours") != nullptr;
  if (!has_edges || std::fmod(static_cast<double>(features), cells) != 0) {
    section.at("grid").reject(fmt::format("this grid has {:.0f} cells, but the data have {}{}", cells,
                                          counted(features, "feature"), has_edges ? ", which is no multiple" : ""));
  }
  grid.insert(grid.begin(), static_cast<std::int64_t>(static_cast<double>(features) / cells));
  return grid;
}

clusters::Lattice lattice_of_image(const Matrix& features) {
  const Voxel& shape = features.geometry.shape();
  clusters::Lattice lattice{{shape.begin(), shape.end()}};
  for (const std::string& name : features.row_names) {
    const Voxel voxel = features.geometry.voxel(name);
    lattice.cells.push_back((voxel[0] * shape[1] + voxel[1]) * shape[2] + voxel[2]);
  }
  return lattice;
}

}  // namespace

Integers read_grid(const Setting& section) {
  const Setting* given = section.find("grid");
  if (given == nullptr) return {};
  Integers grid;
  for (const Setting& size : given->is_list() ? std::span(given->items()) : std::span(given, 1))
    grid.push_back(static_cast<std::int64_t>(size.count(1, Matrix::most_rows_or_columns)));
  if (grid.empty() || grid.size() > most_grid_axes)
    given->reject(fmt::format("a grid has from 1 to {} axes, as in [64, 64]", most_grid_axes));
  return grid;
}

std::size_t read_connectivity(const Setting& section) {
  const Setting* given = section.find("connectivity");
  const std::size_t choice = given == nullptr ? 0 : given->choice({"faces", "edges", "corners"});
  return choice == 2 ? SIZE_MAX : choice + 1;
}

clusters::Layout read_layout(const Context& context, const Matrix& features, TestPlan& plan) {
  const Setting& section = context.root.at("clusters");
  const bool has_edges = section.find("neighbours") != nullptr;
  const bool has_grid = section.find("grid") != nullptr;
  const bool is_image = !features.geometry.empty();
  if (is_image) section.forbid("grid", "is not needed, since a NIfTI image brings its own");
  if (!is_image && !has_edges && !has_grid)
    section.reject_key("[clusters] needs 'grid', 'neighbours' or both, to say which features touch");
  if (has_edges && !has_grid)
    section.forbid("connectivity", "goes with a grid; here 'neighbours' lists all that touch");

  const Integers grid = has_grid ? fitted_grid(section, features.rows()) : Integers();
  clusters::Lattice lattice = is_image && !has_edges ? lattice_of_image(features)
                              : has_grid             ? clusters::Lattice{{grid.begin(), grid.end()}}
                                                     : clusters::Lattice{{features.rows()}};
  lattice.reach = read_connectivity(section);
  if (has_edges) lattice.links = read_links(context, features.row_names, lattice.shape.front(), plan.notes);
  const Setting* connectivity = section.find("connectivity");
  const std::string touching = connectivity == nullptr ? "faces" : connectivity->text();
  plan.rules["cluster_neighbours"] = !has_edges ? "cells that touch by " + touching
                                     : has_grid
                                         ? "an edge list along the first axis, and cells that touch by " + touching
                                         : "an edge list";
  if (has_grid) plan.rules["cluster_grid"] = fmt::format("{}", fmt::join(grid, ", "));
  return {clusters::Graph(lattice), grid};
}

}  // namespace simbatch
