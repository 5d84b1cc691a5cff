#include "slurm/mpi_plugin.hpp"

#include <algorithm>
#include <iterator>
#include <optional>
#include <sstream>

#include "core/environment.hpp"
#include "core/error.hpp"
#include "engine/mpi_library.hpp"
#include "engine/subprocess.hpp"
#include "printing/console.hpp"

namespace simbatch {
namespace {

/// All words of an answer, or nothing if there is none.
std::optional<Words> words_from(const Words& command) {
  auto answer = run_process(command, 10, Complaints::collected);
  if (!answer || answer->status != 0) return std::nullopt;
  std::ranges::replace_if(
      answer->output, [](char c) { return c == ',' || c == '/'; }, ' ');
  std::istringstream text(answer->output);
  return Words(std::istream_iterator<std::string>(text), {});
}

/// Versions of srun differ in the layout of this list, and in the stream that they print it on.
std::optional<Words> offered_plugins() {
  const auto words = words_from({"srun", "--mpi=list"});
  if (!words || std::ranges::count(*words, "are...") == 0) return std::nullopt;
  Words plugins;
  std::copy_if(
      std::ranges::find(*words, "are..."), words->end(), std::back_inserter(plugins),
      [](const std::string& word) { return word.starts_with("pmi") || word == "cray_shasta" || word == "none"; });
  std::ranges::sort(plugins);
  plugins.erase(std::unique(plugins.begin(), plugins.end()), plugins.end());
  return plugins;
}

bool site_has_default_plugin() {
  const Words words = words_from({"scontrol", "show", "config"}).value_or(Words());
  const auto key = std::ranges::find(words, "MpiDefault");
  return words.end() - key > 2 && key[2] != "none" && key[2] != "(null)";
}

std::string plugin_for_open_mpi() {
  const auto offered = offered_plugins();
  if (!offered || std::ranges::count(*offered, "pmix") > 0) return "pmix";
  const auto newest = std::find_if(offered->rbegin(), offered->rend(),
                                   [](const std::string& plugin) { return plugin.starts_with("pmix"); });
  if (newest != offered->rend()) return *newest;
  const bool has_pmi2 = std::ranges::count(*offered, "pmi2") > 0;
  warn(fmt::format(
      "srun offers no PMIx here, so the script uses {}, which works only if Open MPI was built with SLURM's PMI. If "
      "the "
      "job fails to start, use --array with one rank for each shard, or put mpirun in place of srun in the script",
      has_pmi2 ? "--mpi=pmi2" : "the site's default"));
  return has_pmi2 ? "pmi2" : "";
}

/// MPICH, Intel MPI, MVAPICH and Cray's MPI speak PMI-2, unless a site has built them for its own default.
std::string plugin_for_mpich() {
  if (site_has_default_plugin()) return "";
  return std::ranges::count(offered_plugins().value_or(Words()), "pmi2") > 0 ? "pmi2" : "";
}

}  // namespace

std::string choose_mpi_plugin(const SlurmSettings& settings) {
  if (settings.mpi == "default") return "";
  if (!settings.mpi.empty()) {
    const auto offered = settings.mpi.starts_with("pmi") ? offered_plugins() : std::nullopt;
    if (offered && std::ranges::count(*offered, settings.mpi) == 0)
      warn(fmt::format("srun --mpi=list does not have {} here, but {}", quote(settings.mpi), list_words(*offered)));
    return settings.mpi;
  }
  const bool several_ranks = settings.ranks.value_or(1) > 1 || settings.nodes.value_or(1) > 1 ||
                             std::ranges::any_of(settings.options, &SbatchOption::counts_tasks);
  if (!several_ranks) return "";
  // A site's module for its MPI library may set this. Within a step, srun has set it.
  const auto from_site = environment("SLURM_MPI_TYPE");
  if (from_site && from_site != "none" && !environment("SLURM_STEP_ID")) return *from_site;
  try {
    return load_mpi_library({}) == MpiFamily::open_mpi ? plugin_for_open_mpi() : plugin_for_mpich();
  } catch (const Error& error) {
    warn(fmt::format("the job will fail unless its nodes find an MPI that is not found here: {}", error.what()));
    return "";
  }
}

}  // namespace simbatch
