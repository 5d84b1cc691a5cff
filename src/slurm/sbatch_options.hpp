#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/text.hpp"

namespace simbatch {

/// An option for sbatch, with its value.
struct SbatchOption {
  /// `text` starts with a dash. It may hold the value too, as "--qos long" and "--qos=long" do.
  explicit SbatchOption(const std::string& text);

  /// Whether it asks for a number of tasks or nodes.
  [[nodiscard]] bool counts_tasks() const;

  /// The long name without its dashes, however it was spelt.
  std::string name;
  Words words;
};

using SbatchOptions = std::vector<SbatchOption>;

/// The value of the last option of this name.
std::optional<std::string> value_of(const SbatchOptions& options, std::string_view name);

/// sbatch lets variables such as SBATCH_PARTITION beat a script's directives. This takes those that would beat
/// `directives` out of the environment, and also those of a job in which this process runs, which srun would obey.
void unset_overriding_variables(const SbatchOptions& directives);

}  // namespace simbatch
