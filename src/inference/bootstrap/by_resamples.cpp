#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <utility>

#include "core/signals.hpp"
#include "core/state_fields.hpp"
#include "inference/bootstrap/bootstrap_study.hpp"
#include "inference/bootstrap/case.hpp"
#include "inference/bootstrap/interval_table.hpp"

namespace simbatch::bootstrap {
namespace {

/// For each case: its resamples so far, and 1 once the stopping rule has retired it.
constexpr CountsField resamples_field{"resamples"};
constexpr CountsField retired_field{"retired"};

/// What every block needs to know of the cases.
struct Groundwork {
  explicit Groundwork(Plan whole) : plan(std::move(whole)) {
    constexpr double block_nanoseconds = 2e7;
    const double cost = plan.cost * static_cast<double>(1 + plan.inner_replications);
    block_size = std::bit_floor(static_cast<std::uint64_t>(std::clamp(block_nanoseconds / cost, 32.0, 1048576.0)));
    const Interrupt interrupt(leave_if_signalled);
    Statistics statistics(plan.make_statistic);
    for (std::size_t number = 0; number < plan.cases(); ++number) {
      Case one(plan, number, statistics);
      const Finding& finding = of_data.emplace_back(one.examine(interrupt));
      binnings.push_back(finding.method == IntervalKind::none ? Binnings() : one.binnings(finding, interrupt));
    }
  }

  [[nodiscard]] Finding finding(const State& state, std::size_t number) const {
    const auto resamples = static_cast<std::uint64_t>(resamples_field.of(state)[number]);
    return finding_from(plan, of_data[number], resamples, state.sparse, number);
  }

  Plan plan;
  std::uint64_t block_size = 0;
  std::vector<Finding> of_data;
  std::vector<Binnings> binnings;
};

class ResampleWork : public RoundWork {
 public:
  ResampleWork(const Groundwork& ground, Range resamples, Integers retired)
      : ground_(ground), resamples_(resamples), retired_(std::move(retired)) {}

  [[nodiscard]] Range blocks() const override {
    return {resamples_.begin / ground_.block_size * sums(), divide_up(resamples_.end, ground_.block_size) * sums()};
  }
  [[nodiscard]] std::size_t sums() const override { return ground_.plan.cases(); }
  [[nodiscard]] std::unique_ptr<Worker> worker() const override { return std::make_unique<Resampling>(*this); }
  [[nodiscard]] bool applies_in_part() const override { return !ground_.plan.stop; }

  void apply(const Tally& tally, State& state) const override {
    add_to(resamples_field.of(state), tally.sums);
    state.sparse.merge(tally.sparse);
    if (!ground_.plan.stop || next_look(resamples_.end - 1) != resamples_.end) return;
    for (std::size_t number = 0; number < sums(); ++number)
      retired_field.of(state)[number] = ground_.plan.stop->is_met_by(ground_.finding(state, number)) ? 1 : 0;
  }

 private:
  class Resampling : public Worker {
   public:
    explicit Resampling(const ResampleWork& work) : work_(work), statistics_(work.ground_.plan.make_statistic) {}

    void simulate(std::uint64_t block, const Interrupt& interrupt) override {
      const Groundwork& ground = work_.ground_;
      number_ = block % work_.sums();
      resamples_ = {};
      histograms_ = {};
      if (work_.retired_[number_] != 0 || ground.of_data[number_].method == IntervalKind::none) return;
      const std::uint64_t begin = block / work_.sums() * ground.block_size;
      resamples_ = {std::max(begin, work_.resamples_.begin), std::min(begin + ground.block_size, work_.resamples_.end)};
      if (!case_ || case_->number() != number_) case_.emplace(ground.plan, number_, statistics_);
      case_->resample(ground.of_data[number_], resamples_, ground.binnings[number_], histograms_, interrupt);
    }

