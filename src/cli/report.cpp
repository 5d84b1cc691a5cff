#include <unistd.h>
#include <algorithm>
#include <sstream>
#include <string>
#include <vector>

#include "cli/commands.hpp"
#include "cli/installation.hpp"
#include "core/environment.hpp"
#include "engine/subprocess.hpp"

namespace simbatch {

namespace {

/// The script's status where it cannot import what it needs.
constexpr int lacks_libraries = 78;

/// Each python3 on the PATH, since the first is often not the one that has the system's packages.
Words pythons() {
  if (const auto chosen = environment("SIMBATCH_PYTHON")) return {std::string(*chosen)};
  Words found;
  std::istringstream folders(std::string(environment("PATH").value_or("")) + ":/usr/bin");
  for (std::string folder; std::getline(folders, folder, ':');) {
    const std::string path = folder + "/python3";
    if (folder.starts_with('/') && access(path.c_str(), X_OK) == 0 && std::ranges::count(found, path) == 0)
      found.push_back(path);
  }
  return found;
}

/// The commands that may be able to write a report.
std::vector<Words> reporters() {
  constexpr const char* script = "python/simbatch_report.py";
  // A wheel has this command in place of the script. pip has tied it to the Python that has the package.
  const std::string from_wheel = program_folder() / "simbatch-report";
  if (!find_installed_file(script) && access(from_wheel.c_str(), X_OK) == 0) return {{from_wheel}};
  const std::string path = installed_file(script);
  std::vector<Words> commands;
  for (const std::string& python : pythons()) commands.push_back({python, "-B", path});
  return commands;
}

}  // namespace

ExitStatus report_command(const ReportOptions& options) {
  Words tried;
  for (Words& arguments : reporters()) {
    tried.push_back(arguments.front());
    if (!options.output.empty()) arguments.push_back("--output=" + options.output);
    arguments.insert(arguments.end(), {"--", options.file});
    const auto done = run_process(arguments, 1e6, Complaints::shown);
    if (!done || done->status == lacks_libraries || done->status == 127) continue;
    return done->status == 0 ? ExitStatus::done : done->status == 2 ? ExitStatus::bad_input : ExitStatus::failed;
  }
  fail(
      "a report needs Python 3.9 or later with h5py, pandas and matplotlib{}. Install them with\n"
      "    sudo apt-get install python3-h5py python3-pandas python3-matplotlib\n"
      "or with `pip install h5py pandas matplotlib`. SIMBATCH_PYTHON names the Python to use",
      tried.empty() ? "" : ", and they are not in " + printable(list_words(tried, "or")));
}

}  // namespace simbatch
