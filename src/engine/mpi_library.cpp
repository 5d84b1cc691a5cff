#include "engine/mpi_library.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <fstream>
#include <optional>
#include <sstream>
#include <string_view>
#include <vector>

#include "core/environment.hpp"
#include "core/error.hpp"
#include "core/text.hpp"

namespace simbatch {
namespace {

using Paths = std::vector<std::filesystem::path>;

struct LibraryName {
  const char* file;
  /// Nothing where the name does not tell.
  std::optional<MpiFamily> family;
};

constexpr std::array<LibraryName, 8> library_names{{{"libmpi.so.40", MpiFamily::open_mpi},
                                                    {"libmpi.so.12", MpiFamily::mpich},
                                                    {"libmpich.so.12", MpiFamily::mpich},
                                                    {"libmpi_gnu.so", MpiFamily::mpich},
                                                    {"libmpi_cray.so", MpiFamily::mpich},
                                                    {"libmpi_ibm.so", MpiFamily::open_mpi},
                                                    {"libmpi.so", std::nullopt},
                                                    {"libmpich.so", MpiFamily::mpich}}};

std::string_view family_name(MpiFamily family) {
  return family == MpiFamily::open_mpi ? "Open MPI" : "the MPICH family";
}

Paths folders_in(const char* variable) {
  Paths folders;
  std::istringstream list(environment(variable).value_or(""));
  for (std::string folder; std::getline(list, folder, ':');) {
    if (!folder.empty()) folders.emplace_back(folder);
  }
  return folders;
}

/// The folder above that of a program, once links are followed. It is empty if there is no such program.
std::filesystem::path prefix_of(const std::filesystem::path& program) {
  std::error_code ignored;
  return std::filesystem::canonical(program, ignored).parent_path().parent_path();
}

/// Of the nearest launcher among this process's ancestors. On other nodes than the first, that is its daemon.
std::filesystem::path prefix_of_launcher() {
  constexpr std::array<std::string_view, 7> launchers{"orte", "prte", "hydra", "mpirun", "mpiexec", "mpispawn", "pals"};
  for (pid_t process = getppid(); process > 1;) {
    const std::filesystem::path folder = fmt::format("/proc/{}", process);
    std::error_code ignored;
    const std::string name = std::filesystem::read_symlink(folder / "exe", ignored).filename();
    if (std::ranges::any_of(launchers, [&](std::string_view start) { return name.starts_with(start); }))
      return prefix_of(folder / "exe");
    std::ifstream status(folder / "status");
    process = 0;
    for (std::string line; std::getline(status, line);) {
      if (line.starts_with("PPid:")) process = std::stoi(line.substr(5));
    }
  }
  return {};
}

std::filesystem::path prefix_on_path() {
  for (const std::filesystem::path& folder : folders_in("PATH")) {
    for (const char* name : {"mpirun", "mpiexec"}) {
      if (access((folder / name).c_str(), X_OK) == 0) return prefix_of(folder / name);
    }
  }
  return {};
}

/// The files to try, best first. What the user has chosen, as by loading a module, goes before what the system has.
class LibraryCandidates {
 public:
  explicit LibraryCandidates(const Launch& launch) : launch_(launch) {
    add_prefix(prefix_of_launcher());
    for (const std::filesystem::path& folder : folders_in("LD_LIBRARY_PATH")) add_folder(folder);
    for (const char* variable : {"MPI_HOME", "I_MPI_ROOT", "CRAY_MPICH_DIR"})
      add_prefix(environment(variable).value_or(""));
    if (const std::filesystem::path prefix = prefix_on_path(); prefix != "/usr") add_prefix(prefix);
    // pip and conda put their MPI under the same prefix as the program.
    if (const std::filesystem::path prefix = prefix_of("/proc/self/exe"); prefix != "/usr") add_prefix(prefix);
    add_file(SIMBATCH_DEFAULT_MPI);
    // The loader looks for a bare name in the system's folders.
    add_folder("");
  }

  [[nodiscard]] const Paths& files() const { return files_; }

 private:
  void add_prefix(const std::filesystem::path& prefix) {
    if (prefix.empty()) return;
    for (const char* folder : {"lib", "lib64", "lib/release", "lib/" SIMBATCH_LIBRARY_ARCHITECTURE})
      add_folder(prefix / folder);
  }

  void add_folder(const std::filesystem::path& folder) {
    for (const bool is_likely : {true, false}) {
      for (const auto& [file, family] : library_names) {
        const bool is_wrong = family && launch_.family && family != launch_.family;
        if (!is_wrong && is_likely == (family == launch_.likely_family)) add_file(folder / file);
      }
    }
  }

  void add_file(const std::filesystem::path& file) {
    const bool may_exist = file.has_parent_path() ? access(file.c_str(), F_OK) == 0 : !file.empty();
    if (may_exist && std::ranges::count(files_, file) == 0) files_.push_back(file);
  }

