#include "inference/linear/contrast_tests.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

namespace simbatch::linear {

ContrastTests::ContrastTests(Matrix data, Model whole, std::vector<Hypothesis> hypotheses,
                             const permutation::Options& options, Ranks& ranks)
    : whole_(std::move(whole)),
      hypotheses_(std::move(hypotheses)),
      stream_(Stream::named(options.seed, "permutations")),
      starts_{whole_.design.size()} {
  Words contrasts;
  for (const Hypothesis& hypothesis : ranks.leads() ? std::span(hypotheses_) : std::span<Hypothesis>()) {
    names_.insert(names_.end(), data.row_names.begin(), data.row_names.end());
    contrasts.resize(names_.size(), hypothesis.name);
  }
  if (options.shares_names) names_ = ranks.once([&] { return std::move(names_); });
  Findings findings =
      ranks.once([&] { return fit_matrix(std::move(data), whole_, hypotheses_, options, ranks.for_ranges); });
  fits_ = std::move(findings.fits);
  tests_ = std::move(findings.tests);
  observations_ = std::move(findings.observations);
  further_columns_.add("contrast", "the contrast that is tested", std::move(contrasts));
  for (ResultColumn& column : findings.effects.columns) further_columns_.columns.push_back(std::move(column));

  const std::size_t first_rank = whole_.contrasts.front().rank();
  const bool are_alike = std::ranges::count(whole_.contrasts, first_rank, &Contrast::rank) == std::ssize(hypotheses_);
  for (const Contrast& contrast : whole_.contrasts) {
    starts_.push_back(starts_.back() + contrast.rank());
    if (!are_alike) scales_.emplace_back(contrast.rank(), whole_.degrees);
  }
  const std::uint64_t outcomes = permutation::count_arrangements(whole_.design, options.listing_limit);
  const bool has_gaps = std::ranges::any_of(
      tests_.items(), [](const Test& one) { return !one.complete && one.kind == Test::Kind::testable; });
  if (has_gaps && outcomes > 0)
    notes_.emplace_back("Features with missing values share no list of arrangements, so these are drawn at random.");
  for (Observation& observation : observations_) observation.outcomes = has_gaps ? 0 : outcomes;
  shape_.alternative = options.alternative;
  shape_.shared_draws = true;
  estimate_cost();
  if (tests() > 1 && (listed() || options.step_down)) order_for_step_down();
  if (ranks.leads()) add_notes();
}

void ContrastTests::estimate_cost() {
  const std::size_t groups = whole_.has_groups() ? whole_.groups.size() : 0;
  const std::size_t cells = (whole_.weights.size() + groups) * whole_.design.size();
  const auto size = static_cast<double>(groups > 0 ? whole_.basis.size() : 0);
  const auto with_gaps = static_cast<double>(std::ranges::count(tests_.items(), false, &Test::complete));
  shape_.cost_per_draw = static_cast<double>(cells + 4 * whole_.design.size());
  shape_.cost_per_tail_and_draw = 2 + 0.05 * static_cast<double>(cells) + size * size * (1 + size / 20) +
                                  shape_.cost_per_draw * with_gaps / static_cast<double>(tests());
  shape_.stretch = std::bit_floor(std::clamp<std::size_t>((1U << 21U) / cells, 16, batch_size));
  limit_stretch();
}

void ContrastTests::limit_stretch() {
  const double nanoseconds = shape_.cost_per_draw + shape_.cost_per_tail_and_draw * static_cast<double>(tails());
  shape_.stretch =
      std::min(shape_.stretch, std::bit_floor(static_cast<std::size_t>(std::max(3e9 / nanoseconds, 128.0))));
}

Words ContrastTests::contrast_names() const {
  Words names;
  for (const Hypothesis& hypothesis : hypotheses_) names.push_back(hypothesis.name);
  return names;
}

double ContrastTests::common_threshold(std::size_t tail) const {
  const NormalScale* scale = scale_of(contrast_of(tail / sides()));
  return scale == nullptr ? threshold_of(tail) : (*scale)(threshold_of(tail));
}

void ContrastTests::order_for_step_down() {
  std::vector<std::pair<double, std::uint32_t>> ordered;
  for (std::uint32_t tail = 0; tail < tails(); ++tail) {
    if (test(tail / sides()).kind == Test::Kind::testable) ordered.emplace_back(common_threshold(tail), tail);
  }
  std::ranges::sort(ordered);
  for (const auto& [threshold, tail] : ordered) step_down_order_.push_back(tail);
}

void ContrastTests::add_notes() {
  Words incomplete;
  std::array<Words, 4> by_kind;
  for (std::size_t number = 0; number < tests(); ++number) {
    if (number < features() && !test(number).complete) incomplete.push_back(names_[number]);
    if (test(number).kind == Test::Kind::testable) continue;
    by_kind.at(static_cast<std::size_t>(test(number).kind))
        .push_back(fmt::format("{} ({})", names_[number], hypotheses_[contrast_of(number)].name));
  }
  const auto note = [&](const Words& affected, std::string_view what) {
    if (!affected.empty()) notes_.push_back(fmt::format("{}: {}.", what, list_words(affected, "and", 5)));
  };
  note(incomplete, "Values are missing, so only the observed samples are used (the column 'samples' counts them)");
  if (!incomplete.empty() && whole_.design.nesting() != nullptr) notes_.emplace_back(permutation::gaps_in_blocks_note);
  note(by_kind[1], "The values do not vary beyond what the rest of the model explains, so p = 1");
  note(by_kind[2], "Too few samples are observed to estimate the contrast and the variance, so p = 1");
  note(by_kind[3], "A linear model cannot take infinite values, so p = 1 for holding Inf or -Inf");
}

Model ContrastTests::model_of(std::size_t test) const {
  return {whole_.design.observed_part(residuals_of(test)), hypotheses_};
}

void ContrastTests::load(std::size_t test, const Model& model, double* values) const {
  const std::span residuals = residuals_of(test);
  const std::span own(values, model.design.size());
  if (own.size() == residuals.size()) {
    std::ranges::copy(residuals, values);
  } else {
    std::ranges::copy(observed_values(residuals), values);
  }
  const double* effect = residuals.data() + starts_[contrast_of(test)];
  for (const Vector& regressor : model.contrasts[contrast_of(test)].regressors) add_multiple(*effect++, regressor, own);
  const double factor = 1 / tests_[test].length;
  for (double& value : own) value *= factor;
}

void Scorer::draw(std::span<const Range> draws, bool listed) {
  const permutation::Design& design = tests_.whole().design;
  listed ? arrangements_.list(design, draws) : arrangements_.shuffle(design, design.size(), tests_.stream(), draws);
  choose(arrangements_.draws());
}

void Scorer::choose(permutation::Draws draws) {
  draws_ = draws;
  // Rows a power of two apart would compete for the same places in the cache.
  stride_ = simd::padded(draws.size() + Fitter::run) + 8;
  fitter_.choose(tests_.whole(), draws);
}

void Scorer::score(std::span<const std::uint32_t> tests, const Interrupt& interrupt) {
  interrupt.check();
  const Model& whole = tests_.whole();
  const std::size_t n = whole.design.size();
  scores_.resize(tests.size() * stride_);
  values_.resize((tests.size() + simd::map_rows) * n);
  contrasts_.clear();
  rows_.clear();
  // The rows of the complete features come first, and the others fill up from the end.
  std::size_t last = tests.size();
  for (const std::uint32_t number : tests) {
    const Test& test = tests_.test(number);
    if (test.kind != Test::Kind::testable) {
      std::fill_n(&scores_[rows_.emplace_back(--last) * stride_], draws_.size(), 0);
    } else if (!test.complete) {
      interrupt.check();
      score_with_gaps(number, &scores_[rows_.emplace_back(--last) * stride_]);
    } else {
      tests_.load(number, whole, &values_[rows_.emplace_back(contrasts_.size()) * n]);
      contrasts_.push_back(&whole.contrasts[tests_.contrast_of(number)]);
    }
  }
  const std::size_t rows = divide_up(contrasts_.size(), simd::map_rows) * simd::map_rows;
  if (rows > 0) fitter_.score(std::span(values_).first(rows * n), contrasts_, scores_.data(), stride_);
}

void Scorer::score_with_gaps(std::size_t test, double* scores) {
  const Model part = tests_.model_of(test);
  const Contrast* contrast = &part.contrasts[tests_.contrast_of(test)];
  Vector values(simd::map_rows * part.design.size());
  tests_.load(test, part, values.data());
  permutation::number_observed(tests_.residuals_of(test), part.design.paired(), renumbered_);
  for (std::size_t first = 0; first < draws_.size(); first += Fitter::run) {
    part_arrangements_.restrict_to(draws_.subspan(first, std::min(Fitter::run, draws_.size() - first)),
                                   tests_.whole().design, renumbered_, part.design, part.design.size());
    part_fitter_.choose(part, part_arrangements_.draws());
    part_fitter_.score(values, {&contrast, 1}, scores + first, 0);
  }
}

}  // namespace simbatch::linear
