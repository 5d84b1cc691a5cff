#include "engine/placement.hpp"

#include <omp.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>
#include <map>
#include <set>

#include "core/environment.hpp"
#include "core/packing.hpp"

namespace simbatch {
namespace {

constexpr std::size_t most_cores = 4096;

/// A byte for each core: whether this process may run there.
std::string own_core_flags() {
  std::string flags(most_cores, '\0');
  // With OMP_PLACES or OMP_PROC_BIND, OpenMP has already narrowed this thread's mask to the first place.
  for (int place = 0; place < omp_get_num_places(); ++place) {
    std::vector<int> cores(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, cores.data());
    for (const int core : cores) flags[static_cast<std::size_t>(core) % most_cores] = 1;
  }
  std::array<cpu_set_t, most_cores / CPU_SETSIZE> mask{};
  sched_getaffinity(0, sizeof mask, mask.data());
  for (std::size_t core = 0; core < most_cores; ++core) {
    if (CPU_ISSET_S(core, sizeof mask, mask.data())) flags[core] = 1;
  }
  return flags;
}

std::vector<int> cores_in(std::string_view flags) {
  std::vector<int> cores;
  for (std::size_t core = 0; core < flags.size(); ++core) {
    if (flags[core] != 0) cores.push_back(static_cast<int>(core));
  }
  return cores;
}

/// A container's limit on processor time, in cores.
double container_quota() {
  std::ifstream limits("/sys/fs/cgroup/cpu.max");
  double quota = 0;
  double period = 0;
  return limits >> quota >> period && period > 0 ? quota / period : most_threads;
}

/// The cores that a rank may use, beside the other ranks of its node.
struct Room {
  std::vector<int> own;
  std::vector<int> of_node;
  std::size_t ranks = 1;
  int share = 1;
};

Room find_room(Cluster& cluster) {
  const std::string flags = own_core_flags();
  const std::string node_flags = cluster.gather_on_node(flags);
  std::vector<std::vector<int>> by_rank;
  std::set<int> of_node;
  for (std::size_t at = 0; at < node_flags.size(); at += most_cores) {
    by_rank.push_back(cores_in(std::string_view(node_flags).substr(at, most_cores)));
    of_node.insert(by_rank.back().begin(), by_rank.back().end());
  }
  const std::vector<int> own = cores_in(flags);
  return {own, {of_node.begin(), of_node.end()}, by_rank.size(), fair_share(own, by_rank)};
}

std::optional<int> thread_count_in(const char* variable) {
  const auto count = environment_integer(variable);
  if (!count || *count < 1) return std::nullopt;
  return static_cast<int>(std::min<std::int64_t>(*count, most_threads));
}

int default_threads(const Room& room) {
  const auto quota = static_cast<int>(std::lround(container_quota() / static_cast<double>(room.ranks)));
  return std::max(1, std::min({room.share, quota, thread_count_in("SLURM_CPUS_PER_TASK").value_or(most_threads)}));
}

/// OpenMP binds the threads of every process from its first core on, whatever else runs there. That only serves a rank
/// that has its cores to itself and fills them.
bool binding_would_crowd(const Room& room, int threads) {
  // The name of this policy, which puts all threads in one place, differs between versions of OpenMP.
  constexpr int beside_primary_thread = 2;
  return omp_get_proc_bind() == beside_primary_thread || std::min(room.share, threads) < std::ssize(room.own);
}

std::string way_to_more_cores(int cores) {
  if (omp_get_num_places() > 0 &&
      (environment("GOMP_CPU_AFFINITY") || environment("OMP_PLACES").value_or("")[0] == '{'))
    return "unset OMP_PLACES and GOMP_CPU_AFFINITY, or list more cores there";
  if (environment("OMPI_COMM_WORLD_SIZE"))
    return fmt::format("use mpirun --bind-to none, or mpirun --map-by slot:PE={}", cores);
  // Hydra is the launcher of MPICH and Intel MPI.
  if (environment("MPI_LOCALNRANKS"))
    return fmt::format("use mpiexec -bind-to none, or mpiexec -bind-to core:{}", cores);
  if (environment("SLURM_JOB_ID")) return fmt::format("use srun --cpus-per-task={}", cores);
  return "widen the binding or lower --threads";
}

/// Empty if the rank is not kept from cores that it needs. `cores_given` are those that SLURM set aside for it.
std::string binding_warning(int rank, const Room& room, int threads, std::optional<int> cores_given) {
  const auto online = static_cast<int>(sysconf(_SC_NPROCESSORS_ONLN));
  const std::string bound = fmt::format("rank {} is bound to {}", rank, counted(room.own.size(), "core"));
  if (std::ssize(room.own) < std::min(threads, online))
    return fmt::format("{} but runs {} threads; {}", bound, threads, way_to_more_cores(threads));
  if (std::ssize(room.own) < std::min(cores_given.value_or(0), online))
    return fmt::format("{} but SLURM gave it {}; {}", bound, *cores_given, way_to_more_cores(*cores_given));
  if (std::ssize(room.of_node) < online && (room.ranks > room.of_node.size() || threads > room.share)) {
    return fmt::format("{} of {} each are bound to {} between them; {}", counted(room.ranks, "rank"),
                       counted(threads, "thread"), counted(room.of_node.size(), "core"), way_to_more_cores(threads));
  }
  return "";
}

/// Sites often set OMP_NUM_THREADS=1 for all their users.
std::string thread_variable_warning(int threads, const Room& room) {
  const auto per_task = thread_count_in("SLURM_CPUS_PER_TASK");
  const int cores = per_task.value_or(default_threads(room));
  if (per_task ? threads == cores : threads >= cores || !environment("SLURM_JOB_ID")) return "";
  return fmt::format(
      "OMP_NUM_THREADS={} sets the threads of each rank, but SLURM gave it {}; unset OMP_NUM_THREADS, or add --threads "
      "{}",
      threads, counted(cores, "core"), cores);
}

}  // namespace

int fair_share(const std::vector<int>& own_cores, const std::vector<std::vector<int>>& cores_by_rank) {
  std::map<int, int> users;
  for (const std::vector<int>& cores : cores_by_rank) {
    for (const int core : cores) ++users[core];
  }
  double share = 1e-9;
  for (const int core : own_cores) share += 1.0 / users[core];
  return std::max(1, static_cast<int>(share));
}

void move_thread_to(const std::vector<int>& cores) {
  std::array<cpu_set_t, most_cores / CPU_SETSIZE> mask{};
  for (const int core : cores) CPU_SET_S(core, sizeof mask, mask.data());
  sched_setaffinity(0, sizeof mask, mask.data());
}

Placement place_threads(Cluster& cluster, std::optional<int> requested) {
  const Room room = find_room(cluster);
  const auto from_variable = thread_count_in("OMP_NUM_THREADS");
  const int wanted = requested.value_or(from_variable.value_or(default_threads(room)));
  Placement placement{std::min(wanted, omp_get_thread_limit())};
  if (omp_get_num_places() > 0) {
    // OpenMP has bound the main thread of every rank to the first core.
    move_thread_to(room.own);
    if (binding_would_crowd(room, placement.threads)) placement.free_cores = room.own;
  }

  placement.node_cores = room.of_node;
  const std::size_t node_threads = std::min(room.ranks * placement.threads, room.of_node.size());
  placement.loading_threads = std::max(placement.threads, static_cast<int>(node_threads));

  std::string warning = from_variable && !requested ? thread_variable_warning(wanted, room) : "";
  if (placement.threads < wanted)
    warning = fmt::format("OMP_THREAD_LIMIT={} keeps each rank from running {} threads", placement.threads, wanted);
  if (warning.empty()) {
    warning = binding_warning(cluster.rank(), room, placement.threads,
                              requested ? std::nullopt : thread_count_in("SLURM_CPUS_PER_TASK"));
  }
  std::string host = host_name();
  std::set<std::string> hosts;
  for (std::string& bytes : cluster.gather(pack(placement.threads, host, warning))) {
    unpack(std::move(bytes), placement.threads_by_rank.emplace_back(), host, warning);
    if (hosts.insert(host).second) placement.hosts.push_back(host);
    if (!warning.empty() && !placement.warning) placement.warning = warning;
  }
  return placement;
}

}  // namespace simbatch
