#include "slurm/settings.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "engine/placement.hpp"
#include "keys/job_keys.hpp"
#include "slurm/duration.hpp"

namespace simbatch {
namespace {

Setting from_flag(const std::string& name, const std::string& text) {
  Setting setting{.key = name, .path = "--" + name, .value = text};
  std::ranges::replace(setting.path, '_', '-');
  std::int64_t number = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error == std::errc{} && stop == text.data() + text.size() && std::to_string(number) == text)
    setting.value = number;
  return setting;
}

/// A directive ends at its line's end, so a line break in a value would start another.
std::string one_line(const Setting& setting) {
  std::string text = setting.label();
  if (text.empty() || text != printable(text)) {
    setting.reject(
        fmt::format("{} must be one line of text, without a newline or other control character", quote(setting.path)));
  }
  return text;
}

std::uint64_t read_seconds(const Setting& time) {
  // A bare number is minutes, as for sbatch.
  const auto seconds = parse_duration(time.label(), 60);
  if (!seconds || *seconds < 1)
    time.reject(fmt::format(R"({} must be a time such as "4h", "4:00:00" or "2-00:00:00")", quote(time.path)));
  return static_cast<std::uint64_t>(std::ceil(*seconds));
}

std::string read_memory(const Setting& memory) {
  std::string text = one_line(memory);
  const std::size_t digits = std::min(text.find_first_not_of("0123456789"), text.size());
  const Words units{"", "k", "m", "g", "t", "kb", "mb", "gb", "tb"};
  if (digits == 0 || std::ranges::find(units, lower_case(text.substr(digits))) == units.end()) {
    memory.reject(fmt::format(R"({} must be a size such as "500M" or "16G")", quote(memory.path)));
  }
  return text;
}

std::string read_interval(const Setting& interval) {
  std::string text = interval.is_text() ? one_line(interval) : interval.canonical();
  if (parse_duration(text).value_or(0) <= 0)
    interval.reject(fmt::format(R"({} must be a positive time, such as 90 (seconds) or "15m")", quote(interval.path)));
  return text;
}

void add_option(const Setting& word, SbatchOptions& options) {
  const std::string text = one_line(word);
  if (!text.starts_with('-')) {
    if (options.empty())
      word.reject(fmt::format("{} is not an option for sbatch: it does not start with -", quote(text)));
    options.back().words.push_back(text);
    return;
  }
  const SbatchOption& option = options.emplace_back(text);
  const std::map<std::string, std::string> own{
      {"array", "array"}, {"cpus-per-task", "threads"}, {"shard", "array"}, {"time-limit", "time"}};
  if (const auto key = own.find(option.name); key != own.end())
    word.reject(fmt::format("simbatch has to know this one: set '{}' in place of --{}", key->second, option.name));
  if (option.name == "wrap") word.reject("--wrap would replace the script");
}

}  // namespace

SlurmSettings read_slurm_settings(const Setting& job, const std::map<std::string, std::string>& flags,
                                  const Words& more_options) {
  Setting table;
  if (const Setting* given = job.find("slurm")) table = *given;
  table.allow(keys::slurm.names());
  for (const auto& [name, text] : flags) table.children.insert(table.children.begin(), from_flag(name, text));

  constexpr std::uint64_t most = 1'000'000;
  SlurmSettings settings;
  if (const Setting* nodes = table.find("nodes")) settings.nodes = nodes->count(1, most);
  if (const Setting* ranks = table.find("ranks")) settings.ranks = ranks->count(settings.nodes.value_or(1), most);
  if (const Setting* threads = table.find("threads")) settings.threads = threads->count(1, most_threads);
  if (const Setting* time = table.find("time")) settings.seconds = read_seconds(*time);
  if (const Setting* memory = table.find("memory")) settings.memory = read_memory(*memory);
  if (const Setting* partition = table.find("partition")) settings.partition = one_line(*partition);
  if (const Setting* account = table.find("account")) settings.account = one_line(*account);
  if (const Setting* array = table.find("array")) settings.array = array->count(1, most);
  if (const Setting* mpi = table.find("mpi")) settings.mpi = one_line(*mpi);
  if (const Setting* interval = table.find("checkpoint_every")) settings.checkpoint_every = read_interval(*interval);
  if (const Setting* time = table.find("merge_time")) settings.merge_seconds = read_seconds(*time);
  if (const Setting* memory = table.find("merge_memory")) settings.merge_memory = read_memory(*memory);
  if (const Setting* options = table.find("options")) {
    for (const Setting& option : options->items()) add_option(option, settings.options);
  }
  for (const std::string& word : more_options)
    add_option({.path = "an option for sbatch", .value = word}, settings.options);
  return settings;
}

}  // namespace simbatch
