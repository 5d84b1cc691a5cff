#include "inference/clusters/graph.hpp"

#include <algorithm>

#include "core/signals.hpp"

namespace simbatch::clusters {
namespace {

class NeighbourFinder {
 public:
  explicit NeighbourFinder(const Lattice& lattice)
      : lattice_(lattice), strides_(lattice.shape.size()), indices_(lattice.shape.size()) {
    for (std::size_t axis = strides_.size(); axis-- > 0; cells_ *= lattice.shape[axis]) strides_[axis] = cells_;
    if (!lattice.cells.empty()) feature_in_.assign(cells_, vacant);
    for (std::uint32_t feature = 0; feature < lattice.cells.size(); ++feature)
      feature_in_[lattice.cells[feature]] = feature;
  }

  [[nodiscard]] std::size_t features() const { return lattice_.cells.empty() ? cells_ : lattice_.cells.size(); }

  std::vector<std::uint32_t>& find(std::size_t feature) {
    leave_if_signalled();
    const std::size_t cell = lattice_.cells.empty() ? feature : lattice_.cells[feature];
    for (std::size_t axis = 0; axis < strides_.size(); ++axis)
      indices_[axis] = cell / strides_[axis] % lattice_.shape[axis];
    found_.clear();
    step_from(cell, 0, lattice_.reach);
    return found_;
  }

 private:
  static constexpr std::uint32_t vacant = UINT32_MAX;

  /// Adds the features that up to `steps` steps along different axes, from `first_axis` on, lead to.
  void step_from(std::size_t cell, std::size_t first_axis, std::size_t steps) {
    for (std::size_t axis = first_axis; steps > 0 && axis < strides_.size(); ++axis) {
      const std::size_t index = indices_[axis];
      const auto step_to = [&](std::size_t other) {
        const std::size_t next = cell - index * strides_[axis] + other * strides_[axis];
        const auto feature = feature_in_.empty() ? static_cast<std::uint32_t>(next) : feature_in_[next];
        if (feature != vacant) found_.push_back(feature);
        step_from(next, axis + 1, steps - 1);
      };
      if (axis == 0 && !lattice_.links.empty()) {
        for (const std::uint32_t other : lattice_.links[index]) step_to(other);
        continue;
      }
      if (index > 0) step_to(index - 1);
      if (index + 1 < lattice_.shape[axis]) step_to(index + 1);
    }
  }

  const Lattice& lattice_;
  std::vector<std::size_t> strides_;
  std::size_t cells_ = 1;
  std::vector<std::uint32_t> feature_in_;
  std::vector<std::size_t> indices_;
  std::vector<std::uint32_t> found_;
};

std::size_t whole_runs(std::size_t count) {
  return divide_up(std::max<std::size_t>(count, 1), Graph::run) * Graph::run;
}

}  // namespace

Graph::Graph(const Lattice& lattice) {
  NeighbourFinder finder(lattice);
  size_ = finder.features();
  starts_.resize(size_ + 1);
  starts_[0] = 0;
  for (std::size_t feature = 0; feature < size_; ++feature) {
    const std::size_t length = whole_runs(finder.find(feature).size());
    starts_[feature + 1] = starts_[feature] + length;
    width_ = std::max(width_, length);
  }
  if (2 * width_ * size_ > 3 * starts_[size_]) width_ = 0;
  neighbours_.resize(width_ > 0 ? width_ * size_ : starts_[size_]);
  for (std::size_t feature = 0, end = 0; feature < size_; ++feature) {
    std::vector<std::uint32_t>& list = finder.find(feature);
    list.resize(std::max(width_, whole_runs(list.size())), static_cast<std::uint32_t>(size_));
    for (const std::uint32_t neighbour : list) neighbours_[end++] = neighbour;
  }
}

}  // namespace simbatch::clusters
