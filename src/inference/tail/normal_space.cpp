#include "inference/tail/normal_space.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numbers>
#include <optional>
#include <utility>

#include "core/error.hpp"
#include "core/text.hpp"
#include "random/distributions/distribution.hpp"
#include "random/distributions/reach.hpp"
#include "random/families.hpp"
#include "simd/variates.hpp"

namespace simbatch::tail {

constexpr std::size_t most_coordinates = 100'000;

/// The values of a discrete distribution that have come up, each with the range of z that gives it. Finding a quantile
/// anew takes a hundred times as long.
class KnownAtoms {
 public:
  double at(const Distribution& law, Lane lane, double z) {
    std::size_t place = 0;
    for (std::size_t left = ends_.size(); left > 1; left -= left / 2)
      place += ends_[place + left / 2 - 1] < z ? left / 2 : 0;
    if (place < ends_.size() && ends_[place] < z) ++place;
    if (place < ends_.size() && z > atoms_[place].start) return atoms_[place].value;

    const double tail = std::max(std::erfc(std::abs(z) / std::numbers::sqrt2) / 2, DBL_MIN);
    const double value = z < 0 ? law.quantile(lane, tail) : law.upper_quantile(lane, tail);
    if (atoms_.size() == most_atoms) return value;
    const Atom atom{end_of(law, lane, value - 1), value};
    const double end = end_of(law, lane, value);
    if (atom.start < z && z <= end) {
      ends_.insert(ends_.begin() + static_cast<std::ptrdiff_t>(place), end);
      atoms_.insert(atoms_.begin() + static_cast<std::ptrdiff_t>(place), atom);
    }
    return value;
  }

 private:
  static constexpr std::size_t most_atoms = 4096;

  struct Atom {
    double start;
    double value;
  };

  static double end_of(const Distribution& law, Lane lane, double value) {
    const Law& normal = find_family("normal")->law;
    const double below = law.cdf(lane, value);
    return below < 0.5 ? normal.quantile({0, 1}, below) : normal.upper_quantile({0, 1}, law.survival(lane, value));
  }

  std::vector<double> ends_;
  std::vector<Atom> atoms_;
};

void Noise::uniforms(std::size_t count, double* out) {
  for (std::size_t done = 0; done < count; done += batch_size, used_ += batch_size)
    Draw{stream_, 0, {used_, std::min(batch_size, count - done)}}.uniforms(0, out + done);
}

void Noise::normals(std::size_t count, double* out) {
  for (std::size_t done = 0; done < count; done += batch_size) {
    uniforms(std::min(batch_size, count - done), out + done);
    simd::normal_quantile(out + done, std::min(batch_size, count - done), out + done);
  }
}

void Points::widen(std::size_t wanted, Noise& noise) {
  const std::size_t had = z.size();
  if (wanted * stride <= had) return;
  z.resize(wanted * stride);
  noise.normals(z.size() - had, &z[had]);
}

class NormalSpace::Replay : public Steering {
 public:
  Replay() { takes_all_sources = true; }

  void supply(VariateId variate, const Draw& draw, double* normals) const override {
    const std::size_t coordinate = coordinates.try_emplace(variate, coordinates.size()).first->second;
    if (coordinate == most_coordinates)
      throw RandomFault("splitting moves up to " + counted(most_coordinates, "variate") + " of a replication");
    points->widen(coordinate + 1, *noise);
    const double* row = &points->at(coordinate, 0);
    if (draw.lanes.listed == nullptr) {
      std::copy_n(row + draw.lanes.first, draw.lanes.count, normals);
    } else {
      for (std::size_t lane = 0; lane < draw.lanes.count; ++lane) normals[lane] = row[draw.lanes.listed[lane]];
    }
  }

  bool converts(std::size_t source, const Distribution& law, Varying varying, std::span<double> z) const override {
    if (inaccurate && law.is_constant()) {
      const auto far = std::ranges::count_if(z, [](double value) { return value > 8; });
      if (far > 0 && !has_quantile(law, 1e-17)) *inaccurate += far;
    }
    if (!law.is_discrete() || law.family_call() == nullptr) return false;
    key_.assign(1, static_cast<double>(source));
    for (const simd::Operand& parameter : varying) {
      if (!parameter.is_constant()) return false;
      key_.push_back(parameter.constant);
    }
    KnownAtoms& atoms = atoms_[key_];
    for (double& value : z) value = atoms.at(law, {varying, 0}, value);
    return true;
  }

  /// These two are of the run that is under way.
  Points* points = nullptr;
  Noise* noise = nullptr;
  mutable std::map<VariateId, std::size_t> coordinates;
  /// Counted only if it is set.
  mutable std::optional<std::size_t> inaccurate;

 private:
  /// By the source and its parameters.
  mutable std::map<std::vector<double>, KnownAtoms> atoms_;
  mutable std::vector<double> key_;
};

NormalSpace::NormalSpace(const NullModelMaker& make) : replay_(std::make_shared<Replay>()), model_(make(replay_)) {}

void NormalSpace::run(Points& points, Noise& noise, double* statistics, const Interrupt& interrupt) {
  replay_->points = &points;
  replay_->noise = &noise;
  model_->run(0, points.size, statistics, interrupt);
}

std::size_t NormalSpace::count_inaccurate(Points& points, Noise& noise, const Interrupt& interrupt) {
  std::vector<double> statistics(points.size);
  replay_->inaccurate = 0;
  run(points, noise, statistics.data(), interrupt);
  return std::exchange(replay_->inaccurate, std::nullopt).value_or(0);
}

std::size_t NormalSpace::coordinates() const { return replay_->coordinates.size(); }

}  // namespace simbatch::tail
