#include "builders/counted_fits.hpp"

#include <fmt/format.h>

#include "core/failed_fits.hpp"
#include "core/state_fields.hpp"

namespace simbatch {
namespace {

/// The wrapped study never sees it.
constexpr SparseField<std::int64_t> failed_fits_field{SparseSums::by_maximum - 1};

void add_failed_fits(std::int64_t count, SparseSums& sums) {
  if (count > 0) failed_fits_field.merge(sums, count);
}

/// For a state or a tally. It is copied to `room` only if it has a count.
template <class Holder>
const Holder& without_failed_fits(const Holder& holder, Holder&& room = {}) {
  if (failed_fits_field.get(holder.sparse) == 0) return holder;  // NOLINT(bugprone-return-const-ref-from-parameter)
  room = holder;
  failed_fits_field.erase(room.sparse);
  return room;
}

class FitCountingWorker : public Worker {
 public:
  explicit FitCountingWorker(std::unique_ptr<Worker> worker) : worker_(std::move(worker)) {}

  void simulate(std::uint64_t block, const Interrupt& interrupt) override {
    const FailedFits failed;
    worker_->simulate(block, interrupt);
    count_ = failed.count();
  }
  void simulate_together(std::span<const std::uint64_t> blocks, const Interrupt& interrupt) override {
    const FailedFits failed;
    worker_->simulate_together(blocks, interrupt);
    count_ = failed.count();
  }
  void commit(Tally& tally) override {
    worker_->commit(tally);
    add_failed_fits(count_, tally.sparse);
  }

 private:
  std::unique_ptr<Worker> worker_;
  std::int64_t count_ = 0;
};

/// It makes no forecast, since work that is dropped in part would stay in the count.
class FitCountingWork : public RoundWork {
 public:
  explicit FitCountingWork(std::unique_ptr<RoundWork> work) : work_(std::move(work)) {}

  [[nodiscard]] Range blocks() const override { return work_->blocks(); }
  [[nodiscard]] bool is_shared_out() const override { return work_->is_shared_out(); }
  [[nodiscard]] std::uint64_t blocks_together() const override { return work_->blocks_together(); }
  [[nodiscard]] std::size_t sums() const override { return work_->sums(); }
  [[nodiscard]] std::unique_ptr<Worker> worker() const override {
    return std::make_unique<FitCountingWorker>(work_->worker());
  }
  void apply(const Tally& tally, State& state) const override {
    const std::int64_t count = failed_fits_field.get(state.sparse) + failed_fits_field.get(tally.sparse);
    failed_fits_field.erase(state.sparse);
    work_->apply(without_failed_fits(tally), state);
    add_failed_fits(count, state.sparse);
  }
  [[nodiscard]] bool applies_in_part() const override { return work_->applies_in_part(); }
  [[nodiscard]] std::optional<std::uint64_t> expected_end() const override { return work_->expected_end(); }
  [[nodiscard]] std::string activity() const override { return work_->activity(); }

 private:
  std::unique_ptr<RoundWork> work_;
};

class FitCountingStudy : public Study {
 public:
  explicit FitCountingStudy(std::unique_ptr<Study> study) : study_(std::move(study)) {}

  [[nodiscard]] std::string summary() const override { return study_->summary(); }
  [[nodiscard]] std::uint64_t replications() const override { return study_->replications(); }
  [[nodiscard]] bool decides() const override { return study_->decides(); }
  [[nodiscard]] std::optional<std::string> obstacle_to_shards() const override { return study_->obstacle_to_shards(); }
  [[nodiscard]] State start() const override { return study_->start(); }
  [[nodiscard]] std::optional<Round> next_round(const State& state) const override {
    return study_->next_round(without_failed_fits(state));
  }
  [[nodiscard]] std::unique_ptr<RoundWork> work(const State& state, const Round& round) const override {
    return std::make_unique<FitCountingWork>(study_->work(without_failed_fits(state), round));
  }

  [[nodiscard]] Results results(const State& state) const override {
    // The plot of the null distribution repeats draws, whose fits are counted already.
    const FailedFits repeated;
    Results results = study_->results(without_failed_fits(state));
    const std::int64_t count = failed_fits_field.get(state.sparse);
    if (count == 0) return results;
    results.rules["unconverged_fits"] = std::to_string(count);
    results.notes.push_back(fmt::format(
        "{} did not converge. Each went on with the best point that it had found; other bounds or a start may help.",
        counted(count, "fit")));
    return results;
  }
  /// Results from an outline would lack the count.
  [[nodiscard]] std::optional<Results> outline(const Results& results, Shard shard) const override {
    return results.rules.contains("unconverged_fits") ? std::nullopt : study_->outline(results, shard);
  }

  [[nodiscard]] State inherit(const State& state) const override {
    State inherited = study_->inherit(without_failed_fits(state));
    if (inherited.position > 0) add_failed_fits(failed_fits_field.get(state.sparse), inherited.sparse);
    return inherited;
  }
  [[nodiscard]] bool fits(const State& state) const override { return study_->fits(without_failed_fits(state)); }
  [[nodiscard]] std::optional<std::string> correction(const State& state) const override {
    return study_->correction(without_failed_fits(state));
  }
  [[nodiscard]] std::optional<std::string> listing() const override { return study_->listing(); }
  void trace(Trace& trace) const override { study_->trace(trace); }

 private:
  std::unique_ptr<Study> study_;
};

}  // namespace

std::unique_ptr<Study> with_counted_fits(std::unique_ptr<Study> study) {
  return std::make_unique<FitCountingStudy>(std::move(study));
}

}  // namespace simbatch