  const Launch& launch_;
  Paths files_;
};

std::optional<std::string> description_of(void* library) {
  const auto describe = reinterpret_cast<int (*)(char*, int*)>(dlsym(library, "MPI_Get_library_version"));
  if (describe == nullptr) return std::nullopt;
  // The longest that any family may write is 8,192 bytes.
  std::string text(1 << 14, '\0');
  int length = 0;
  describe(text.data(), &length);
  text.resize(text.find('\0'));
  return text;
}

/// MPI 5 defines a third set of types, which MPICH and Intel MPI offer in a second library of the same description.
bool has_standard_types(void* library) {
  const auto version = reinterpret_cast<int (*)(int*, int*)>(dlsym(library, "MPI_Abi_get_version"));
  int major = -1;
  int minor = -1;
  if (version != nullptr) version(&major, &minor);
  return major > 0;
}

/// Refuses a library that cannot serve, with the cause alone.
MpiFamily family_of(void* library, const std::optional<MpiFamily>& needed) {
  const auto description = description_of(library);
  if (!description) refuse("it is not a library of MPI 3 or later");
  if (has_standard_types(library)) refuse("it has the standard ABI of MPI 5, and simbatch needs the libmpi beside it");
  const bool is_open_mpi = dlsym(library, "ompi_mpi_comm_world") != nullptr;
  constexpr std::array<std::string_view, 4> relatives{"MPICH", "MVAPICH", "Intel(R) MPI", "ParaStation"};
  if (!is_open_mpi && std::ranges::all_of(relatives, [&](std::string_view name) {
        return description->find(name) == std::string::npos;
      }))
    refuse("it is {}, which is neither Open MPI nor of the MPICH family", quote(*description));
  const MpiFamily family = is_open_mpi ? MpiFamily::open_mpi : MpiFamily::mpich;
  if (needed && family != needed)
    refuse("it belongs to {}, and the launcher to {}", family_name(family), family_name(*needed));
  return family;
}

MpiFamily load_file(const std::string& file, const std::optional<MpiFamily>& needed) {
  void* library = dlopen(file.c_str(), RTLD_LAZY | RTLD_LOCAL);
  if (library == nullptr) {
    const std::string cause = dlerror();
    refuse("{}", printable(cause.starts_with(file + ": ") ? cause.substr(file.size() + 2) : cause));
  }
  try {
    const MpiFamily family = family_of(library, needed);
    // Open MPI's own plug-ins look for its symbols among the global ones.
    dlopen(file.c_str(), RTLD_LAZY | RTLD_GLOBAL | RTLD_NOLOAD);
    return family;
  } catch (const Error&) {
    dlclose(library);
    throw;
  }
}

MpiFamily search_for_library(const Launch& launch) {
  std::string faults;
  const LibraryCandidates candidates(launch);
  for (const std::filesystem::path& file : candidates.files()) {
    try {
      return load_file(file, launch.family);
    } catch (const Error& error) {
      const bool is_absent = !file.has_parent_path() && std::string_view(error.what()).starts_with("cannot open");
      if (!is_absent) faults += fmt::format("\n    {} cannot be used: {}", printable(file.string()), error.what());
    }
  }
  refuse(
      "several ranks need an MPI library, and {} was found. Load the site's MPI module, or name its libmpi.so in "
      "SIMBATCH_MPI_LIBRARY. Without a launcher, simbatch needs no MPI and uses all cores of one node. If separate "
      "copies are meant, set SIMBATCH_MPI=off{}",
      launch.family ? fmt::format("none of {}, to which the launcher belongs,", family_name(*launch.family))
                    : "none of Open MPI or the MPICH family",
      faults);
}

}  // namespace

// Among the global symbols, so that a profiler in LD_PRELOAD sees the calls.
void* mpi_symbol(const char* name) {
  void* address = dlsym(RTLD_DEFAULT, name);
  if (address == nullptr) fail("the MPI library, {}, lacks {}", loaded_mpi_library(), name);
  return address;
}

MpiFamily load_mpi_library(const Launch& launch) {
  // Whoever insists on MPI may know that this library works with another family's launcher, as some do through PMIx.
  const Launch trusting;
  const std::optional<MpiFamily>& needed = (launch.is_forced ? trusting : launch).family;
  // A second library beside one that has come with a parallel HDF5, or through LD_PRELOAD, would never be called.
  const bool is_linked = description_of(RTLD_DEFAULT).has_value();
  const auto named = environment("SIMBATCH_MPI_LIBRARY");
  if (!is_linked && !named) return search_for_library(launch);
  try {
    return is_linked ? family_of(RTLD_DEFAULT, needed) : load_file(*named, needed);
  } catch (const Error& error) {
    if (!is_linked) refuse("SIMBATCH_MPI_LIBRARY is {}, which cannot be used: {}", printable(*named), error.what());
    refuse("simbatch is linked to an MPI library, {}, which cannot be used: {}", loaded_mpi_library(), error.what());
  }
}

std::string loaded_mpi_library() {
  const std::string whole = description_of(RTLD_DEFAULT).value_or("none");
  return whole.substr(0, whole.find_first_of(",\n"));
}

}  // namespace simbatch
