#include "slurm/sbatch_options.hpp"

#include <unistd.h>

#include <algorithm>
#include <cctype>
#include <cstdlib>

#include "core/environment.hpp"

namespace simbatch {
namespace {

struct KnownOption {
  std::string name;
  char letter = 0;
  /// The variables that set it or its opposite, beside SBATCH_ and its name.
  Words variables;
};

/// The options that simbatch looks for, and those that variables can set.
const std::vector<KnownOption>& known_options() {
  static const Words memory{"SBATCH_MEM_PER_NODE", "SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU"};
  static const std::vector<KnownOption> options{
      {"account", 'A'},
      {"array", 'a'},
      {"bb", 0, {"SBATCH_BURST_BUFFER"}},
      {"clusters", 'M', {"SLURM_CLUSTERS"}},
      {"constraint", 'C'},
      {"core-spec", 'S'},
      {"cpu-freq", 0, {"SBATCH_CPU_FREQ_REQ"}},
      {"cpus-per-task", 'c', {"SBATCH_CPUS_PER_GPU"}},
      {"dependency", 'd'},
      {"distribution", 'm'},
      {"error", 'e'},
      {"exclusive"},
      {"export"},
      {"gpus", 'G'},
      {"gres"},
      {"hint", 0, {"SLURM_HINT"}},
      {"input", 'i'},
      {"job-name", 'J'},
      {"mem", 0, memory},
      {"mem-per-cpu", 0, memory},
      {"mem-per-gpu", 0, memory},
      {"no-requeue", 0, {"SBATCH_REQUEUE"}},
      {"nodefile", 'F'},
      {"nodelist", 'w'},
      {"nodes", 'N'},
      {"ntasks", 'n'},
      {"ntasks-per-core"},
      {"ntasks-per-gpu"},
      {"ntasks-per-node"},
      {"ntasks-per-socket"},
      {"output", 'o'},
      {"oversubscribe", 's', {"SBATCH_EXCLUSIVE"}},
      {"partition", 'p'},
      {"qos", 'q'},
      {"requeue", 0, {"SBATCH_NO_REQUEUE"}},
      {"reservation"},
      {"signal"},
      {"switches", 0, {"SBATCH_REQ_SWITCH", "SBATCH_WAIT4SWITCH"}},
      {"tasks-per-node"},
      {"time", 't', {"SBATCH_TIMELIMIT"}},
      {"time-min"},
      {"wrap"},
  };
  return options;
}

/// sbatch takes a long option by any start of its name that fits no other.
std::string long_name(const std::string& word) {
  const bool is_long = word.starts_with("--");
  const std::string given = is_long ? word.substr(2, word.find('=') - 2) : word.substr(1, 1);
  Words fitting;
  for (const KnownOption& known : known_options()) {
    if (is_long ? known.name == given : given == std::string(1, known.letter)) return known.name;
    if (is_long && known.name.starts_with(given)) fitting.push_back(known.name);
  }
  return fitting.size() == 1 ? fitting.front() : given;
}

Words variables_for(const std::string& name) {
  const auto known = std::ranges::find(known_options(), name, &KnownOption::name);
  Words variables = known == known_options().end() ? Words() : known->variables;
  std::string& own = variables.emplace_back("SBATCH_");
  for (const unsigned char c : name) own += c == '-' ? '_' : static_cast<char>(std::toupper(c));
  return variables;
}

/// SLURM sets these in a new job only where the job asks for the thing itself, and otherwise hands the old ones on.
Words variables_of_surrounding_job() {
  Words names;
  if (!environment("SLURM_JOB_ID")) return names;
  const Words starts{"SLURM_CPU_BIND",      "SLURM_MEM_",          "SLURM_NTASKS",       "SLURM_NPROCS",
                     "SLURM_CPUS_PER_TASK", "SLURM_TRES_PER_TASK", "SLURM_DISTRIBUTION", "SLURM_ARRAY_"};
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    if (std::ranges::any_of(starts, [&](const std::string& start) { return text.starts_with(start); }))
      names.emplace_back(text.substr(0, text.find('=')));
  }
  return names;
}

}  // namespace

SbatchOption::SbatchOption(const std::string& text) {
  const std::size_t space = text.find(' ') < text.find('=') ? text.find(' ') : text.size();
  words.push_back(text.substr(0, space));
  if (space < text.size()) words.emplace_back(trim(std::string_view(text).substr(space)));
  name = long_name(words.front());
  if (name == "tasks-per-node") name = "ntasks-per-node";
}

bool SbatchOption::counts_tasks() const { return name.starts_with("ntasks") || name.starts_with("node"); }

std::optional<std::string> value_of(const SbatchOptions& options, std::string_view name) {
  std::optional<std::string> value;
  for (const SbatchOption& option : options) {
    if (option.name != name) continue;
    const std::string& last = option.words.back();
    value = option.words.size() > 1 ? last : last.substr(last.starts_with("--") ? last.find('=') + 1 : 2);
  }
  return value;
}

void unset_overriding_variables(const SbatchOptions& directives) {
  // An array that simbatch knows nothing of would run the whole job in each of its tasks.
  unsetenv("SBATCH_ARRAY_INX");
  for (const std::string& variable : variables_of_surrounding_job()) unsetenv(variable.c_str());
  for (const SbatchOption& directive : directives) {
    for (const std::string& variable : variables_for(directive.name)) unsetenv(variable.c_str());
  }
}

}  // namespace simbatch
