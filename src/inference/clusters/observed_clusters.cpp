#include "inference/clusters/observed_clusters.hpp"

#include <algorithm>
#include <numeric>

#include "core/geometry.hpp"
#include "core/outline_tables.hpp"
#include "inference/study/method.hpp"

namespace simbatch::clusters {
namespace {

using Values = std::vector<double>;

/// Statistics that are equal in exact arithmetic are far closer than this, and sizes that differ are not.
double bar_for(double statistic) { return statistic * (1 - 5e-9); }

struct Cluster {
  std::size_t first = 0;
  std::size_t last = 0;
  std::size_t peak = 0;
  /// A feature with the greatest statistic.
  std::size_t best = 0;
  std::int64_t extent = 0;
};

/// Joins the members by their links. The greatest statistic comes first. `numbers` gets each member's cluster, from 1.
std::vector<Cluster> join_members(const MeasuredMap& map, const std::vector<bool>& is_member, Integers& numbers) {
  std::vector<std::size_t> parents(is_member.size());
  std::iota(parents.begin(), parents.end(), 0);
  const auto first_of = [&](std::size_t i) {
    while (parents[i] != i) i = parents[i] = parents[parents[i]];
    return i;
  };
  for (std::size_t i = 0; i < parents.size(); ++i) {
    if (!is_member[i] || !is_member[map.links[i]]) continue;
    const std::size_t one = first_of(i);
    const std::size_t other = first_of(map.links[i]);
    parents[std::max(one, other)] = std::min(one, other);
  }
  std::vector<Cluster> found;
  for (std::size_t i = 0; i < parents.size(); ++i) {
    if (!is_member[i]) continue;
    if (first_of(i) == i) {
      numbers[i] = std::ssize(found);
      found.push_back({i, i, i, i});
    }
    Cluster& cluster = found[numbers[first_of(i)]];
    cluster.last = i;
    if (std::abs(map.heights[i]) > std::abs(map.heights[cluster.peak])) cluster.peak = i;
    if (map.statistics[i] > map.statistics[cluster.best]) cluster.best = i;
    ++cluster.extent;
  }
  std::ranges::sort(found, {}, [&](const Cluster& one) { return std::pair(-map.statistics[one.best], one.first); });
  for (std::size_t place = 0; place < found.size(); ++place) numbers[found[place].first] = std::int64_t(place) + 1;
  for (std::size_t i = 0; i < parents.size(); ++i) numbers[i] = numbers[first_of(i)];
  return found;
}

template <class Cells, class Cell>
Cells for_clusters(const std::vector<Cluster>& found, Cell cell) {
  Cells cells;
  for (const Cluster& cluster : found) cells.push_back(cell(cluster));
  return cells;
}

void add_voxels(const Geometry& geometry, const Words& peaks, ResultTable& table) {
  const Values affine = geometry.field("affine");
  std::array<Integers, 3> indices;
  std::array<Values, 3> places;
  for (const std::string& peak : peaks) {
    const Voxel voxel = geometry.voxel(peak);
    for (std::size_t axis = 0; axis < 3; ++axis) {
      indices[axis].push_back(static_cast<std::int64_t>(voxel[axis]));
      if (affine.size() != 12) continue;
      places[axis].push_back(std::inner_product(voxel.begin(), voxel.end(), &affine[4 * axis], affine[4 * axis + 3]));
    }
  }
  for (std::size_t axis = 0; axis < 3; ++axis)
    table.add({"ijk"[axis]}, "the peak's index in the image, from 0", std::move(indices[axis]));
  for (std::size_t axis = 0; axis < 3 && affine.size() == 12; ++axis)
    table.add({"xyz"[axis]}, "the peak's place in the image's space", std::move(places[axis]));
}

void add_positions(const std::vector<Cluster>& found, const Integers& grid, const Results& results,
                   ResultTable& table) {
  const auto& names = std::get<Words>(results.find("name")->values);
  const auto named = [&](std::size_t Cluster::*feature) {
    return for_clusters<Words>(found, [&](const Cluster& one) { return names[one.*feature]; });
  };
  table.add("peak", "the feature whose height is greatest in size", named(&Cluster::peak));
  if (grid.size() == 1) {
    table.add("first", "the cluster's first feature", named(&Cluster::first));
    table.add("last", "the cluster's last feature", named(&Cluster::last));
  }
  if (const Geometry geometry = Geometry::of(results); !geometry.empty())
    add_voxels(geometry, named(&Cluster::peak), table);
  std::int64_t stride = std::accumulate(grid.begin(), grid.end(), std::int64_t{1}, std::multiplies());
  for (std::size_t axis = 0; axis < grid.size(); ++axis) {
    stride /= grid[axis];
    table.add(fmt::format("index_{}", axis + 1), "the peak's index in the grid, from 1",
              for_clusters<Integers>(
                  found, [&](const Cluster& one) { return std::int64_t(one.peak) / stride % grid[axis] + 1; }));
  }
}

/// The p-value of each place among the counts.
class PlacePValues {
 public:
  explicit PlacePValues(const JointCounts& counts) : counts_(counts), reaching_(counts.counts) {
    std::partial_sum(reaching_.rbegin(), reaching_.rend(), reaching_.rbegin());
  }

