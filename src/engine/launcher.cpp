#include "engine/launcher.hpp"

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <initializer_list>
#include <string>

#include "core/environment.hpp"
#include "core/error.hpp"
#include "core/text.hpp"
#include "engine/mpi_library.hpp"

// A launcher's variables are inherited by all that its processes start, even by batch jobs. So each launcher is
// believed only if there is a sign that it started this very process.
namespace simbatch {
namespace {

/// The process that SLURM started, of which this one is a descendant unless it is that process itself.
class SlurmTask {
 public:
  SlurmTask() {
    const auto process = environment_integer("SLURM_TASK_PID");
    if (!process) return;
    const std::filesystem::path folder = fmt::format("/proc/{}", *process);
    variables_ = words_in(folder / "environ");
    const bool is_batch_script = std::ranges::any_of(
        words_in(folder / "cmdline"), [](const std::string& word) { return word.ends_with("/slurm_script"); });
    // A shell at a prompt gives each command a process group of its own, and a script does not.
    std::error_code ignored;
    const bool is_prompt = std::filesystem::read_symlink(folder / "fd/0", ignored).string().starts_with("/dev/pts/") &&
                           getpgrp() != getpgid(static_cast<pid_t>(*process));
    acts_alone_ = is_batch_script || is_prompt;
  }

  /// A batch script, or the shell of `srun --pty`: no other task runs the same commands.
  [[nodiscard]] bool acts_alone() const { return acts_alone_; }

  /// Whether the task began with these variables just as they are now.
  [[nodiscard]] bool handed_down(std::initializer_list<const char*> names) const {
    return !variables_.empty() && std::ranges::all_of(names, [&](const char* name) {
      const auto value = environment(name);
      return !value || std::ranges::count(variables_, fmt::format("{}={}", name, *value)) > 0;
    });
  }

 private:
  static Words words_in(const std::filesystem::path& path) {
    Words words;
    std::ifstream file(path);
    for (std::string word; std::getline(file, word, '\0');) words.push_back(word);
    return words;
  }

