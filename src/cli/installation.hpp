#pragma once

#include <filesystem>
#include <optional>

namespace simbatch {

/// The folder of the program itself.
std::filesystem::path program_folder();

std::optional<std::filesystem::path> find_installed_file(const std::filesystem::path& name);

/// A file or folder of those that are installed with the program, such as "jobs". Fails if it is not there.
std::filesystem::path installed_file(const std::filesystem::path& name);

}  // namespace simbatch