  [[nodiscard]] bool are_known() const {
    return counts_.outcomes > 0 ? counts_.draws == counts_.outcomes : counts_.draws > 0;
  }
  [[nodiscard]] double p(std::size_t place) const {
    const double observed = counts_.outcomes > 0 ? 0 : 1;
    if (!are_known()) return NAN;
    return (static_cast<double>(reaching_[place]) + observed) / (static_cast<double>(counts_.draws) + observed);
  }
  Interval interval(std::size_t place) {
    if (counts_.outcomes > 0) return {p(place), p(place)};
    return estimator_.monte_carlo(static_cast<std::uint64_t>(reaching_[place]), counts_.draws).interval;
  }

 private:
  const JointCounts& counts_;
  /// The draws that get to each place or beyond.
  Integers reaching_;
  CountEstimator estimator_{counts_.confidence};
};

}  // namespace

ObservedClusters::ObservedClusters(Kind kind, MeasuredMap map, Integers grid, Words contrasts)
    : kind_(kind), map_(std::move(map)), grid_(std::move(grid)), contrasts_(std::move(contrasts)) {
  for (const double statistic : map_.statistics) {
    if (statistic > 0) bars_.push_back(bar_for(statistic));
  }
  std::ranges::sort(bars_);
  bars_.erase(std::unique(bars_.begin(), bars_.end()), bars_.end());
}

std::size_t ObservedClusters::place_of(double greatest) const {
  return static_cast<std::size_t>(std::ranges::upper_bound(bars_, greatest) - bars_.begin());
}

void ObservedClusters::add_results(const JointCounts& counts, Results& results) const {
  const std::size_t features = map_.statistics.size();
  const bool is_tfce = kind_ == Kind::tfce;
  PlacePValues by_place(counts);
  const auto place = [&](std::size_t feature) { return place_of(bar_for(map_.statistics[feature])); };
  Values p_values(features);
  std::vector<bool> is_member(features);
  for (std::size_t i = 0; i < features; ++i) {
    p_values[i] = by_place.p(place(i));
    is_member[i] = map_.statistics[i] > 0 && (!is_tfce || p_values[i] <= 1 - counts.confidence + 1e-12);
  }
  Integers numbers(features);
  const std::vector<Cluster> found = join_members(map_, is_member, numbers);
  const std::string statistic = is_tfce               ? "the threshold-free cluster enhancement, without its sign"
                                : kind_ == Kind::mass ? "the sum of the heights in the cluster, without its sign"
                                                      : "the count of features in the cluster";
  const std::string p_value = std::string("against the greatest cluster_statistic of each draw, so adjusted for the ") +
                              (contrasts_.size() > 1 ? "maps of all contrasts" : "whole map");
  results.add("cluster",
              is_tfce ? "numbers the connected regions of one sign in which p_cluster is at most 1 - confidence, or 0"
                      : "the feature's cluster, numbered from the greatest cluster_statistic down, or 0",
              std::move(numbers));
  results.add("cluster_statistic", statistic, map_.statistics);
  results.add("p_cluster", p_value, std::move(p_values));
  if (found.empty()) return;

  Results::Extra table;
  table.description = is_tfce ? "the significant regions, each with its greatest statistic and least p-value"
                              : "the clusters of the data";
  const auto reals = [&](auto cell) { return for_clusters<Values>(found, cell); };
  table.add("cluster", "its number in the results",
            for_clusters<Integers>(found, [&](const Cluster& one) { return &one - found.data() + 1; }));
  if (!contrasts_.empty()) {
    table.add("contrast", "the contrast in whose map it lies", for_clusters<Words>(found, [&](const Cluster& one) {
                return contrasts_[one.first / (features / contrasts_.size())];
              }));
  }
  table.add("extent", "the count of its features", for_clusters<Integers>(found, std::mem_fn(&Cluster::extent)));
  table.add("cluster_statistic", statistic, reals([&](const Cluster& one) { return map_.statistics[one.best]; }));
  table.add("p_cluster", p_value, reals([&](const Cluster& one) { return by_place.p(place(one.best)); }));
  table.add("ci_low", "lower end of the interval for the exact p_cluster",
            reals([&](const Cluster& one) { return by_place.interval(place(one.best)).low; }));
  table.add("ci_high", "upper end of the interval for the exact p_cluster",
            reals([&](const Cluster& one) { return by_place.interval(place(one.best)).high; }));
  table.add("peak_height", "the height at the peak, whose sign is the cluster's",
            reals([&](const Cluster& one) { return map_.heights[one.peak]; }));
  add_positions(found, grid_, results, table);
  results.extras["clusters"] = std::move(table);
}

void ObservedClusters::add_to_outline(Results& outline) const {
  add_setting(outline, "cluster_kind", kind_);
  outline.add("cluster_statistic", "as in the results", map_.statistics);
  outline.add("cluster_height", "the height of a feature in a cluster", map_.heights);
  outline.add("cluster_link", "the row of a feature in the same cluster", map_.links);
  if (!grid_.empty()) add_list(outline, "cluster_grid", "the shape of the features", grid_);
  if (!contrasts_.empty()) add_list(outline, "cluster_contrasts", "the contrast of each map", contrasts_);
}

std::unique_ptr<JointTest> ObservedClusters::from_outline(const Results& outline, std::size_t features) {
  if (!outline.extras.contains("cluster_kind")) return nullptr;
  Kind kind{};
  read_setting(outline, "cluster_kind", kind);
  MeasuredMap map(0);
  map.statistics = cells_of<Values>(outline, "cluster_statistic", features);
  map.heights = cells_of<Values>(outline, "cluster_height", features);
  map.links = cells_of<Integers>(outline, "cluster_link", features);
  if (std::ranges::any_of(map.links, [&](std::uint64_t link) { return link >= features; }))
    refuse_outline("cluster_link");
  const Integers grid =
      outline.extras.contains("cluster_grid") ? list_in<Integers>(outline, "cluster_grid") : Integers();
  const Words contrasts =
      outline.extras.contains("cluster_contrasts") ? list_in<Words>(outline, "cluster_contrasts") : Words();
  const std::size_t maps = std::max<std::size_t>(contrasts.size(), 1);
  if (features % maps != 0) refuse_outline("cluster_contrasts");
  if (!grid.empty() &&
      (std::ranges::min(grid) < 1 || std::accumulate(grid.begin(), grid.end(), static_cast<double>(maps),
                                                     std::multiplies()) != static_cast<double>(features)))
    refuse_outline("cluster_grid");
  return std::make_unique<ObservedClusters>(kind, std::move(map), grid, contrasts);
}

}  // namespace simbatch::clusters
