#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "builders/hypothesis/annotations.hpp"
#include "printing/console.hpp"
#include "printing/render.hpp"

namespace simbatch {
namespace {

constexpr std::size_t most_tests_shown = 20;
constexpr std::size_t most_rows_shown = 200;

const std::vector<double>* reals(const ResultTable& table, std::string_view name) {
  const ResultColumn* column = table.find(name);
  return column == nullptr ? nullptr : std::get_if<std::vector<double>>(&column->values);
}

bool is_swept(const Results& results, const std::string& name) { return rule_lists(results, "sweep", name); }

bool holds_tests(const Results& results) { return results.find("log10_p") != nullptr && !is_swept(results, "log10_p"); }

std::string significant(double value, int digits) {
  return std::isnan(value) ? "-" : fmt::format("{:.{}g}", value, digits);
}

/// Down to the second digit of the error.
std::string rounded_to_error(double value, double error) {
  if (value == 0 || !(error > 0) || !std::isfinite(value) || std::isinf(error)) return significant(value, 7);
  const double last_place = std::floor(std::log10(error)) - 1;
  const double size = std::max(std::abs(value), error);
  const int digits = static_cast<int>(std::clamp(std::floor(std::log10(size)) - last_place + 1, 2.0, 17.0));
  if (size < 1e-4 || size >= 1e15) return fmt::format("{:.{}e}", value, digits - 1);
  return fmt::format("{:.{}f}", value, static_cast<int>(std::clamp(-last_place, 0.0, 20.0)));
}

std::string format_real(const Results& results, const ResultColumn& column, std::size_t row) {
  static const std::set<std::string_view> with_error{"estimate", "p_value", "ci_low", "ci_high"};
  static const std::set<std::string_view> in_full{"trapezium", "value", "lower", "upper"};
  const std::string& name = column.name;
  const double value = std::get<std::vector<double>>(column.values)[row];
  if (is_swept(results, name) || in_full.contains(name)) return significant(value, 10);
  if (name.ends_with("std_error") && (!holds_tests(results) || !((*reals(results, "log10_p"))[row] < -307)))
    return significant(value, 2);
  if (results.rules.contains("bootstrap") && name.starts_with("ci_")) {
    const auto* errors = reals(results, name + "_error");
    return errors == nullptr ? significant(value, 2) : rounded_to_error(value, (*errors)[row]);
  }
  if (results.rules.contains("bootstrap") && name == "estimate") return significant(value, 7);
  if (name.starts_with("difference")) return rounded_to_error(value, (*reals(results, "difference_std_error"))[row]);
  const auto* errors = reals(results, name == "log10_p" ? "log10_p_error" : "std_error");
  const double log = holds_tests(results) ? (*reals(results, "log10_p"))[row] : 0;
  if (log < -307 && (with_error.contains(name) || name == "std_error"))
    return name == "p_value" ? fmt::format("{:.2f}e{:.0f}", std::pow(10, log - std::floor(log)), std::floor(log)) : "-";
  if (errors != nullptr && (with_error.contains(name) || name == "log10_p"))
    return rounded_to_error(value, (*errors)[row]);
  return significant(value, name.ends_with("statistic") || name == "peak_height" ? 6
                            : name == "variance_ratio" || name.size() == 1       ? 4
                                                                                 : 3);
}

/// A cell such as featureCounts' list of all exons would push the numbers off the screen.
std::string shortened(const std::string& text) {
  constexpr std::size_t widest = 20;
  if (display_width(text) <= widest) return text;
  std::size_t end = 0;
  for (std::size_t begun = 0; begun < widest; ++end) begun += (text[end] & 0xC0) != 0x80 ? 1 : 0;
  return text.substr(0, end - 1) + "…";
}

std::string format_cell(const Results& results, const ResultColumn& column, std::size_t row) {
  if (const auto* texts = std::get_if<Words>(&column.values)) return printable((*texts)[row]);
  const auto* counts = std::get_if<std::vector<std::int64_t>>(&column.values);
  if (rule_lists(results, "annotations", column.name))
    return counts != nullptr ? std::to_string((*counts)[row]) : significant((*reals(results, column.name))[row], 10);
  if (counts == nullptr) return format_real(results, column, row);
  if (column.name == "converged" || column.name == "chosen") return (*counts)[row] != 0 ? "yes" : "no";
  return with_commas(static_cast<std::uint64_t>((*counts)[row]));
}

bool is_main(const Results& results, const std::string& name) {
  static const std::set<std::string_view> minor{"log10_p", "log10_p_error", "exceedances", "samples",
                                                "difference_std_error"};
  static const std::set<std::string_view> minor_among_many{"ci_low", "ci_high", "p_asymptotic"};
  static const std::set<std::string_view> minor_of_sets{"absent", "normalised_error", "leading_edge",
                                                        "leading_edge_size", "description"};
  if (rule_lists(results, "annotations", name) || (name == "contrast" && results.rules.contains("contrasts")))
    return false;
  if (results.rules.contains("set_statistic") && minor_of_sets.contains(name)) return false;
  if (results.rules.contains("bootstrap") && !is_swept(results, name)) {
    if (name == "remark") return !std::ranges::all_of(std::get<Words>(results.find(name)->values), &std::string::empty);
    if (name == "bias_correction" || name == "acceleration" || name == "undefined") return false;
  }
  if (name == "samples" && holds_tests(results)) {
    const auto& samples = std::get<std::vector<std::int64_t>>(results.find(name)->values);
    return std::ranges::min(samples) != std::ranges::max(samples);
  }
  if (is_swept(results, name) || (name == "log10_p_error" && results.rules.contains("splitting"))) return true;
  if (results.rules.contains("sums_of_squares") && (name.ends_with("sum_of_squares") || name == "p_asymptotic"))
    return false;
  if (holds_tests(results) &&
      (name.starts_with("effect_") || name.starts_with("mean_") || name == "standardised_effect"))
    return false;
  return !minor.contains(name) &&
         (!holds_tests(results) || results.find("q_value") == nullptr || !minor_among_many.contains(name));
}

/// The annotations that say which feature a row is about stand beside its name.
std::vector<const ResultColumn*> main_columns(const Results& results) {
  std::vector<const ResultColumn*> columns;
  for (const ResultColumn& column : results.columns) {
    if (is_main(results, column.name)) columns.push_back(&column);
    if (column.name != "name") continue;
    if (results.rules.contains("contrasts") && results.find("contrast") != nullptr)
      columns.push_back(results.find("contrast"));
    for (const char* rule : {"symbol_column", "chromosome_column", "position_column"}) {
      if (const ResultColumn* label = results.rules.contains(rule) ? results.find(results.rules.at(rule)) : nullptr)
        columns.push_back(label);
    }
  }
  return columns;
}

std::string summary_of_tests(const Results& results) {
  Words counts;
  for (const char* name : {"p_value", "q_value", "p_fwer", "p_holm", "p_cluster"}) {
    if (const auto* values = reals(results, name))
      counts.push_back(fmt::format(
          "{} by {}", with_commas(std::ranges::count_if(*values, [](double p) { return p <= 0.05; })), name));
  }
  return fmt::format("Of {}, at or below 0.05: {}.\n", counted(results.rows(), "test"), list_words(counts));
}

std::string lay_out(const Results& results, const std::vector<const ResultColumn*>& columns,
                    const std::vector<std::size_t>& rows, bool in_full) {
  Words lines(rows.size() + 1);
  for (const ResultColumn* column : columns) {
    Words cells{printable(column->name)};
    for (const std::size_t row : rows) cells.push_back(format_cell(results, *column, row));
    if (!in_full && rule_lists(results, "annotations", column->name))
      std::ranges::transform(cells, cells.begin(), shortened);
    const std::size_t width = display_width(std::ranges::max(cells, {}, display_width));
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const std::string padding(width - display_width(cells[i]), ' ');
      lines[i] += (std::holds_alternative<Words>(column->values) ? cells[i] + padding : padding + cells[i]) + "  ";
    }
  }
  std::string text;
  for (const std::string& line : lines) text += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
  return text;
}

void print_maps(const Results& results, const Sink& sink) {
  constexpr std::size_t most_shown = 10;
  if (results.extras.contains("image"))
    sink("`simbatch show` writes a column as an image, as with --columns statistic -o statistic.nii.gz.\n");
  if (!results.extras.contains("clusters")) return;
  const ResultTable& clusters = results.extras.at("clusters");
  sink("\n");
  print_table({clusters}, {.limit = most_shown}, sink);
  if (clusters.rows() > most_shown)
    sink(fmt::format("These are the first {} of {}; `simbatch show` gives all with --table clusters.\n", most_shown,
                     counted(clusters.rows(), "cluster")));
}

}  // namespace