  Words variables_;
  bool acts_alone_ = false;
};

bool is_zero(const char* variable) { return environment_integer(variable) == 0; }

std::optional<Launch> by_open_mpi(const SlurmTask& task) {
  const auto rank = environment_integer("OMPI_COMM_WORLD_RANK");
  if (!rank || task.handed_down({"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"})) return std::nullopt;
  return Launch{.rank = *rank,
                .processes = environment_integer("OMPI_COMM_WORLD_SIZE"),
                .family = MpiFamily::open_mpi,
                .leads_node = is_zero("OMPI_COMM_WORLD_LOCAL_RANK")};
}

/// PMI-1 and PMI-2, as Hydra, Flux, Cray and `srun --mpi=pmi2` offer them: through an open socket, or at a port.
std::optional<Launch> by_pmi(const SlurmTask& task) {
  // Of these launchers only Hydra sets the last.
  if (task.acts_alone() && task.handed_down({"PMI_RANK", "PMI_SIZE", "PMI_FD", "PMI_PORT", "MPI_LOCALRANKID"}))
    return std::nullopt;
  const auto rank = environment_integer("PMI_RANK");
  const auto socket = environment_integer("PMI_FD");
  struct stat status {};
  const bool is_open = socket && fstat(static_cast<int>(*socket), &status) == 0 && S_ISSOCK(status.st_mode);
  Launch launch{.likely_family = MpiFamily::mpich};
  if (rank && (is_open || environment("PMI_CONTROL_PORT"))) {
    launch.rank = *rank;
    launch.processes = environment_integer("PMI_SIZE");
  } else if (environment("PMI_PORT")) {
    launch.rank = environment_integer("PMI_ID").value_or(rank.value_or(0));
  } else {
    return std::nullopt;
  }
  const bool is_hydra = environment("MPI_LOCALRANKID") && !task.handed_down({"MPI_LOCALRANKID"});
  if (is_hydra) launch.family = MpiFamily::mpich;
  launch.leads_node = is_zero(is_hydra ? "MPI_LOCALRANKID" : "SLURM_LOCALID");
  return launch;
}

std::optional<Launch> by_pmix(const SlurmTask& task) {
  const auto rank = environment_integer("PMIX_RANK");
  const auto name = environment("PMIX_NAMESPACE");
  if (!rank || !name || (task.acts_alone() && task.handed_down({"PMIX_NAMESPACE"}))) return std::nullopt;
  Launch launch{.rank = *rank, .leads_node = is_zero("SLURM_LOCALID")};
  // The parts of a heterogeneous job have ids of their own, and share one name.
  if (!name->starts_with("slurm.pmix.") || environment("SLURM_HET_SIZE")) return launch;
  const std::string step =
      fmt::format(".{}.{}", environment("SLURM_JOB_ID").value_or(""), environment("SLURM_STEP_ID").value_or(""));
  if (!name->ends_with(step)) return std::nullopt;
  launch.processes = environment_integer("SLURM_STEP_NUM_TASKS");
  return launch;
}

std::optional<Launch> by_pals(const SlurmTask& task) {
  const auto rank = environment_integer("PALS_RANKID");
  if (!rank || (task.acts_alone() && task.handed_down({"PALS_RANKID", "PALS_APID"}))) return std::nullopt;
  return Launch{.rank = *rank, .likely_family = MpiFamily::mpich, .leads_node = is_zero("PALS_LOCAL_RANKID")};
}

std::optional<Launch> by_plain_srun(const SlurmTask& task) {
  const auto tasks = environment_integer("SLURM_STEP_NUM_TASKS");
  if (!tasks || task.acts_alone()) return std::nullopt;
  return Launch{.rank = environment_integer("SLURM_PROCID").value_or(0),
                .processes = tasks,
                .has_server = false,
                .leads_node = is_zero("SLURM_LOCALID")};
}

/// Those that may run within another come first.
std::optional<Launch> nearest_launcher() {
  const SlurmTask task;
  for (const auto launcher : {by_open_mpi, by_pmi, by_pmix, by_pals, by_plain_srun}) {
    if (const auto launched = launcher(task)) return launched;
  }
  return std::nullopt;
}

[[noreturn]] void refuse_copies(const Launch& launch, std::string_view more_advice) {
  refuse(
      "{} copies were started without working MPI, and each would do the whole job and write the same file. Start them "
      "with srun --mpi=pmix or --mpi=pmi2 (see srun --mpi=list), or with the mpirun of the MPI library that simbatch "
      "has loaded, {}. SIMBATCH_MPI_LIBRARY names another. If separate copies are meant, set SIMBATCH_MPI=off{}",
      launch.processes ? std::to_string(*launch.processes) : "several", loaded_mpi_library(), more_advice);
}

}  // namespace

std::optional<Launch> judge_launch() {
  const auto choice = environment("SIMBATCH_MPI");
  if (choice == "off") return std::nullopt;
  if (choice && choice != "on") refuse("SIMBATCH_MPI is {}; set it to on or off, or leave it unset", quote(*choice));
  const auto launched = nearest_launcher();
  // MPI_Init takes a good part of a second, and fails on a host without a network interface.
  if (!choice && (!launched || launched->processes == 1)) return std::nullopt;
  Launch launch = launched.value_or(Launch{});
  launch.is_forced = choice.has_value();
  return launch;
}

// A library that is linked to SLURM's own PMI-1 needs no server, and only trying shows whether it is. Open MPI seldom
// is, and would abort.
void require_server(const Launch& launch, MpiFamily family) {
  if (!launch.has_server && !launch.is_forced && family == MpiFamily::open_mpi)
    refuse_copies(launch, "; if this Open MPI was built with SLURM's PMI-1, set SIMBATCH_MPI=on");
}

void require_joined(const Launch& launch, int ranks) {
  if (ranks == 1 && (launch.processes > 1 || launch.rank > 0)) refuse_copies(launch, "");
}

bool is_first_process() {
  return environment("SIMBATCH_MPI") == "off" || nearest_launcher().value_or(Launch{}).rank == 0;
}

}  // namespace simbatch
