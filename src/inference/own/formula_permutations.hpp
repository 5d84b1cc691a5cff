#pragma once

#include "inference/own/relabelling.hpp"
#include "inference/own/ties.hpp"
#include "inference/permutation/permutation_tests.hpp"

namespace simbatch::own {

/// What is known of a feature before any draw.
struct Feature {
  enum class Kind : std::uint8_t { testable, constant, too_few_samples };
  /// Whether the statistic reads the order of alike samples. It is `unseen` if neither its program nor trials tell.
  enum class Order : std::uint8_t { ignored, unseen, read };

  Tolerance tolerance;
  /// See `decimal_grid`.
  double grid = 1;
  /// Taken from each value, if that spares digits and the statistic does not notice.
  double origin = 0;
  Kind kind = Kind::testable;
  Order order = Order::ignored;
  bool complete = true;
};

/// One permutation test for each row of a matrix, on the draws that a built-in statistic would take.
class PermutationTests : public Battery {
 public:
  /// Only the leader of the ranks needs the matrix. See `CentreCheck` for `upper_tail_is_usual`.
  PermutationTests(Matrix data, permutation::Design design, Roles roles, std::shared_ptr<const Statistic> statistic,
                   const permutation::Options& options, bool upper_tail_is_usual, Ranks& ranks);

  [[nodiscard]] std::unique_ptr<NullSampler> sampler() const override;
  [[nodiscard]] NullSample null_sample(std::size_t test, std::size_t draws) const override;
  [[nodiscard]] Walks walks(std::size_t tail) const override;
  [[nodiscard]] std::optional<std::string> listing() const override;

  /// Whether the statistic tells samples apart that are alike in the design, as `x[1]` does.
  [[nodiscard]] bool reads_order() const { return whole_.design.keeps_order(); }
  [[nodiscard]] bool matches_values() const { return compiled_.plain.symmetry.matches_values(); }

 private:
  class Reader;
  class Preparer;
  class Sampler;
  class Swaps;

  /// What the leader of the ranks finds for all.
  struct Findings {
    LargeArray<Feature> features;
    std::vector<Observation> observations;
    bool reads_order = false;
    friend void fields(auto& archive, Findings& findings) {
      archive(findings.features, findings.observations, findings.reads_order);
    }
  };

  Findings prepare(const permutation::Options& options, bool upper_tail_is_usual, const ForRanges& for_ranges);
  void count_outcomes(std::uint64_t listing_limit);
  void order_for_step_down();
  void add_notes();

  [[nodiscard]] Alternative side_of(std::size_t tail) const { return direction_of_tail(shape_.alternative, tail); }
  [[nodiscard]] double threshold_of(std::size_t tail) const;

  std::shared_ptr<const Statistic> statistic_;
  Roles roles_;
  Layout whole_;
  const Compiled& compiled_;
  Matrix data_;
  LargeArray<Feature> features_;
  Stream stream_;
  bool listed_ = false;
  bool may_read_order_ = false;
  bool has_missing_values_ = false;
  /// A shuffle fills these. The others get the samples that are left.
  std::size_t slots_read_ = 0;
};

/// Holds one feature at a time, ready to be relabelled. Each thread has its own.
class PermutationTests::Reader {
 public:
  explicit Reader(const PermutationTests& tests) : tests_(tests) {}

  /// Reads a row as it is.
  void read(std::size_t row);
  /// The row that was read, with the feature's origin taken from it.
  void shift(const Feature& feature, FeatureValues& shifted) const;
  /// Throws if the statistic cannot be compiled for the samples that the row has.
  void load(const Feature& feature);
  /// Both, unless this feature is there already.
  void choose(std::size_t test);

  [[nodiscard]] const Layout& layout() const { return part_ ? *part_ : tests_.whole_; }
  [[nodiscard]] const Compiled& compiled() const { return *compiled_; }

  /// For each slot of the whole design, a value that is NaN where it is missing.
  std::vector<double> gaps;
  /// The observed values as in `FeatureValues`.
  std::vector<double> values;
  Relabeller relabeller;

 private:
  const PermutationTests& tests_;
  std::vector<double> room_;
  FeatureValues loaded_;
  std::optional<Layout> part_;
  const Compiled* compiled_ = nullptr;
  std::size_t chosen_ = SIZE_MAX;
};

}  // namespace simbatch::own
