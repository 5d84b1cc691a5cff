
#include <fstream>

#include "store/result_file.hpp"
#include "support/every_kind.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(engine_same_bits)

/// Stops a run, or takes a checkpoint, at every so-manieth question.
class Impatient : public Supervisor {
 public:
  explicit Impatient(int patience) : patience_(patience) {}
  bool out_of_time() override { return ++questions_ > patience_; }
  bool checkpoint_due() override { return questions_ == patience_ - 1; }
  void checkpoint(const Progress& progress) override { saved = progress; }

  std::optional<Progress> saved;

 private:
  int patience_;
  int questions_ = 0;
};

Progress through_a_file(const Progress& progress) {
  const TemporaryFolder folder;
  std::ofstream(folder.path / "saved.h5", std::ios::binary) << encode_result_file({}, progress);
  return read_result_file(folder.path / "saved.h5").progress;
}

Progress finish(const Study& study, Progress progress, int threads = 1, Shard shard = {}) {
  Supervisor nobody;
  BOOST_REQUIRE(run_study(study, shard, world(), place_threads(world(), threads), progress, nobody).finished);
  return progress;
}

/// Calls `check` for each job, with a test that holds an outcome against that of one thread on one rank.
template <class Check>
void for_each_job(Check check) {
  static std::map<std::string, Results> references;
  for (const SampleJob& job : every_kind()) {
    BOOST_TEST_CONTEXT(job.name) {
      const auto study = study_of(job.text(), sample_files());
      if (world().is_root() && !references.contains(job.name)) references[job.name] = run(job.text(), sample_files());
      check(job, *study, [&](const Progress& progress) {
        if (world().is_root()) BOOST_TEST(same_bits(study->results(progress.state), references[job.name]));
      });
    }
  }
}

BOOST_AUTO_TEST_CASE(for_any_threads_and_instruction_set) {
  for_each_job([](const SampleJob& /*job*/, const Study& study, auto expect_reference) {
    for (const int threads : {1, 2, 3}) {
      on_each_instruction_set([&] { expect_reference(finish(study, {study.start()}, threads)); });
    }
  });
}

BOOST_AUTO_TEST_CASE(for_any_interruptions) {
  int stops = 0;
  for_each_job([&](const SampleJob& /*job*/, const Study& study, auto expect_reference) {
    Progress progress{study.start()};
    for (int attempt = 0;; ++attempt, ++stops) {
      Impatient supervisor(1 + attempt);
      if (run_study(study, {}, world(), place_threads(world(), 1 + attempt % 3), progress, supervisor).finished) break;
      // As after a kill, every other time: back to the last checkpoint.
      if (supervisor.saved && attempt % 2 == 0) progress = through_a_file(*supervisor.saved);
      if (world().is_root()) BOOST_TEST(results_so_far(study, progress).rows() > 0U);
    }
    expect_reference(progress);
  });
  BOOST_TEST(stops >= std::ssize(every_kind()));
}

BOOST_AUTO_TEST_CASE(for_shards_and_for_shards_that_were_extended) {
  for_each_job([](const SampleJob& job, const Study& study, auto expect_reference) {
    if (study.obstacle_to_shards()) return;
    const auto smaller = study_of(job.text(job.replications / 2), sample_files());
    Progress total = finish(study, {study.start()}, 1, {2, 3});
    add_shard(total, finish(study, {study.start()}, 2, {0, 3}));
    add_shard(total, finish(study, extend(study, finish(*smaller, {smaller->start()}, 1, {1, 3}), false), 1, {1, 3}));
    expect_reference(total);
  });
}

BOOST_AUTO_TEST_CASE(for_more_replications) {
  for_each_job([](const SampleJob& job, const Study& study, auto expect_reference) {
    // A bootstrap refuses too few resamples for the ends of its interval.
    const std::uint64_t least = job.body.find("'bootstrap'") == std::string::npos ? 1 : 39;
    for (const std::uint64_t fewer : {least, job.replications / 2, job.replications - 1}) {
      const auto smaller = study_of(job.text(fewer), sample_files());
      expect_reference(finish(study, extend(study, finish(*smaller, {smaller->start()}), false)));
      Progress unfinished{smaller->start()};
      Impatient supervisor(2);
      run_study(*smaller, {}, world(), place_threads(world(), 1), unfinished, supervisor);
      expect_reference(finish(study, extend(study, unfinished, false)));
    }
  });
}

BOOST_AUTO_TEST_CASE(for_a_tighter_stopping_rule) {
  const std::vector<std::array<std::string, 2>> loosenings{
      {"exceedances = 40", "exceedances = 7"},    {"exceedances = 40", "exceedances = 9\nfdr = 0.9"},
      {"exceedances = 30", "exceedances = 29"},   {"fdr = 0.1", "fdr = 0.5"},
      {"std_error = 0.006", "std_error = 0.02"},  {"std_error = 0.05", "std_error = 0.2"},
      {"half_width = 0.02", "half_width = 0.05"}, {"exceedances = 10", "exceedances = 3"}};
  for_each_job([&](const SampleJob& job, const Study& study, auto expect_reference) {
    for (const auto& [tight, loose] : loosenings) {
      std::string text = job.text(job.replications - 5);
      if (text.find(tight) == std::string::npos) continue;
      const auto looser = study_of(text.replace(text.find(tight), tight.size(), loose), sample_files());
      expect_reference(finish(study, extend(study, finish(*looser, {looser->start()}), true)));
    }
  });
}

BOOST_AUTO_TEST_CASE(for_an_extension_that_lets_a_test_be_listed) {
  const auto study = [](int replications) {
    return study_of(
        "kind = 'goodness_of_fit'\nstatistic = 'chi_square'\nstop.exceedances = 5\ndata.file = 'c.csv'\nreplications "
        "= " +
            std::to_string(replications),
        {{"c.csv", "name,a,b,c\nsmall,30,10,20\nlarge,900,1000,950\n"}});
  };
  const auto smaller = study(1000);
  const auto larger = study(2000);
  Progress begun{smaller->start()};
  begun.open = OpenRound{*smaller->next_round(begun.state), {}, {}};
  begun.open->pending.add(smaller->work(begun.state, begun.open->round)->blocks());
  const Progress extended = finish(*larger, extend(*larger, begun, false));
  const Progress fresh = finish(*larger, {larger->start()});
  if (world().is_root()) BOOST_TEST(same_bits(larger->results(extended.state), larger->results(fresh.state)));
}

BOOST_AUTO_TEST_SUITE_END()