    void commit(Tally& tally) override {
      tally.sums[number_] += static_cast<std::int64_t>(resamples_.size());
      tally.sparse.merge(std::move(histograms_));
    }

   private:
    const ResampleWork& work_;
    Statistics statistics_;
    std::optional<Case> case_;
    std::size_t number_ = 0;
    Range resamples_;
    SparseSums histograms_;
  };

  const Groundwork& ground_;
  Range resamples_;
  Integers retired_;
};

class StudyByResamples : public Study {
 public:
  explicit StudyByResamples(Plan plan) : ground_(std::move(plan)) {}

  [[nodiscard]] std::string summary() const override { return summary_of(plan_); }
  [[nodiscard]] std::uint64_t replications() const override { return plan_.replications; }
  [[nodiscard]] bool decides() const override { return plan_.stop.has_value(); }
  [[nodiscard]] std::optional<std::string> obstacle_to_shards() const override {
    if (!plan_.stop) return std::nullopt;
    return fmt::format(
        "[stop] looks at all the resamples so far, and shards divide the features only if there are more than {}",
        most_divided_cases);
  }

  [[nodiscard]] State start() const override {
    State state;
    resamples_field.create(state, plan_.cases());
    retired_field.create(state, plan_.cases());
    return state;
  }

  /// A case that a looser rule has retired lacks the resamples since then.
  [[nodiscard]] State inherit(const State& old) const override {
    State state = old;
    for (std::size_t number = 0; number < plan_.cases(); ++number) {
      std::int64_t& retired = retired_field.of(state)[number];
      if (retired == 0 || plan_.stop->is_met_by(ground_.finding(state, number))) continue;
      if (static_cast<std::uint64_t>(resamples_field.of(state)[number]) < state.position) return start();
      retired = 0;
    }
    return state;
  }

  [[nodiscard]] std::optional<Round> next_round(const State& state) const override {
    if (!plan_.stop) return round_of_blocks(state.position, plan_.replications, ground_.block_size);
    if (state.position >= plan_.replications || std::ranges::min(retired_field.of(state)) > 0) return std::nullopt;
    return Round{.replications = {state.position, std::min(next_look(state.position), plan_.replications)}};
  }

  [[nodiscard]] std::unique_ptr<RoundWork> work(const State& state, const Round& round) const override {
    return std::make_unique<ResampleWork>(ground_, round.replications, retired_field.of(state));
  }

  [[nodiscard]] Results results(const State& state) const override {
    std::vector<Finding> findings;
    Integers rows;
    std::vector<Bin> bins;
    for (std::size_t number = 0; number < plan_.cases(); ++number) {
      findings.push_back(ground_.finding(state, number));
      std::vector<Bin> fine = bins_of_case(state.sparse, number);
      std::erase_if(fine, [](const Bin& bin) { return std::isinf(bin.lower) || std::isinf(bin.upper); });
      std::ranges::copy(coarsen(fine, 60), std::back_inserter(bins));
      rows.resize(bins.size(), static_cast<std::int64_t>(number));
    }
    Results results = tabulate(plan_, findings);
    if (rows.empty()) return results;
    Results::Extra& table = results.extras["histograms"];
    table.description = "the statistic over all resamples";
    table.add("row", "the row of /results, from 0", std::move(rows));
    add_bin_columns(bins, table);
    return results;
  }

 private:
  Groundwork ground_;
  const Plan& plan_ = ground_.plan;
};

}  // namespace

std::string summary_of(const Plan& plan) {
  return fmt::format("{} of {}, from {}{}",
                     plan.cases() == 1 ? "a bootstrap interval" : counted(plan.cases(), "bootstrap interval"),
                     plan.title, plan.stop ? "up to " : "", counted(plan.replications, "resample"));
}

std::unique_ptr<Study> study_by_resamples(Plan plan) { return std::make_unique<StudyByResamples>(std::move(plan)); }

}  // namespace simbatch::bootstrap
