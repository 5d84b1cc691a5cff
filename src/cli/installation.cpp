#include "cli/installation.hpp"

#include "core/error.hpp"
#include "core/text.hpp"

namespace simbatch {

std::filesystem::path program_folder() {
  std::error_code ignored;
  return std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path();
}

namespace {

std::filesystem::path place_when_installed(const std::filesystem::path& name) {
  return (program_folder() / SIMBATCH_DATA_FROM_BINARY / name).lexically_normal();
}

}  // namespace

std::optional<std::filesystem::path> find_installed_file(const std::filesystem::path& name) {
  std::error_code ignored;
  for (const std::filesystem::path& path : {program_folder() / "share" / name, place_when_installed(name)}) {
    if (std::filesystem::exists(path, ignored)) return path;
  }
  return std::nullopt;
}

std::filesystem::path installed_file(const std::filesystem::path& name) {
  if (const auto path = find_installed_file(name)) return *path;
  fail("{} is missing. It is installed with the program, by `cmake --install`",
       printable(place_when_installed(name).string()));
}

}  // namespace simbatch
