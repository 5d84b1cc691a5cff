#include "builders/hypothesis/annotations.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <cstring>
#include <optional>
#include <set>
#include <span>

#include "input/encodings.hpp"
#include "input/utf8.hpp"

namespace simbatch {
namespace {

constexpr std::string_view decimal_digits = "0123456789";

/// Readers of the results know these columns by name, also in files that lack them.
bool is_our_heading(const std::string& heading) {
  // clang-format off
  static const std::set<std::string_view> ours{
      "name", "statistic", "p_value", "std_error", "ci_low", "ci_high", "p_fwer", "p_holm", "q_value", "log10_p",
      "log10_p_error", "exceedances", "replications", "method", "p_asymptotic", "samples", "effect", "effect_low",
      "effect_high", "standardised_effect", "mean", "cluster", "cluster_statistic", "p_cluster", "estimate",
      "variance_ratio", "effective_sample_size", "subset_estimate", "converged", "chosen", "scenario", "difference",
      "difference_std_error", "difference_ci_low", "difference_ci_high", "trapezium", "warmup_time", "row", "file"};
  // clang-format on
  return ours.contains(heading) || heading.starts_with("tilt.") ||
         (heading.starts_with("mean_") && heading.find_first_not_of(decimal_digits, 5) == std::string::npos);
}

void make_utf8(std::string& text) {
  if (!is_utf8(text)) text = to_utf8(text);
}

/// A slash would make a group in HDF5, and the other signs have a meaning in the options of `show`.
std::string safe_heading(std::string heading) {
  heading = trim(heading);
  for (char& c : heading) {
    if (static_cast<unsigned char>(c) < ' ' || std::strchr("/,<>=!~", c) != nullptr) c = '_';
  }
  if (heading.find_first_not_of('.') == std::string::npos) return "annotation";
  return is_our_heading(heading) ? "data_" + heading : heading;
}

Words distinct_headings(const std::vector<Annotation>& annotations) {
  Words headings(annotations.size());
  std::set<std::string> taken;
  // Headings that can stay as they are have the first choice.
  for (std::size_t i = 0; i < headings.size(); ++i) {
    const std::string& given = annotations[i].heading;
    if (safe_heading(given) == given && taken.insert(given).second) headings[i] = given;
  }
  for (std::size_t i = 0; i < headings.size(); ++i) {
    const std::string stem = safe_heading(annotations[i].heading);
    for (std::size_t number = 1; headings[i].empty(); ++number) {
      const std::string heading = number == 1 ? stem : fmt::format("{}.{}", stem, number);
      if (!is_our_heading(heading) && taken.insert(heading).second) headings[i] = heading;
    }
  }
  return headings;
}

/// "Gene start (bp)" as "genestartbp".
std::string bare_heading(const std::string& heading) {
  std::string letters = lower_case(heading);
  std::erase_if(letters, [](unsigned char c) { return c < 0x80 && std::isalnum(c) == 0; });
  return letters;
}

/// The usual headings, bare, with the surest first.
struct UsualHeadings {
  Words symbol{"symbol",    "genesymbol",       "genesymbols", "hgncsymbol", "mgisymbol",  "genename",
               "genenames", "externalgenename", "featurename", "gene",       "description"};
  Words chromosome{"chromosome", "chr",   "chrom",  "chromosomename",        "seqnames",
                   "seqname",    "seqid", "contig", "chromosomescaffoldname"};
  Words position{"position",   "pos",           "bp",        "basepairlocation", "mapinfo", "start",
                 "chromstart", "startposition", "genestart", "genestartbp",      "txstart", "tss"};
};

/// Whether the cells are labels even if they are all digits.
bool heads_labels(const std::string& heading, const UsualHeadings& usual) {
  const std::string bare = bare_heading(heading);
  const std::string lower = "_" + lower_case(heading);
  const std::string last_word = lower.substr(lower.find_last_of("_ .") + 1);
  return std::ranges::count(usual.chromosome, bare) + std::ranges::count(usual.symbol, bare) > 0 || last_word == "id" ||
         last_word == "ids" || last_word == "allele" || bare == "geneid" || bare.starts_with("entrez");
}

template <class Number>
std::optional<Number> whole_cell_as(std::string_view cell) {
  Number value{};
  const auto [end, error] = std::from_chars(cell.data(), cell.data() + cell.size(), value);
  return error == std::errc() && end == cell.data() + cell.size() ? std::optional(value) : std::nullopt;
}

std::optional<Integers> annotation_integers(const Words& cells) {
  Integers values;
  values.reserve(cells.size());
  for (const std::string& cell : cells) {
    const auto value = whole_cell_as<std::int64_t>(cell);
    if (!value || std::to_string(*value) != cell) return std::nullopt;
    values.push_back(*value);
  }
  return values;
}

std::string significant_digits(std::string_view number) {
  std::string digits(number.substr(0, number.find_first_of("eE")));
  std::erase_if(digits, [](char c) { return c == '-' || c == '.'; });
  return digits.erase(0, digits.find_first_not_of('0'));
}

/// Nothing for a cell that is more than its value, such as 007, the clone 2310009E13, or more digits than a double has.
std::optional<double> plain_number(std::string_view cell) {
  const auto value = whole_cell_as<double>(cell);
  if (!value) return std::nullopt;
  const std::string_view size = cell.substr(cell.starts_with('-') ? 1 : 0);
  if (size == "inf" || size == "Inf") return value;
  const std::size_t whole_digits = std::min(size.find_first_not_of(decimal_digits), size.size());
  if (whole_digits == 0 || (whole_digits > 1 && size.front() == '0')) return std::nullopt;
  const std::size_t exponent = size.find_first_of("eE");
  if (exponent != std::string::npos && size.find_first_of("+-") == std::string::npos &&
      size.find('.') == std::string::npos)
    return std::nullopt;
  if (size.size() <= 15) return value;
  const std::string digits = significant_digits(size);
  const bool is_kept = digits.size() <= 15 || digits == significant_digits(fmt::format("{}", *value)) ||
                       digits == significant_digits(fmt::format("{:.{}e}", *value, digits.size() - 1));
  return is_kept ? value : std::nullopt;
}

std::optional<std::vector<double>> annotation_reals(const Words& cells) {
  std::vector<double> values;
  std::set<std::size_t> counts_of_decimals;
  bool has_spare_zero = false;
  for (const std::string& cell : cells) {
    const bool is_absent = cell.empty() || cell == "NA" || cell == "nan" || cell == "NaN";
    const auto value = is_absent ? NAN : plain_number(cell);
    if (!value) return std::nullopt;
    values.push_back(*value);
    const std::size_t point = cell.find('.');
    if (point == std::string::npos || cell.find_first_of("eE") != std::string::npos) continue;
    counts_of_decimals.insert(cell.size() - point);
    has_spare_zero = has_spare_zero || (cell.ends_with('0') && !cell.ends_with(".0"));
  }
  // Beside 1.1, the cell 1.10 is a code or a version.
  if (has_spare_zero && counts_of_decimals.size() > 1) return std::nullopt;
  if (std::ranges::all_of(values, [](double value) { return !std::isfinite(value); })) return std::nullopt;
  return values;
}

ResultColumn::Values typed_cells(Words cells, bool are_labels) {
  if (!are_labels) {
    if (auto integers = annotation_integers(cells)) return std::move(*integers);
    if (auto reals = annotation_reals(cells)) return std::move(*reals);
  }
  for (std::string& cell : cells) make_utf8(cell);
  return cells;
}

/// A column that is empty or only repeats the names tells nothing.
void record_role(const char* rule, const Words& usual, const Words& names, TestPlan& plan) {
  for (const std::string& heading : usual) {
    for (const ResultColumn& column : plan.annotations.columns) {
      const auto* texts = std::get_if<Words>(&column.values);
      if (bare_heading(column.name) != heading) continue;
      if (texts != nullptr && (*texts == names || std::ranges::all_of(*texts, &std::string::empty))) continue;
      plan.rules[rule] = column.name;
      return;
    }
  }
}

bool have_same_cells(const ResultColumn& one, const ResultColumn* other) {
  if (other == nullptr) return false;
  const auto* these = std::get_if<std::vector<double>>(&one.values);
  const auto* those = std::get_if<std::vector<double>>(&other->values);
  if (these == nullptr || those == nullptr) return one.values == other->values;
  return std::ranges::equal(std::as_bytes(std::span(*these)), std::as_bytes(std::span(*those)));
}

}  // namespace

void carry_annotations(std::vector<Annotation> annotations, const Words& names, TestPlan& plan) {
  if (annotations.empty()) return;
  const UsualHeadings usual;
  for (Annotation& annotation : annotations) make_utf8(annotation.heading);
  const Words headings = distinct_headings(annotations);
  for (std::size_t i = 0; i < headings.size(); ++i) {
    auto& [given, cells] = annotations[i];
    if (cells.size() != names.size())
      fail("the annotation {} has {} for {}", quote(given), counted(cells.size(), "cell"),
           counted(names.size(), "test"));
    plan.annotations.add(headings[i],
                         "from the data file" + (headings[i] == given ? "" : ", where it is headed " + quote(given)),
                         typed_cells(std::move(cells), heads_labels(given, usual)));
  }
  plan.rules["annotations"] = fmt::format("{}", fmt::join(headings, ", "));
  record_role("symbol_column", usual.symbol, names, plan);
  record_role("chromosome_column", usual.chromosome, names, plan);
  record_role("position_column", usual.position, names, plan);
}

bool rule_lists(const Results& results, const std::string& rule, const std::string& column) {
  return results.rules.contains(rule) &&
         (", " + results.rules.at(rule) + ",").find(", " + column + ",") != std::string::npos;
}

bool have_same_annotations(const Results& one, const Results& other) {
  const auto is_within = [](const Results& part, const Results& whole) {
    return std::ranges::all_of(part.columns, [&](const ResultColumn& column) {
      return !rule_lists(part, "annotations", column.name) || have_same_cells(column, whole.find(column.name));
    });
  };
  return is_within(one, other) && is_within(other, one);
}

}  // namespace simbatch
