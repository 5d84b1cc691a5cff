#include "running/provenance.hpp"

#include <fmt/chrono.h>

#include <ctime>
#include <numeric>

#include "core/environment.hpp"
#include "running/fingerprint.hpp"
#include "simd/dispatch.hpp"

namespace simbatch {
namespace {

std::string now_in_utc() { return fmt::format("{:%FT%TZ}", fmt::gmtime(std::time(nullptr))); }

template <class Number>
void add(ResultFile& file, const std::string& name, Number amount) {
  auto& entry = file.provenance[name];
  const Number* before = std::get_if<Number>(&entry);
  entry = amount + (before == nullptr ? 0 : *before);
}

}  // namespace

void record_start(ResultFile& file, const Placement& placement) {
  auto& facts = file.provenance;
  facts.try_emplace("started", now_in_utc());
  add(file, "runs", std::int64_t{1});
  facts["hosts"] = list_words(placement.hosts, "and", 1000);
  facts["ranks"] = std::ssize(placement.threads_by_rank);
  facts["threads"] =
      std::accumulate(placement.threads_by_rank.begin(), placement.threads_by_rank.end(), std::int64_t{0});
  facts["instruction_set"] = std::string(simd::name(simd::current_instruction_set()));
  facts["compiler"] = __VERSION__;
  facts["math_libraries"] = math_libraries();
  facts["mpi_library"] = Cluster::library();
  facts["slurm_job"] = environment("SLURM_JOB_ID").value_or("");
}

void record_write(ResultFile& file, double seconds) {
  file.provenance["written"] = now_in_utc();
  add(file, "seconds", seconds);
}

void record_pace(ResultFile& file, const Pace& pace, double checkpoint_seconds) {
  auto& facts = file.provenance;
  for (const char* name : {"checkpoint_seconds", "fraction_done", "seconds_left", "activity"}) facts.erase(name);
  if (file.complete) return;
  facts["checkpoint_seconds"] = checkpoint_seconds;
  if (!pace.has_begun()) return;
  facts["fraction_done"] = pace.fraction();
  if (const auto left = pace.seconds_left()) facts["seconds_left"] = *left;
  if (!pace.activity().empty()) facts["activity"] = pace.activity();
}

}  // namespace simbatch
