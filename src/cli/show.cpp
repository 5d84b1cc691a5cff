#include <fmt/format.h>
#include <unistd.h>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "cli/arguments.hpp"
#include "cli/commands.hpp"
#include "printing/console.hpp"
#include "printing/render.hpp"
#include "store/result_file.hpp"

namespace simbatch {

namespace {

Results detail_of(const Results& results, const std::string& name) {
  Words names;
  for (const auto& entry : results.extras) names.push_back(entry.first);
  if (!results.extras.contains(name))
    refuse("this file has no table {}{}", quote(name), names.empty() ? "" : suggestion_or_choices(name, names));
  Results detail{results.extras.at(name)};
  const ResultColumn* rows = results.extras.at(name).find("row");
  if (rows == nullptr) return detail;
  // The name and the swept parameters, which come before the first number of a result.
  for (std::size_t i = 0; results.columns[i].name != "estimate" && results.columns[i].name != "statistic"; ++i) {
    ResultColumn column = results.columns[i].picked(std::get<Integers>(rows->values));
    if (detail.find(column.name) != nullptr) {
      if (i == 0) continue;
      column.name = "swept_" + column.name;
    }
    const std::size_t added = detail.columns.size() - results.extras.at(name).columns.size();
    detail.columns.insert(detail.columns.begin() + static_cast<std::ptrdiff_t>(added), std::move(column));
  }
  if (results.rules.contains("sweep")) detail.rules["sweep"] = results.rules.at("sweep");
  return detail;
}

bool is_gzipped_image(const std::string& path) { return lower_case(path).ends_with(".nii.gz"); }

std::string format_of_output(const ShowOptions& options) {
  if (!options.format.empty()) return options.format;
  const std::string extension = lower_case(std::filesystem::path(options.output).extension().string());
  if (extension == ".csv" || extension == ".json" || extension == ".xlsx") return extension.substr(1);
  if (extension == ".nii" || is_gzipped_image(options.output)) return "nifti";
  if (!extension.empty() && extension != ".txt")
    refuse("{}: the name tells no format; end it with .csv, .json, .xlsx or .nii, or add --format",
           printable(options.output));
  return "table";
}

/// The file is opened for the first piece, so a mistake in the options leaves it as it was.
Sink sink_into(const std::string& path) {
  if (path.empty() || path == "-") return print;
  std::error_code ignored;
  if (std::string start(4, '\0'); std::filesystem::is_regular_file(path, ignored) &&
                                  std::ifstream(path, std::ios::binary).read(start.data(), 4) && start == "\x89HDF")
    refuse("{}: is an HDF5 file, which `show` does not replace; choose another name with -o", printable(path));
  return [path, file = std::make_shared<std::ofstream>()](std::string_view piece) {
    if (!file->is_open()) file->open(path, std::ios::binary);
    if (!(*file << piece << std::flush)) fail("{}: cannot be written: {}", printable(path), system_message());
  };
}

}  // namespace

ExitStatus show_command(const ShowOptions& options) {
  ResultFile file = read_result_file(options.file);
  const Sink sink = sink_into(options.output);
  if (options.status || options.job) {
    sink(options.job
             ? file.job_text
             : fmt::format("{} {}\n", file.complete ? "complete" : "partial", checksum(file.progress, file.shard)));
    return ExitStatus::done;
  }
  const std::string format = format_of_output(options);
  const bool to_terminal = (options.output.empty() || options.output == "-") && isatty(STDOUT_FILENO) != 0;
  if (format == "xlsx" && to_terminal)
    refuse("a workbook cannot be shown on a terminal; name a file for it, as in -o results.xlsx");
  if (format == "nifti" && to_terminal)
    refuse("an image cannot be shown on a terminal; name a file for it, as in -o results.nii.gz");
  if (format == "nifti" && !options.table.empty()) refuse("--table does not go with an image, which holds the results");
  Selection selection{options.where, options.sort, std::nullopt, options.columns};
  if (!options.limit.empty()) selection.limit = count_argument("--limit", options.limit, 0, INT64_MAX);
  if (!options.table.empty()) file.results = detail_of(file.results, options.table);
  if (!file.complete) warn("these results are partial; run the job again to finish it");
  if (format == "csv") {
    print_csv(file.results, selection, sink);
  } else if (format == "json") {
    print_json(file.results, selection, sink);
  } else if (format == "nifti") {
    print_image(file.results, selection, is_gzipped_image(options.output), sink);
  } else if (format == "xlsx") {
    file.results.rules["status"] = file.complete ? "complete" : "partial";
    file.results.rules["simbatch_version"] = file.simbatch_version;
    print_workbook(file.results, selection, sink);
  } else {
    print_table(file.results, selection, sink);
  }
  print_notes(file.results);
  return ExitStatus::done;
}

}  // namespace simbatch
