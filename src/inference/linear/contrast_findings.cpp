#include "inference/linear/contrast_findings.hpp"

#include <algorithm>
#include <cfloat>
#include <numeric>
#include <optional>

#include "core/signals.hpp"
#include "inference/linear/fitter.hpp"
#include "inference/permutation/rounding.hpp"
#include "stats/tails.hpp"

namespace simbatch::linear {
namespace {

double signed_root(double score) { return std::copysign(std::sqrt(std::abs(score)), score); }

/// The fit of the model to the observed values of one feature.
class FeatureFit {
 public:
  FeatureFit(const Model& model, Vector values) : residuals(std::move(values)), model_(model) {
    const permutation::Scale scale = permutation::recover_decimals(residuals);
    const double root_count = std::sqrt(static_cast<double>(residuals.size()));
    const double origin = residuals.front();
    for (double& value : residuals) value -= origin;
    unit_ = scale.unit;
    noise_ = root_count * (2 * scale.noise + 16 * DBL_EPSILON * std::sqrt(dot(residuals, residuals)));
    for (const Vector& vector : model.basis) {
      coordinates_.push_back(dot(vector, residuals));
      add_multiple(-coordinates_.back(), vector, residuals);
    }
    coordinates_.front() += origin * root_count;
    for (const VarianceGroup& group : model.groups) {
      const std::span part = std::span(residuals).subspan(group.first_slot, group.slots);
      squares_.push_back(dot(part, part));
      total_ += squares_.back();
    }
  }

  /// It fills `effects` and `length`, and returns false if the nuisance leaves nothing of the values.
  bool look_at(const Contrast& contrast) {
    contrast_ = &contrast;
    effects.clear();
    for (const Vector& direction : contrast.directions) effects.push_back(dot(direction, coordinates_));
    length = std::sqrt(total_ + dot(effects, effects));
    return length > noise_;
  }

  /// Allows for all that rounding can do to the score, in the data or in a draw that ties with them.
  double threshold(Alternative side, Fitter& fitter) const {
    const double rounding = 8 * static_cast<double>(residuals.size()) * DBL_EPSILON;
    const double shift = noise_ / length + rounding;
    double relative = 0;
    double most = 0;
    double least = HUGE_VAL;
    for (std::size_t g = 0; g < squares_.size(); ++g) {
      const double squares = squares_[g] / (length * length);
      if (squares > Fitter::least_squares / 2) relative += rounding / squares + 2 * shift / std::sqrt(squares);
      const double precision = model_.groups[g].degrees / std::max(squares, Fitter::least_squares);
      most = std::max(most, precision);
      least = std::min(least, precision);
    }
    relative += 8 * static_cast<double>(model_.basis.size()) * DBL_EPSILON * most / least;
    const double root = signed_root(score(length, fitter));
    const double oriented = side == Alternative::two_sided ? std::abs(root) : side == Alternative::less ? -root : root;
    const double lowered = oriented - std::abs(root) * std::min(relative, 0.5) - 2 * shift * std::sqrt(most);
    return lowered * std::abs(lowered);
  }

  double statistic(Fitter& fitter) const {
    if (std::sqrt(total_) <= noise_) return contrast_->rank() == 1 ? std::copysign(HUGE_VAL, effects[0]) : HUGE_VAL;
    const double value = score(std::sqrt(total_), fitter);
    return contrast_->rank() == 1 ? signed_root(value) : value;
  }

  struct Estimate {
    double value = NAN;
    double std_error = NAN;
    double degrees = NAN;
  };

  /// For the rank 1. With variance groups the degrees of freedom are Satterthwaite's.
  [[nodiscard]] Estimate estimate() const {
    double variance = 0;
    double spread = 0;
    for (std::size_t g = 0; g < squares_.size(); ++g) {
      const VarianceGroup& group = model_.groups[g];
      const std::span weights = std::span(contrast_->regressors.front()).subspan(group.first_slot, group.slots);
      const double part = dot(weights, weights) * squares_[g] / group.degrees;
      variance += part;
      spread += part * part / group.degrees;
    }
    const double unit = unit_ * contrast_->length;
    return {effects.front() * unit, std::sqrt(variance) * unit,
            model_.has_groups() && spread > 0 ? variance * variance / spread : model_.degrees};
  }

  [[nodiscard]] double classical_p(double statistic, Alternative alternative) const {
    if (std::isinf(statistic) || model_.design.blocks().size() > 1 || model_.design.moves_blocks()) return NAN;
    const auto rank = static_cast<double>(contrast_->rank());
    if (rank > 1) return model_.has_groups() ? welch_p(statistic, rank) : f_tail(statistic, rank, model_.degrees);
    const auto [value, std_error, degrees] = estimate();
    const double t = value / std_error;
    if (alternative == Alternative::greater) return student_tail(t, degrees);
    return alternative == Alternative::less ? student_tail(-t, degrees) : 2 * student_tail(std::abs(t), degrees);
  }

  Vector residuals;
  Vector effects;
  double length = 0;

 private:
  /// With the values divided by `by`.
  double score(double by, Fitter& fitter) const {
    Vector scaled = effects;
    Vector squares = squares_;
    for (double& effect : scaled) effect /= by;
    for (double& square : squares) square /= by * by;
    return fitter.score_of_fit(model_, *contrast_, scaled, squares);
  }

