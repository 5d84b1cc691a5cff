#pragma once

#include "inference/linear/contrast_findings.hpp"
#include "inference/linear/fitter.hpp"
#include "inference/linear/normal_scale.hpp"

namespace simbatch::linear {

/// A Freedman-Lane test of each contrast for each row of a matrix, all on the same draws.
class ContrastTests : public Battery {
 public:
  /// Every contrast must be estimable in `whole`, and have the rank 1 unless the alternative is `two_sided`. Only the
  /// leader of the ranks needs the matrix.
  ContrastTests(Matrix data, Model whole, std::vector<Hypothesis> hypotheses, const permutation::Options& options,
                Ranks& ranks);

  [[nodiscard]] std::unique_ptr<NullSampler> sampler() const override;
  [[nodiscard]] NullSample null_sample(std::size_t test, std::size_t draws) const override;
  [[nodiscard]] Walks walks(std::size_t tail) const override;

  [[nodiscard]] const Model& whole() const { return whole_; }
  [[nodiscard]] Stream stream() const { return stream_; }
  [[nodiscard]] bool listed() const { return observations_.front().outcomes > 0; }
  [[nodiscard]] std::size_t features() const { return tests() / hypotheses_.size(); }
  [[nodiscard]] std::size_t contrast_of(std::size_t test) const { return test / features(); }
  [[nodiscard]] Words contrast_names() const;

  [[nodiscard]] const Test& test(std::size_t number) const { return tests_[number]; }
  [[nodiscard]] double threshold_of(std::size_t tail) const { return test(tail / sides()).thresholds[tail % sides()]; }
  [[nodiscard]] Alternative side_of(std::size_t tail) const { return direction_of_tail(shape_.alternative, tail); }

  /// Null if all contrasts have one rank, and their scores can be compared as they are.
  [[nodiscard]] const NormalScale* scale_of(std::size_t contrast) const {
    return scales_.empty() ? nullptr : &scales_[contrast];
  }
  [[nodiscard]] double common_threshold(std::size_t tail) const;

  /// A value for each slot, which is NaN where the test's feature has a gap.
  [[nodiscard]] std::span<const double> residuals_of(std::size_t test) const {
    return fits_.items().subspan(test % features() * starts_.back(), whole_.design.size());
  }
  [[nodiscard]] Model model_of(std::size_t test) const;
  /// Writes what `Fitter` takes, for each slot of the feature's own model.
  void load(std::size_t test, const Model& model, double* values) const;

 protected:
  /// Keeps the work that is lost when a run is stopped to a few seconds.
  void limit_stretch();

 private:
  void estimate_cost();
  void order_for_step_down();
  void add_notes();

  Model whole_;
  std::vector<Hypothesis> hypotheses_;
  Stream stream_;
  LargeArray<double> fits_;
  /// Where the sums of each contrast start in a row of `fits_`, and where the row ends.
  std::vector<std::size_t> starts_;
  LargeArray<Test> tests_;
  std::vector<NormalScale> scales_;
};

/// One thread's source of scores in some draws.
class Scorer {
 public:
  /// The tests that are best scored at once.
  static constexpr std::size_t tile = 32;

  explicit Scorer(const ContrastTests& tests) : tests_(tests) {}

  void draw(std::span<const Range> draws, bool listed);
  /// The draws must outlast the calls that follow.
  void choose(permutation::Draws draws);
  [[nodiscard]] std::size_t draws() const { return draws_.size(); }

  /// A test that cannot be made scores 0.
  void score(std::span<const std::uint32_t> tests, const Interrupt& interrupt);
  /// Those of the i-th of these tests, in a padded column.
  [[nodiscard]] std::span<double> scores(std::size_t i) { return {&scores_[rows_[i] * stride_], draws_.size()}; }

 private:
  void score_with_gaps(std::size_t test, double* scores);

  const ContrastTests& tests_;
  permutation::Arrangements arrangements_;
  permutation::Draws draws_;
  Fitter fitter_;
  Vector values_;
  std::vector<const Contrast*> contrasts_;
  std::vector<std::size_t> rows_;
  std::size_t stride_ = 0;
  simd::Column scores_;

  Fitter part_fitter_;
  permutation::Arrangements part_arrangements_;
  std::vector<std::uint32_t> renumbered_;
};

}  // namespace simbatch::linear
