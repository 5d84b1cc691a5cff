#include <algorithm>
#include <charconv>
#include <cmath>
#include <map>
#include <set>

#include "builders/hypothesis/blocks.hpp"
#include "builders/hypothesis/model_formula.hpp"
#include "builders/hypothesis/permutation_data.hpp"
#include "input/cells.hpp"
#include "input/numbers.hpp"

namespace simbatch {
namespace {

using permutation::Contrast;
using permutation::Slot;
using permutation::Statistic;

constexpr std::size_t most_covariate_columns = 1000;

/// The number 2 is also written 2.0, and a truth in any case.
bool stands_for(std::string_view cell, const Setting& wanted) {
  if (wanted.is_text()) return cell == wanted.text();
  if (wanted.is_flag()) return lower_case(cell) == wanted.label();
  std::string text(cell);
  std::ranges::replace(text, ',', '.');
  double value = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return value == wanted.number() && error == std::errc() && stop == text.data() + text.size();
}

/// Whole numbers that are each repeated, and either have no gaps or are all equally frequent.
bool look_like_ids(const std::vector<double>& values, std::span<const DesignSample> samples) {
  std::map<double, std::size_t> counts;
  for (const DesignSample& sample : samples) ++counts[values[sample.row]];
  if (counts.size() < 3) return false;
  bool are_even = true;
  for (const auto& [value, count] : counts) {
    if (count < 2 || value != std::floor(value)) return false;
    are_even &= count == counts.begin()->second;
  }
  return are_even || counts.rbegin()->first - counts.begin()->first < static_cast<double>(counts.size());
}

class DesignReader {
 public:
  DesignReader(const Setting& design, const Table& table, const std::vector<std::uint32_t>& columns,
               const permutation::StatisticInfo& statistic, PermutationData& data)
      : design_(design), table_(table), statistic_(statistic), data_(data) {
    for (std::size_t row = 0; row < table.rows(); ++row) samples_.push_back({row, {.column = columns[row]}});
  }

  void read() {
    if (const Setting* where = design_.find("where")) keep_only(*where);
    leave_out_absent();
    if (statistic_.is_resampled) return read_for_bootstrap();
    if (statistic_.name == permutation::linear_model) return read_for_model();
    for (const char* key : {"model", "contrasts", "variance_groups", "flip_signs"})
      design_.forbid(key, R"(goes with statistic = "linear_model")");
    const bool is_one_sample = statistic_.name == permutation::one_sample_t ||
                               (statistic_.statistic == Statistic::signed_rank && design_.find("group") == nullptr &&
                                design_.find("pair") == nullptr);
    if (is_one_sample) {
      read_one_sample();
    } else if (statistic_.contrast == Contrast::trait) {
      for (const char* key : {"group", "levels", "pair"})
        design_.forbid(key, statistic_.is_formula
                                ? "does not go with a 'trait'"
                                : fmt::format("does not go with {}, which takes a 'trait'", statistic_.name));
      read_trait();
    } else {
      design_.forbid("trait", "goes with the statistics pearson and spearman");
      read_groups();
    }
    if (!is_one_sample && (statistic_.contrast == Contrast::pairs || design_.find("pair") != nullptr)) {
      read_pairs();
    } else {
      if (const Setting* covariates = design_.find("covariates")) read_covariates(*covariates);
      read_exchangeability(design_, table_, samples_, data_);
    }
    if (design_.find("covariates") == nullptr) {
      design_.forbid("factors", "says which of the 'covariates' are factors");
      design_.forbid("adjustment", "says how the 'covariates' are adjusted for");
    }
    if (const Setting* given = design_.find("adjustment"))
      data_.adjustment = static_cast<permutation::Adjustment>(given->choice({"freedman_lane", "smith"}));
    if (is_one_sample && data_.adjustment == permutation::Adjustment::smith)
      design_.at("adjustment").reject("one sample has no regressor to permute; its residuals' signs are flipped");
    if (samples_.empty()) design_.reject_key("no sample is left to test");
    for (Sample& sample : samples_) data_.slots.push_back(std::move(sample.slot));
  }

