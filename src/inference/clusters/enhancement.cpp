#include <array>
#include <cmath>

#include "inference/clusters/components.hpp"
#include "inference/clusters/descent.hpp"
#include "inference/clusters/measure.hpp"

// A feature's TFCE is the integral, from 0 to its height, of extent^E h^H over the level h. The extent is that of its
// cluster at that level. With u = h^(H + 1) / (H + 1) this is the integral of extent^E over u, and a cluster's extent
// is constant between two of the features that join it. So one sweep from the top down gives the exact value.
namespace simbatch::clusters {
namespace {

/// The sweep of one sign. The levels of its descent must be those of u. A part's `level` is the one down to which its
/// `total` has been taken, and that total is the greatest of any of its features.
class LevelSweep {
 public:
  /// `powers` has extent^E for each extent, and 0 for none.
  LevelSweep(const Graph& graph, std::span<const double> powers) : components_(graph), powers_(powers) {}

  Descent& restart() {
    components_.clear(std::span(descent_.features).first(done_));
    done_ = 0;
    return descent_;
  }
  [[nodiscard]] std::size_t size() const { return descent_.features.size(); }

  /// `note(part, piece, feature)` learns of each piece of the integral, and of the feature at whose level it ends.
  template <class Note>
  void go_to(std::size_t end, Note note) {
    const std::span features = std::span(descent_.features).subspan(done_, end - done_);
    const auto lower = [&, levels = descent_.levels.data() + done_](std::size_t i, Components::Part& part) {
      const double piece = powers_[part.extent] * (part.level - levels[i]);
      note(part, piece, features[i]);
      part.total += piece;
      part.level = levels[i];
    };
    const auto merge = [&](std::size_t i, Components::Part& kept, Components::Part& other) {
      lower(i, kept);
      lower(i, other);
      kept.total = std::max(kept.total, other.total);
    };
    components_.add_scattered(features, merge, [&](std::size_t i, Components::Part& part) {
      lower(i, part);
      ++part.extent;
    });
    done_ = end;
  }
  void go_to(std::size_t end) {
    go_to(end, [](Components::Part& /*part*/, double /*piece*/, std::uint32_t /*feature*/) {});
  }

  /// No feature's TFCE exceeds this, since below the level reached no cluster has more than all features so far. At the
  /// end of the sweep it is the greatest TFCE.
  double bound() {
    const std::vector<double>& levels = descent_.levels;
    double most = 0;
    const double reached = done_ < size() ? levels[done_] : 0;
    for (const Components::Part& part : components_.parts())
      most = std::max(most, part.total + powers_[part.extent] * (part.level - reached));
    for (std::size_t i = done_; i < size(); ++i)
      most += powers_[i + 1] * (levels[i] - (i + 1 < size() ? levels[i + 1] : 0));
    return most;
  }

  /// Each feature is linked to the next that joins its cluster, and has that one's TFCE plus the piece between them.
  void measure(MeasuredMap& measured) {
    std::vector<double>& values = measured.statistics;
    go_to(size(), [&](Components::Part& part, double piece, std::uint32_t feature) {
      if (part.extent > 0 && part.member != feature) {
        measured.links[part.member] = feature;
        values[part.member] = piece;
      }
      part.member = feature;
    });
    for (const Components::Part& part : components_.parts()) {
      if (part.extent > 0) values[part.member] = powers_[part.extent] * part.level;
    }
    for (std::size_t i = size(); i-- > 0;) {
      const std::uint32_t feature = descent_.features[i];
      if (measured.links[feature] != feature) values[feature] += values[measured.links[feature]];
    }
  }

 private:
  Components components_;
  std::span<const double> powers_;
  Descent descent_;
  std::size_t done_ = 0;
};

std::vector<double> powers_of_extents(std::size_t most, double exponent) {
  std::vector<double> powers(most + 1);
  for (std::size_t i = 1; i <= most; ++i) {
    const auto extent = static_cast<double>(i);
    powers[i] = exponent == 0.5 ? std::sqrt(extent) : exponent == 1 ? extent : std::pow(extent, exponent);
  }
  return powers;
}

class Enhancement : public Measure {
 public:
  Enhancement(const Graph& graph, const Rule& rule, bool both_signs, double noise)
      : powers_(powers_of_extents(graph.size(), rule.extent_exponent)),
        sweeps_{LevelSweep(graph, powers_), LevelSweep(graph, powers_)},
        exponent_(rule.height_exponent + 1),
        both_signs_(both_signs),
        noise_(noise) {}

  /// Most features are low, and there one cluster holds nearly all of them, so the bound is close. It usually rules
  /// out one of the signs before those features are swept.
  double greatest(const permutation::HeightMap& map) override {
    start(map);
    std::array<double, 2> bounds{};
    for (std::size_t i = 0; both_signs_ && i < 2; ++i) {
      sweeps_[i].go_to(sweeps_[i].size() / 4);
      bounds[i] = sweeps_[i].bound();
    }
    const std::size_t first = bounds[1] > bounds[0] ? 1 : 0;
    sweeps_[first].go_to(sweeps_[first].size());
    const double most = sweeps_[first].bound();
    LevelSweep& other = sweeps_[1 - first];
    double bound = bounds[1 - first];
    for (const std::size_t end : {other.size() / 2, 3 * other.size() / 4, other.size()}) {
      if (bound <= most) return most;
      other.go_to(end);
      bound = other.bound();
    }
    return std::max(most, bound);
  }

  MeasuredMap all(const permutation::HeightMap& map) override {
    start(map);
    MeasuredMap measured(map.heights.size());
    std::ranges::copy(map.heights, measured.heights.begin());
    for (LevelSweep& sweep : sweeps_) sweep.measure(measured);
    return measured;
  }

 private:
  void start(const permutation::HeightMap& map) {
    const std::array descents{&sweeps_[0].restart(), &sweeps_[1].restart()};
    sorter_.sort(map.heights, noise_, *descents[0], both_signs_ ? descents[1] : nullptr);
    const double exponent = exponent_;
    for (Descent* descent : descents) {
      if (exponent == 3) {
        for (double& level : descent->levels) level = level * level * level * (1.0 / 3);
      } else if (exponent == 2) {
        for (double& level : descent->levels) level = level * level / 2;
      } else {
        for (double& level : descent->levels) level = std::pow(level, exponent) / exponent;
      }
    }
  }

  std::vector<double> powers_;
  std::array<LevelSweep, 2> sweeps_;
  HeightSorter sorter_;
  double exponent_;
  bool both_signs_;
  double noise_;
};

}  // namespace

std::unique_ptr<Measure> enhancement(const Graph& graph, const Rule& rule, bool both_signs, double noise) {
  return std::make_unique<Enhancement>(graph, rule, both_signs, noise);
}

}  // namespace simbatch::clusters