  /// Welch's degrees of freedom hold only for comparing the means of the variance groups themselves.
  [[nodiscard]] double welch_p(double statistic, double rank) const {
    const std::vector<VarianceGroup>& groups = model_.groups;
    const bool is_one_way = model_.weights.size() == groups.size() && model_.basis.size() == groups.size() &&
                            contrast_->rank() + 1 == groups.size() &&
                            std::ranges::all_of(contrast_->directions, [](const Vector& one) { return one[0] == 0; });
    if (!is_one_way) return NAN;
    Vector weights;
    for (std::size_t g = 0; g < groups.size(); ++g)
      weights.push_back(static_cast<double>(groups[g].slots) * groups[g].degrees / squares_[g]);
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    double spread = 0;
    for (std::size_t g = 0; g < groups.size(); ++g)
      spread += (1 - weights[g] / total) * (1 - weights[g] / total) / groups[g].degrees;
    return std::isfinite(spread) ? f_tail(statistic, rank, rank * (rank + 2) / (3 * spread)) : NAN;
  }

  const Model& model_;
  const Contrast* contrast_ = nullptr;
  double unit_ = 1;
  /// The greatest length of what may be mere rounding.
  double noise_ = 0;
  Vector coordinates_;
  /// Of the residuals, in each variance group and in all.
  Vector squares_;
  double total_ = 0;
};

/// Threads may fit different features at once.
class MatrixFit {
 public:
  MatrixFit(const Model& whole, std::span<const Hypothesis> hypotheses, const permutation::Options& options,
            std::size_t features)
      : whole_(whole),
        hypotheses_(hypotheses),
        alternative_(options.alternative),
        features_(features),
        width_(whole.design.size()),
        factors_(options.confidence, whole.degrees) {
    for (const Contrast& contrast : whole.contrasts) width_ += contrast.rank();
    const std::size_t tests = features * hypotheses.size();
    findings_.fits.resize(features * width_);
    findings_.tests.resize(tests);
    findings_.observations.resize(tests);
    if (std::ranges::count(whole.contrasts, 1, &Contrast::rank) > 0) values_ = lows_ = highs_ = Vector(tests, NAN);
  }

  void add(std::size_t feature, std::span<const double> cells, Fitter& fitter) {
    const std::span row(&findings_.fits[feature * width_], width_);
    const std::span values = row.first(whole_.design.size());
    std::ranges::fill(row, 0);
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = cells[whole_.design.slots()[i].get().column];
    const Vector observed = observed_values(values);
    std::optional<Model> part;
    if (observed.size() < values.size()) part.emplace(whole_.design.observed_part(values), hypotheses_);
    const Model& model = part ? *part : whole_;
    const bool is_finite = std::ranges::all_of(observed, [](double value) { return std::isfinite(value); });
    std::optional<FeatureFit> fit;
    if (is_finite && model.has_residuals()) {
      auto next = fit.emplace(model, observed).residuals.begin();
      for (double& value : values) value = std::isnan(value) ? NAN : *next++;
    }
    for (std::size_t c = 0, first = values.size(); c < hypotheses_.size(); first += whole_.contrasts[c++].rank()) {
      const std::size_t number = c * features_ + feature;
      findings_.tests[number] = {.kind = is_finite ? Test::Kind::too_few_samples : Test::Kind::infinite,
                                 .complete = !part};
      findings_.observations[number].samples = is_finite ? observed.size() : 0;
      if (!fit || model.contrasts[c].rank() != whole_.contrasts[c].rank()) continue;
      add_test(number, *fit, model.contrasts[c], fitter);
      std::ranges::copy(fit->effects, &row[first]);
    }
  }

  Findings finish() {
    if (values_.empty()) return std::move(findings_);
    const std::string interval = whole_.has_groups() ? "the t interval with Satterthwaite's degrees of freedom"
                                                     : "the t interval of least squares";
    findings_.effects.add("effect", "the contrast's least-squares estimate, if it has one row", std::move(values_));
    findings_.effects.add("effect_low", "lower end of " + interval, std::move(lows_));
    findings_.effects.add("effect_high", "upper end of " + interval, std::move(highs_));
    return std::move(findings_);
  }

 private:
  void add_test(std::size_t number, FeatureFit& fit, const Contrast& contrast, Fitter& fitter) {
    Test& test = findings_.tests[number];
    test.kind = fit.look_at(contrast) ? Test::Kind::testable : Test::Kind::constant;
    if (contrast.rank() == 1) {
      const auto [value, std_error, degrees] = fit.estimate();
      values_[number] = value;
      const double reach = factors_.at(degrees) * std_error;
      lows_[number] = value - reach;
      highs_[number] = value + reach;
    }
    if (test.kind == Test::Kind::constant) return;
    test.length = fit.length;
    for (std::size_t side = 0; side < tails_per_test(alternative_); ++side)
      test.thresholds.at(side) = fit.threshold(direction_of_tail(alternative_, side), fitter);
    Observation& observation = findings_.observations[number];
    observation.statistic = fit.statistic(fitter);
    observation.p_asymptotic = fit.classical_p(observation.statistic, alternative_);
  }

  const Model& whole_;
  std::span<const Hypothesis> hypotheses_;
  Alternative alternative_;
  std::size_t features_;
  std::size_t width_;
  permutation::StudentFactors factors_;
  Findings findings_;
  Vector values_;
  Vector lows_;
  Vector highs_;
};

}  // namespace

Findings fit_matrix(Matrix matrix, const Model& whole, std::span<const Hypothesis> hypotheses,
                    const permutation::Options& options, const ForRanges& for_ranges) {
  MatrixFit fit(whole, hypotheses, options, matrix.rows());
  for_ranges(matrix.rows(), [&](Range rows) {
    Fitter fitter;
    Vector room;
    LastReading reading(matrix, rows);
    for (std::size_t row = rows.begin; row < rows.end; ++row) {
      leave_if_signalled();
      fit.add(row, matrix.row(row, room), fitter);
      reading.finish(row);
    }
  });
  return fit.finish();
}

}  // namespace simbatch::linear