  std::vector<ModelVariable> read_samples() {
    if (const Setting* where = design_.find("where")) keep_only(*where);
    leave_out_absent();
    std::vector<ModelVariable> variables;
    if (const Setting* model = design_.find("model")) variables = read_variables(ModelFormula(*model));
    read_exchangeability(design_, table_, samples_, data_);
    for (Sample& sample : samples_) data_.slots.push_back(std::move(sample.slot));
    return variables;
  }

 private:
  using Sample = DesignSample;

  template <class Predicate>
  void leave_out(const std::string& reason, Predicate applies) {
    const std::size_t count = std::erase_if(samples_, [&](const Sample& sample) { return applies(sample.row); });
    if (count > 0) data_.notes.push_back(fmt::format("Left out for {}: {}.", reason, counted(count, "sample")));
  }

  void keep_only(const Setting& where) {
    std::vector<bool> unwanted(table_.rows());
    for (const Setting& entry : where.entries()) {
      const std::size_t column = table_.column(entry.key, entry);
      std::vector<bool> matches(table_.rows());
      for (const Setting& wanted : entry.is_list() ? std::span(entry.items()) : std::span(&entry, 1)) {
        bool is_found = false;
        for (std::size_t row = 0; row < table_.rows(); ++row) {
          if (stands_for(table_.cell(row, column), wanted)) matches[row] = is_found = true;
        }
        if (is_found) continue;
        wanted.reject(fmt::format("no sample has {} under {}{}", quote(wanted.label()), quote(entry.key),
                                  suggestion_or_choices(wanted.label(), labels_in(column))));
      }
      for (std::size_t row = 0; row < table_.rows(); ++row) unwanted[row] = unwanted[row] || !matches[row];
    }
    leave_out("not matching 'where'", [&](std::size_t row) { return unwanted[row]; });
    if (samples_.empty()) where.reject("no sample meets all of this");
  }

  void leave_out_absent() {
    Words lines;
    std::erase_if(samples_, [&](const Sample& sample) {
      if (sample.slot.column == absent_sample) lines.push_back(std::to_string(table_.line(sample.row)));
      return sample.slot.column == absent_sample;
    });
    if (lines.empty()) return;
    data_.notes.push_back(fmt::format("Left out for not being in the data: {}, on {} {} of the design.",
                                      counted(lines.size(), "sample"), lines.size() == 1 ? "line" : "lines",
                                      list_words(lines)));
  }

  [[nodiscard]] Words labels_in(std::size_t column) const {
    std::set<std::string_view> labels;
    for (const Sample& sample : samples_) {
      if (!is_missing_label(table_.cell(sample.row, column))) labels.insert(table_.cell(sample.row, column));
    }
    return {labels.begin(), labels.end()};
  }

  void refuse_near_twins(std::size_t column, const Words& levels) const {
    std::map<std::string, std::string> by_lower_case;
    for (const std::string& level : levels) by_lower_case.emplace(lower_case(level), level);
    for (const Sample& sample : samples_) {
      const std::string_view label = table_.cell(sample.row, column);
      const auto twin = by_lower_case.find(lower_case(label));
      const bool given = design_.find("levels") != nullptr && std::ranges::find(levels, label) != levels.end();
      if (twin == by_lower_case.end() || twin->second == label || given) continue;
      table_.reject(sample.row, column,
                    fmt::format("differs from {} only in case; correct it{}", quote(twin->second),
                                design_.find("group") == nullptr ? "" : ", or list both under 'levels'"));
    }
  }

