#include "support/support.hpp"

#include <fmt/ranges.h>

#include <bit>
#include <cmath>
#include <fstream>

#include "builders/kinds.hpp"

namespace simbatch::testing {
namespace {

std::optional<Cluster> joined;

/// MPI has to end before `main` does.
struct LeaveCluster {
  ~LeaveCluster() { joined.reset(); }
};
BOOST_TEST_GLOBAL_FIXTURE(LeaveCluster);

}  // namespace

Cluster& world() { return joined ? *joined : joined.emplace(Cluster::join()); }

std::unique_ptr<Study> study_of(const std::string& job, const Files& files) {
  const TemporaryFolder folder;
  for (const auto& [name, content] : files) std::ofstream(folder.path / name) << content;
  DataSource source;
  return build_study(parse_job(files.empty() ? "job.toml" : folder.path / "job.toml", job), source);
}

Results run(const std::string& job, const Files& files, int threads) {
  const auto study = study_of(job, files);
  Cluster cluster = Cluster::alone();
  Progress progress{study->start()};
  Supervisor nobody;
  run_study(*study, {}, cluster, {threads, {threads}}, progress, nobody);
  return study->results(progress.state);
}

double number(const Results& results, const std::string& column, std::size_t row) {
  const ResultColumn* found = results.find(column);
  if (found == nullptr) throw std::runtime_error("no column " + column);
  if (const auto* counts = std::get_if<Integers>(&found->values)) return static_cast<double>(counts->at(row));
  return std::get<std::vector<double>>(found->values).at(row);
}

bool same_bits(std::span<const double> left, std::span<const double> right) {
  return std::ranges::equal(left, right, [](double a, double b) {
    return std::bit_cast<std::uint64_t>(a) == std::bit_cast<std::uint64_t>(b) || (std::isnan(a) && std::isnan(b));
  });
}

static bool same_tables(const ResultTable& left, const ResultTable& right) {
  return std::ranges::equal(left.columns, right.columns, [](const ResultColumn& a, const ResultColumn& b) {
    const auto* reals = std::get_if<std::vector<double>>(&a.values);
    return a.name == b.name &&
           (reals == nullptr ? a.values == b.values : same_bits(*reals, std::get<std::vector<double>>(b.values)));
  });
}

bool same_bits(const Results& left, const Results& right) {
  return same_tables(left, right) && left.notes == right.notes &&
         std::ranges::equal(left.extras, right.extras,
                            [](const auto& a, const auto& b) { return same_tables(a.second, b.second); });
}

std::string error_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

boost::test_tools::predicate_result mentions(const std::string& message, const Words& parts) {
  boost::test_tools::predicate_result result(true);
  for (const std::string& part : parts) {
    if (message.find(part) != std::string::npos) continue;
    result = false;
    result.message() << "\"" << part << "\" is not in: " << message;
  }
  return result;
}

boost::test_tools::predicate_result agrees(double estimate, double error, double truth) {
  boost::test_tools::predicate_result result(std::abs(estimate - truth) <= 4 * error + 1e-14 * std::abs(truth));
  result.message() << fmt::format("{} with error {} against {}", estimate, error, truth);
  return result;
}

void on_each_instruction_set(const std::function<void()>& action) {
  for (const simd::InstructionSet set : simd::available_instruction_sets()) {
    simd::cap_instruction_set(set);
    BOOST_TEST_CONTEXT(simd::name(set)) { action(); }
  }
}

std::string toml_list(std::span<const double> values) { return fmt::format("[{}]", fmt::join(values, ", ")); }

TemporaryFolder::TemporaryFolder() {
  std::string name = std::filesystem::temp_directory_path() / "simbatch-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) throw std::runtime_error("no temporary folder");
  path = name;
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path, ignored);
}

}  // namespace simbatch::testing