void print_table(const Results& results, const Selection& selection, const Sink& sink) {
  const bool has_many_tests = holds_tests(results) && results.rows() > most_tests_shown;
  const auto columns = selection.columns.empty() ? main_columns(results) : select_columns(results, selection);
  std::vector<std::size_t> rows = select_rows(results, selection);
  const std::size_t found = rows.size();
  const std::size_t shown =
      std::min(found, selection.limit.value_or(has_many_tests ? most_tests_shown : most_rows_shown));
  const bool by_significance = has_many_tests && selection.order.empty();
  if (by_significance) {
    const auto or_last = [](double value) { return std::isnan(value) ? HUGE_VAL : value; };
    std::ranges::partial_sort(rows, rows.begin() + static_cast<std::ptrdiff_t>(shown), {},
                              [&, logs = reals(results, "log10_p"), family = reals(results, "p_fwer"),
                               asymptotic = reals(results, "p_asymptotic")](std::size_t row) {
                                return std::tuple(or_last((*logs)[row]),
                                                  family == nullptr ? 0 : or_last((*family)[row]),
                                                  or_last((*asymptotic)[row]), row);
                              });
  }
  rows.resize(shown);
  if (const auto pilot = results.extras.find("techniques"); pilot != results.extras.end()) {
    print_table({pilot->second}, {}, sink);
    sink("\n");
  }
  sink(lay_out(results, columns, rows, !selection.columns.empty()));
  if (found == 0 && !selection.conditions.empty()) say("no row meets the conditions");
  if (results.rules.contains("baseline") && std::ranges::count(columns, results.find("difference")) > 0)
    sink(fmt::format("Differences are from {}, paired over each point's own replications.\n",
                     printable(results.rules.at("baseline"))));
  if (shown < found && !selection.limit) {
    sink(fmt::format(
        "These are the {} of {}; `simbatch show` gives more with --limit, or all with --format csv.\n",
        by_significance ? fmt::format("{} smallest p-values", with_commas(shown)) : "first " + counted(shown, "row"),
        with_commas(found)));
  }
  if (has_many_tests) sink(summary_of_tests(results));
  if (selection.columns.empty() && selection.conditions.empty()) print_maps(results, sink);
}

}  // namespace simbatch