  void read_groups() {
    const std::size_t column = table_.column(design_.at("group"));
    const Words found = labels_in(column);
    const Setting* given = design_.find("levels");
    Words& levels = data_.levels = given == nullptr ? found : given->labels();
    const Setting& blamed = given == nullptr ? design_.at("group") : *given;
    std::map<std::string_view, std::uint32_t> numbers;
    for (const std::string& level : levels) {
      const auto has_level = [&](const Sample& sample) { return table_.cell(sample.row, column) == level; };
      if (given != nullptr && std::ranges::none_of(samples_, has_level)) {
        blamed.reject(fmt::format("no sample is in the group {}{}", quote(level), suggestion_or_choices(level, found)));
      }
      numbers.emplace(level, numbers.size());
    }
    refuse_near_twins(column, levels);
    if (levels.size() < 2) blamed.reject("at least two groups are needed");
    if (levels.size() > 2 && statistic_.is_resampled)
      blamed.reject(
          fmt::format("x and y are two groups, but there are {}; choose two with 'levels'", list_words(levels)));
    if (levels.size() > 2 && statistic_.contrast != Contrast::groups) {
      blamed.reject(
          fmt::format("{} takes two groups, but there are {}; choose two with 'levels', or use f or kruskal_wallis",
                      statistic_.name, list_words(levels)));
    }
    for (const std::string& label : found) {
      if (!numbers.contains(label))
        leave_out("being in the group " + quote(label),
                  [&](std::size_t row) { return table_.cell(row, column) == label; });
    }
    leave_out("having no group", [&](std::size_t row) { return !numbers.contains(table_.cell(row, column)); });
    for (Sample& sample : samples_) sample.slot.group = numbers.at(table_.cell(sample.row, column));
  }

  void read_one_sample() {
    for (const char* key : {"group", "levels", "trait", "pair"})
      design_.forbid(key, "does not go with a test of one sample against zero; to choose its samples, use 'where'");
    for (Sample& sample : samples_) sample.slot.partner = permutation::zero_partner;
    data_.paired = true;
    data_.levels = {"the values"};
  }

  void read_trait() {
    const std::vector<double> trait = table_.numbers(table_.column(design_.at("trait")));
    leave_out("having no trait", [&](std::size_t row) { return std::isnan(trait[row]); });
    for (Sample& sample : samples_) sample.slot.trait = trait[sample.row];
  }

  void read_blocks(std::size_t column, std::uint32_t Slot::*field) {
    note_near_twins(table_, column, samples_, data_.notes);
    std::map<std::string_view, std::uint32_t> numbers;
    for (Sample& sample : samples_)
      sample.slot.*field =
          numbers.try_emplace(required_label(table_, sample.row, column), numbers.size()).first->second;
  }

  /// Groups are optional here, and a pair has the stratum and the cluster of its first member.
  void read_for_bootstrap() {
    if (design_.find("group") != nullptr) {
      design_.forbid("trait", "does not go with 'group': y is either a second group or a trait");
      read_groups();
      if (design_.find("pair") != nullptr) read_pairs();
    } else {
      for (const char* key : {"levels", "pair"}) design_.forbid(key, "goes with 'group'");
      if (design_.find("trait") != nullptr) read_trait();
    }
    if (design_.find("stratum") != nullptr) design_.forbid("block", "is another name for 'stratum'; give one of them");
    for (const std::string key : {"stratum", "block", "cluster"}) {
      if (const Setting* given = design_.find(key))
        read_blocks(table_.column(*given), key == "cluster" ? &Slot::cluster : &Slot::block);
    }
    for (Sample& sample : samples_) data_.slots.push_back(std::move(sample.slot));
  }

  void read_pairs() {
    if (statistic_.contrast != Contrast::pairs && statistic_.statistic != Statistic::mean_difference) {
      design_.forbid("pair",
                     "goes with paired_t, signed_rank or mean_difference; other statistics take the pairs as 'block'");
    }
    data_.paired = true;
    if (!statistic_.is_resampled) {
      design_.forbid("covariates", "does not go with pairs");
      read_exchangeability(design_, table_, samples_, data_);
    }
    const std::size_t column = table_.column(design_.at("pair"));
    std::map<std::string_view, std::array<const Sample*, 2>> pairs;
    for (const Sample& sample : samples_) {
      const Sample*& member = pairs[required_label(table_, sample.row, column)].at(sample.slot.group);
      if (member != nullptr) {
        table_.reject(sample.row, column,
                      fmt::format("has a sample of the group {} on line {} already",
                                  quote(data_.levels[sample.slot.group]), table_.line(member->row)));
      }
      member = &sample;
    }
    std::vector<Sample> joined;
    for (const Sample& sample : samples_) {
      const Sample* partner = pairs[table_.cell(sample.row, column)].at(1 - sample.slot.group);
      if (partner == nullptr) {
        table_.reject(sample.row, column,
                      fmt::format("has no sample of the group {}; to leave this one out, give it the group NA",
                                  quote(data_.levels[1 - sample.slot.group])));
      }
      if (partner->slot.block != sample.slot.block)
        table_.reject(sample.row, column, fmt::format("is in another block on line {}", table_.line(partner->row)));
      if (sample.slot.group == 0)
        joined.push_back({sample.row, {sample.slot.column, partner->slot.column, 0, sample.slot.block}});
    }
    samples_ = std::move(joined);
  }

