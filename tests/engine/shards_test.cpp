#include <fstream>

#include "estimation/outline.hpp"
#include "inference/study/test_outline.hpp"
#include "store/result_file.hpp"
#include "support/every_kind.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(engine_shards)

/// Jobs whose work depends on what they find.
std::vector<SampleJob> deciding_jobs() {
  const std::string splitting = "splitting = { particles = 32, repeats = 5 }\n";
  const std::string genes =
      "kind = 'permutation'\nstatistic = 'mean_difference'\ndata.file = 'matrix.csv'\n"
      "design = { file = 'design.csv', group = 'group' }\n";
  const std::string counts = "kind = 'goodness_of_fit'\nstatistic = 'g'\nexact = false\ncounts = [60, 5, 19, 12, 9]\n";
  return {
      {"both tails", genes + "two_sided = 'doubled'\nstop.exceedances = 12", 5'001},
      {"by tests, then splitting", genes + splitting + "two_sided = 'doubled'\nstop.exceedances = 12", 2'001},
      {"fdr, then splitting", genes + splitting + "stop = { exceedances = 12, fdr = 0.1 }", 2'001},
      {"one test, then splitting", counts + splitting + "stop.exceedances = 12", 2'001},
      {"some tables listed",
       "kind = 'contingency'\nstatistic = 'chi_square'\ndata = { file = 'tables.csv', shape = [2, 2] }\n"
       "stop.exceedances = 12",
       3'001},
      {"points, some of them capped",
       "kind = 'model'\noutputs = ['y']\nquantiles = [0.5]\nmodel = '''\nX ~ normal(0, 1)\ny = k * X\n'''\n"
       "sweep.k = [2, 1, 30, 3, 0.1]\nstop.std_error = 0.05",
       9'001},
  };
}

Progress to_the_end(const Study& study, Progress progress, Shard shard = {}) {
  Supervisor nobody;
  BOOST_REQUIRE(run_study(study, shard, world(), place_threads(world(), 2), progress, nobody).finished);
  return progress;
}

/// The shards come from last to first. `start` gives the progress from which each begins.
Progress merged(const Study& study, std::uint64_t count, const std::function<Progress(Shard)>& start) {
  std::optional<Progress> total;
  for (std::uint64_t index = count; index-- > 0;) {
    Progress part = to_the_end(study, start({index, count}), {index, count});
    if (total) {
      add_shard(*total, part);
    } else {
      total = std::move(part);
    }
  }
  return *total;
}

Progress merged(const Study& study, std::uint64_t count) {
  return merged(study, count, [&](Shard) { return Progress{study.start()}; });
}

BOOST_AUTO_TEST_CASE(of_jobs_that_decide_give_the_bits_of_one_run_and_can_be_extended) {
  for (const SampleJob& job : deciding_jobs()) {
    BOOST_TEST_CONTEXT(job.name) {
      const auto study = study_of(job.text(), sample_files());
      BOOST_REQUIRE(study->decides() && !study->obstacle_to_shards());
      const Results reference = run(job.text(), sample_files());
      const auto expect_reference = [&](const Progress& progress) {
        if (world().is_root()) BOOST_TEST(same_bits(study->results(progress.state), reference));
      };
      for (const std::uint64_t count : {2, 7}) expect_reference(merged(*study, count));

      std::string looser = job.text(job.replications / 3);
      const std::size_t rule = looser.find("exceedances = 12");
      if (rule != std::string::npos) looser.replace(rule, 16, "exceedances = 4");
      const auto smaller = study_of(looser, sample_files());
      const auto extended = [&](Progress old) { return extend(*study, std::move(old), rule != std::string::npos); };
      expect_reference(to_the_end(*study, extended(merged(*smaller, 3))));
      expect_reference(
          merged(*study, 3, [&](Shard shard) { return extended(to_the_end(*smaller, {smaller->start()}, shard)); }));
    }
  }
}

BOOST_AUTO_TEST_CASE(divide_the_tests_and_the_points) {
  for (const SampleJob& job : {deciding_jobs().front(), deciding_jobs().back()}) {
    const auto study = study_of(job.text(), sample_files());
    const Progress progress = to_the_end(*study, {study->start()}, {1, 3});
    if (!world().is_root()) continue;
    const Results results = study->results(progress.state);
    // A point has a row for its mean and one for its median.
    const std::size_t rows_of_each = results.find("p_value") == nullptr ? 2 : 1;
    for (std::size_t row = 0; row < results.rows(); ++row)
      BOOST_TEST((number(results, "replications", row) > 0) == (row / rows_of_each % 3 == 1));
  }
}

BOOST_AUTO_TEST_CASE(an_outline_gives_the_results_of_every_kind) {
  if (!world().is_root()) return;
  std::vector<SampleJob> jobs = deciding_jobs();
  jobs.insert(jobs.end(), every_kind().begin(), every_kind().end());
  jobs.push_back(
      {"vegas", "kind = 'integral'\nintegrand = 'exp(-9 * x^2)'\nbounds.x = [0, 2]\nmethod = 'vegas'", 9'001});
  // The shards of a bootstrap merge with the data.
  std::erase_if(jobs, [](const SampleJob& job) { return job.body.find("'bootstrap'") != std::string::npos; });
  for (const SampleJob& job : jobs) {
    const auto study = study_of(job.text(std::min<std::uint64_t>(job.replications, 40'001)), sample_files());
    Cluster alone = Cluster::alone();
    Progress progress{study->start()};
    Supervisor nobody;
    run_study(*study, {}, alone, {1, {1}}, progress, nobody);
    const Results results = study->results(progress.state);
    const TemporaryFolder folder;
    std::ofstream(folder.path / "shard.h5", std::ios::binary)
        << encode_result_file({.results = study->results(study->start()), .outline = study->outline(results, {})}, {});
    const ResultFile file = read_result_file(folder.path / "shard.h5");
    // A sweep of tests has no outline, and its shards merge with the data.
    if (results.rules.contains("sweep") && results.find("p_value") != nullptr) continue;
    const Results& outline = file.outline.value();
    const Results outlined = is_outline_of_estimates(outline)
                                 ? estimates_from_outline(outline, progress.state).value()
                                 : results_from_outline(outline, file.results, progress.state).results;
    BOOST_TEST((same_bits(outlined, results) && outlined.rules == results.rules && outlined.notes == results.notes),
               job.name);
  }
}

BOOST_AUTO_TEST_SUITE_END()
