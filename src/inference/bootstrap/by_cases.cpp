#include <algorithm>
#include <optional>
#include <utility>

#include "core/state_fields.hpp"
#include "inference/bootstrap/bootstrap_intervals.hpp"
#include "inference/bootstrap/bootstrap_study.hpp"
#include "inference/bootstrap/case.hpp"
#include "inference/bootstrap/interval_table.hpp"

namespace simbatch::bootstrap {
namespace {

struct SavedCase {
  /// 1 once the case has its finding.
  std::int64_t is_done = 0;
  Finding finding;
};

constexpr SparseField<SavedCase> field_of_case(std::size_t number) {
  constexpr std::size_t cases_under_a_key = 64;
  return {SparseSums::by_maximum | number / cases_under_a_key, number % cases_under_a_key};
}

/// Up to this many resamples of a case are kept as they are, and more go into bins.
constexpr std::uint64_t most_kept_resamples = 1U << 20U;

class CaseWorker : public Worker {
 public:
  CaseWorker(const Plan& plan, std::uint64_t resamples)
      : plan_(plan), resamples_(resamples), statistics_(plan.make_statistic) {}

  void simulate(std::uint64_t block, const Interrupt& interrupt) override {
    number_ = block;
    Case one(plan_, number_, statistics_, &counts_);
    const Finding of_data = finding_ = one.examine(interrupt);
    if (of_data.method == IntervalKind::none) return;
    std::optional<Binnings> binnings;
    SparseSums histograms;
    for (std::uint64_t done = 0; done < resamples_;) {
      const std::uint64_t end = plan_.stop ? std::min(next_look(done), resamples_) : resamples_;
      if (end <= most_kept_resamples) {
        finding_ = with_kept(one, of_data, {done, end}, interrupt);
      } else {
        const std::uint64_t first = binnings ? done : 0;
        if (!binnings) binnings = one.binnings(of_data, interrupt);
        one.resample(of_data, {first, end}, *binnings, histograms, interrupt);
        finding_ = finding_from(plan_, of_data, end, histograms, number_);
      }
      done = end;
      if (plan_.stop && plan_.stop->is_met_by(finding_)) return;
    }
  }

  void commit(Tally& tally) override { field_of_case(number_).merge(tally.sparse, {1, finding_}); }

 private:
  /// The interval from these resamples and those before them.
  Finding with_kept(Case& one, const Finding& of_data, Range resamples, const Interrupt& interrupt) {
    values_.resize(resamples.end);
    if (plan_.interval == IntervalKind::studentized) pivots_.resize(resamples.end);
    one.evaluate(of_data, {resamples.begin, resamples.size()}, &values_[resamples.begin],
                 pivots_.empty() ? nullptr : &pivots_[resamples.begin], interrupt);
    return with_interval(of_data, resamples.end, *ordered_values(values_), *ordered_values(pivots_), plan_.confidence);
  }

  const Plan& plan_;
  std::uint64_t resamples_;
  Statistics statistics_;
  PickCounts counts_;
  simd::Column values_;
  simd::Column pivots_;
  std::size_t number_ = 0;
  Finding finding_;
};

class CaseWork : public RoundWork {
 public:
  CaseWork(const Plan& plan, std::uint64_t resamples) : plan_(plan), resamples_(resamples) {}

  [[nodiscard]] Range blocks() const override { return {0, plan_.cases()}; }
  [[nodiscard]] std::size_t sums() const override { return 0; }
  [[nodiscard]] std::unique_ptr<Worker> worker() const override {
    return std::make_unique<CaseWorker>(plan_, resamples_);
  }
  void apply(const Tally& tally, State& state) const override { state.sparse.merge(tally.sparse); }
  [[nodiscard]] bool applies_in_part() const override { return true; }

 private:
  const Plan& plan_;
  std::uint64_t resamples_;
};

class StudyByCases : public Study {
 public:
  explicit StudyByCases(Plan plan) : plan_(std::move(plan)) {}

  [[nodiscard]] std::string summary() const override { return summary_of(plan_); }
  [[nodiscard]] std::uint64_t replications() const override { return plan_.replications; }
  [[nodiscard]] State start() const override { return {}; }

  /// The resamples are not kept, so the only round is provisional, and an extension starts over.
  [[nodiscard]] std::optional<Round> next_round(const State& state) const override {
    if (state.position > 0) return std::nullopt;
    return Round{.replications = {0, plan_.replications}, .provisional = true};
  }

  [[nodiscard]] std::unique_ptr<RoundWork> work(const State& /*state*/, const Round& round) const override {
    return std::make_unique<CaseWork>(plan_, round.replications.end);
  }

  [[nodiscard]] Results results(const State& state) const override {
    std::vector<Finding> findings(plan_.cases(), {.method = plan_.interval});
    for (std::size_t number = 0; number < findings.size(); ++number) {
      const SavedCase saved = field_of_case(number).get(state.sparse);
      if (saved.is_done != 0) findings[number] = saved.finding;
    }
    return tabulate(plan_, findings);
  }

 private:
  Plan plan_;
};

}  // namespace

std::unique_ptr<Study> study_by_cases(Plan plan) { return std::make_unique<StudyByCases>(std::move(plan)); }

}  // namespace simbatch::bootstrap