  /// The headings whose numbers are only labels.
  [[nodiscard]] Words read_factors(const Words& variables, std::string_view of) const {
    Words factors;
    for (const char* key : {"factors", "block", "variance_groups"}) {
      if (const Setting* given = design_.find(key)) std::ranges::copy(given->labels(), std::back_inserter(factors));
    }
    if (const Setting* given = design_.find("factors")) {
      for (const std::string& factor : given->labels()) {
        if (std::ranges::find(variables, factor) == variables.end())
          given->reject(fmt::format("{} is not among the {}", quote(factor), of));
      }
    }
    return factors;
  }

  /// Leaves out the samples that have no value. Returns the number of each row, or nothing for a factor.
  std::vector<double> read_variable(const std::string& heading, std::size_t column, const Words& factors) {
    // A column with any number in it is taken for numbers, so that a slip in one cell is an error and not a factor.
    const Words distinct = labels_in(column);
    if (std::ranges::find(factors, heading) != factors.end() || std::ranges::none_of(distinct, looks_like_number)) {
      leave_out("having no " + quote(heading),
                [&](std::size_t row) { return is_missing_label(table_.cell(row, column)); });
      return {};
    }
    const bool is_of_model = design_.find("model") != nullptr;
    const bool are_few = distinct.size() > (is_of_model ? 1 : 2) &&
                         (is_of_model ? 2 : 3) * distinct.size() <= samples_.size() && distinct.size() <= 12;
    std::vector<double> values = table_.numbers(column);
    leave_out("having no " + quote(heading), [&](std::size_t row) { return std::isnan(values[row]); });
    if (are_few || look_like_ids(values, samples_)) {
      data_.notes.push_back(
          fmt::format("The {} {} is taken as a quantity. If its numbers are labels, list it under 'factors' too.",
                      is_of_model ? "column" : "covariate", quote(heading)));
    }
    return values;
  }

  /// `numbers` are from `read_variable`.
  [[nodiscard]] ModelVariable variable_for(const std::string& heading, const std::vector<double>& numbers) const {
    const std::size_t column = table_.column(heading, design_.at("model"));
    ModelVariable variable{heading, numbers.empty() ? labels_in(column) : Words(), {}};
    const Words& levels = variable.levels;
    refuse_near_twins(column, levels);
    const Setting* factors = design_.find("factors");
    variable.passes_for_quantity = std::ranges::all_of(levels, looks_like_number) &&
                                   (factors == nullptr || std::ranges::count(factors->labels(), heading) == 0);
    for (const Sample& sample : samples_) {
      const auto level = std::ranges::find(levels, table_.cell(sample.row, column)) - levels.begin();
      variable.values.push_back(numbers.empty() ? static_cast<double>(level) : numbers[sample.row]);
    }
    return variable;
  }

  /// There is one for each combination of the columns' labels.
  void read_variance_groups(const Setting& given) {
    for (const std::string& heading : given.labels())
      note_near_twins(table_, table_.column(heading, given), samples_, data_.notes);
    std::map<Words, std::vector<Sample*>> groups;
    for (Sample& sample : samples_) {
      Words labels;
      for (const std::string& heading : given.labels())
        labels.emplace_back(required_label(table_, sample.row, table_.column(heading, given)));
      groups[labels].push_back(&sample);
    }
    if (groups.size() < 2) given.reject("this puts all samples in one variance group");
    if (groups.size() > most_covariate_columns)
      given.reject(fmt::format("there may be at most {} variance groups", most_covariate_columns));
    for (const auto& [labels, members] : groups) {
      for (Sample* sample : members) sample->slot.group = static_cast<std::uint32_t>(data_.levels.size());
      data_.levels.push_back(fmt::format("{}", fmt::join(labels, ", ")));
    }
  }

  /// Puts the samples that are left in the order of their columns.
  std::vector<ModelVariable> read_variables(const ModelFormula& formula) {
    const Words factors = read_factors(formula.names(), "columns of the model");
    std::vector<std::vector<double>> numbers;
    for (const std::string& heading : formula.names())
      numbers.push_back(read_variable(heading, table_.column(heading, design_.at("model")), factors));
    if (samples_.empty()) design_.reject_key("no sample is left to test");
    std::ranges::sort(samples_, {}, [](const Sample& sample) { return sample.slot.column; });
    std::vector<ModelVariable> variables;
    for (std::size_t i = 0; i < numbers.size(); ++i) variables.push_back(variable_for(formula.names()[i], numbers[i]));
    return variables;
  }

  void read_for_model() {
    for (const char* key : {"group", "levels", "trait", "covariates"})
      design_.forbid(key,
                     "does not go with linear_model; name the columns in 'model', and choose samples with 'where'");
    design_.forbid("pair", "does not go with linear_model; make the pairs the 'block', and add them to the 'model'");
    design_.forbid("adjustment", "does not go with linear_model, which follows Freedman and Lane");
    ModelFormula formula(design_.at("model"));
    std::vector<ModelVariable> variables = read_variables(formula);
    formula.describe(std::move(variables), samples_.size());
    data_.hypotheses = formula.read_contrasts(design_.at("contrasts"), data_.notes);
    data_.paired = design_.flag_or("flip_signs", false);
    read_exchangeability(design_, table_, samples_, data_);
    if (const Setting* given = design_.find("variance_groups")) read_variance_groups(*given);
    for (Sample& sample : samples_) {
      sample.slot.covariates = formula.columns_of(data_.slots.size());
      data_.slots.push_back(std::move(sample.slot));
    }
  }

  void read_covariates(const Setting& headings) {
    if (statistic_.is_formula) {
      design_.forbid(
          "covariates",
          "needs a linear model, which is fitted again in each draw, and a formula has none. Use student_t, f "
          "or pearson; or, for a covariate that is a factor, permute within it with 'block'");
    }
    if (!statistic_.takes_covariates)
      design_.forbid("covariates", "needs a linear model: use student_t, f, pearson or one_sample_t");
    const Words all = headings.labels();
    const Words factors = read_factors(all, "covariates");
    for (const std::string& heading : all) {
      const std::size_t column = table_.column(heading, headings);
      if (const std::vector<double> values = read_variable(heading, column, factors); !values.empty()) {
        for (Sample& sample : samples_) sample.slot.covariates.push_back(values[sample.row]);
        continue;
      }
      note_near_twins(table_, column, samples_, data_.notes);
      const Words labels = labels_in(column);
      if (labels.size() > most_covariate_columns)
        headings.reject(fmt::format("{} has more than {} levels", quote(heading), most_covariate_columns));
      for (Sample& sample : samples_) {
        for (const std::string& label : labels)
          sample.slot.covariates.push_back(table_.cell(sample.row, column) == label ? 1 : 0);
      }
    }
  }

  const Setting& design_;
  const Table& table_;
  const permutation::StatisticInfo& statistic_;
  PermutationData& data_;
  std::vector<Sample> samples_;
};

}  // namespace

void read_design(const Setting& design, const Table& table, const std::vector<std::uint32_t>& columns,
                 const permutation::StatisticInfo& statistic, PermutationData& data) {
  DesignReader(design, table, columns, statistic, data).read();
}

std::vector<ModelVariable> read_samples(const Setting& design, const Table& table,
                                        const std::vector<std::uint32_t>& columns, PermutationData& data) {
  return DesignReader(design, table, columns, permutation::info(Statistic::f), data).read_samples();
}

}  // namespace simbatch
