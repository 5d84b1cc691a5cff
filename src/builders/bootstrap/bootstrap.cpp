#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "builders/bootstrap/bootstrap_data.hpp"
#include "builders/bootstrap/compiled_statistic.hpp"
#include "builders/builders.hpp"
#include "builders/estimates/sweep.hpp"
#include "builders/hypothesis/test_plan.hpp"
#include "core/signals.hpp"
#include "formula/compiler.hpp"
#include "inference/bootstrap/bootstrap_study.hpp"
#include "inference/bootstrap/case.hpp"
#include "inference/bootstrap/interval_table.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

using bootstrap::IntervalKind;
using bootstrap::TimeBlocks;

constexpr std::size_t most_bootstrap_rows = 20'000'000;

void refuse_draws_in(const std::vector<formula::Statement>& statements) {
  for (const formula::Statement& statement : statements) {
    if (statement.kind == formula::Statement::Kind::draw)
      throw formula::Fault(statement.offset, "a statistic is a function of the data, so it cannot draw");
    refuse_draws_in(statement.body);
    refuse_draws_in(statement.otherwise);
  }
}

class BootstrapReader {
 public:
  explicit BootstrapReader(const Context& context)
      : context_(context), root_(context.root), sweep_(context, {"block_length"}, false) {}

  std::unique_ptr<Study> build() {
    plan_.seed = context_.seed;
    plan_.replications = context_.replications;
    plan_.confidence = context_.confidence;
    read_interval();
    read_end_precision();
    read_formulas();
    const bool many = read_bootstrap_data(context_, single_name(context_, name_), plan_);
    if (many) root_.forbid("name", "is for a single sample; here the rows take their names from the data");
    check_variables();
    read_variants();
    record_rules();
    if (plan_.cases() == 1 && !many) refuse_hopeless_data();
    const bool is_divided = plan_.cases() <= bootstrap::most_divided_cases;
    return (is_divided ? bootstrap::study_by_resamples : bootstrap::study_by_cases)(std::move(plan_));
  }

 private:
  void read_interval() {
    if (const Setting* given = root_.find("interval")) {
      const bool is_british = given->text() == "studentised";
      plan_.interval = is_british
                           ? IntervalKind::studentized
                           : static_cast<IntervalKind>(given->choice({"bca", "percentile", "basic", "studentized"}));
    }
    if (plan_.interval != IntervalKind::studentized) {
      for (const char* key : {"standard_error", "inner_replications"})
        root_.forbid(key, "goes with interval = \"studentized\"");
    } else if (root_.find("standard_error") != nullptr) {
      root_.forbid("inner_replications", "is not needed where 'standard_error' gives a formula");
    } else {
      const Setting* inner = root_.find("inner_replications");
      plan_.inner_replications = inner == nullptr ? 128 : inner->count(10, 100'000);
    }
    const double least = std::ceil(2 / (1 - plan_.confidence) * (1 - 1e-12)) - 1;
    if (static_cast<double>(plan_.replications) < least) {
      root_.at("replications")
          .reject(fmt::format(
              "these are too few resamples for the ends of an interval with confidence {}; it takes at least {:.0f}",
              plan_.confidence, least));
    }
  }

  void read_end_precision() {
    const Setting* table = root_.find("stop");
    if (table == nullptr) return;
    table->allow(keys::bootstrap_stop.names());
    if (table->children.empty())
      table->reject_key("[stop] needs a target for the ends: 'std_error' or 'relative_error'");
    bootstrap::EndPrecision& rule = plan_.stop.emplace();
    for (const Setting& entry : table->entries()) {
      if (!(entry.number() > 0)) entry.reject(fmt::format("'{}' must be positive", entry.key));
      (entry.key == "std_error" ? rule.std_error : rule.relative_error) = entry.number();
    }
  }

  void read_formulas() {
    const Setting& statistic = root_.at("statistic");
    if (formula::is_identifier(statistic.text()) && statistic.text() != "x")
      statistic.reject("the statistic is a formula in x, or in x and y, such as \"mean(x)\"");
    formulas_->statistic = formulas_->texts.lines_and_value(statistic, formulas_->statements);
    formulas_->texts.checked([&] { refuse_draws_in(formulas_->statements); });
    if (const Setting* error = root_.find("standard_error"))
      formulas_->standard_error = formulas_->texts.expression(*error);
    formulas_->limits = read_limits(root_.find("limits"));
    name_ = formulas_->statements.empty()                                  ? std::string(trim(statistic.text()))
            : formulas_->statistic.kind == formula::Expression::Kind::name ? formulas_->statistic.name
                                                                           : "statistic";
    plan_.title = quote(name_);
    plan_.make_statistic = bootstrap_statistic_maker(formulas_);
  }

  void check_variables() {
    formulas_->has_y = plan_.design.second != bootstrap::Design::Second::none;
    const Setting& statistic = root_.at("statistic");
    const std::set<std::string> names = names_in_formulas(statistic);
    if (!names.contains("x")) statistic.reject("the statistic must be a formula in x, such as \"median(x)\"");
    if (formulas_->has_y && !names.contains("y"))
      statistic.reject("the job has a second variable, but this does not use y");
    for (const char* table : {"parameters", "sweep"}) {
      if (root_.find(table) == nullptr) continue;
      root_.at(table).forbid("x", "is the name of the data");
      if (formulas_->has_y) root_.at(table).forbid("y", "is the name of the data");
    }
  }

  /// Of the values in a single sample, or else of a feature without gaps.
  [[nodiscard]] bootstrap::Lengths usual_lengths() const {
    const std::vector<double> row =
        plan_.features.rows() == 1 ? plan_.features.row(0) : std::vector<double>(plan_.features.columns());
    return bootstrap::Sample::of(plan_.design, row).lengths();
  }

  [[nodiscard]] TimeBlocks read_blocks_in_time(const Bindings& bindings) const {
    const bool is_swept = sweep_.replaces("block_length");
    if (!is_swept && root_.find("block_length") == nullptr) {
      root_.forbid("block_scheme", "needs a 'block_length'");
      return {};
    }
    const Setting& blamed = is_swept ? root_.at("sweep") : root_.at("block_length");
    TimeBlocks blocks{.length = is_swept ? bindings.parameters.at("block_length").constant : bindings.number(blamed)};
    if (const Setting* scheme = root_.find("block_scheme"))
      blocks.scheme = static_cast<TimeBlocks::Scheme>(scheme->choice({"circular", "moving", "stationary"}));
    if (!(blocks.length >= 1) ||
        (blocks.scheme != TimeBlocks::Scheme::stationary && std::trunc(blocks.length) != blocks.length))
      blamed.reject("a block's length must be at least 1, and a whole number unless the scheme is stationary");
    const auto is_apart = [](const bootstrap::Design::Member& member) { return member.stratum > 0; };
    if (plan_.design.has_clusters || std::ranges::any_of(plan_.design.members, is_apart))
      blamed.reject("blocks in time do not go with strata or clusters");
    return blocks;
  }

  void read_variants() {
    const bootstrap::Lengths lengths = usual_lengths();
    if (lengths[0] < 2 || (formulas_->has_y && lengths[1] < 2)) refuse_for(bootstrap::Remark::too_few_values, "");
    // The limit is for mistakes in a formula, and the data is as long as it is.
    formulas_->limits.vector_length = std::max(formulas_->limits.vector_length, 4 * plan_.design.members.size());
    for (std::size_t point = 0; point < sweep_.size(); ++point) {
      const Bindings bindings = sweep_.bindings(point);
      formulas_->points.push_back(bindings.parameters);
      const BootstrapFormulas::Outlook outlook = formulas_->check(point, lengths);
      if (point == 0) std::ranges::copy(outlook.doubts, std::back_inserter(plan_.notes));
      plan_.cost = std::max(plan_.cost, 4 + outlook.cost / 4);
      for (std::uint32_t element = outlook.length > 0 ? 1 : 0; element <= outlook.length; ++element) {
        formulas_->variants.push_back({point, element});
        const std::string suffix = element == 0            ? ""
                                   : outlook.names.empty() ? fmt::format("[{}]", element)
                                                           : "." + outlook.names[element - 1];
        plan_.variants.push_back({suffix, point, read_blocks_in_time(bindings)});
      }
      if (plan_.cases() > most_bootstrap_rows)
        root_.at("statistic").reject("a job has at most " + counted(most_bootstrap_rows, "interval"));
    }
    check_that_size_is_free(lengths);
  }

  /// A formula that needs its vectors to be of certain lengths ties values to places, which resampling undoes.
  void check_that_size_is_free(bootstrap::Lengths lengths) {
    const bool grows_alike = formulas_->compiles({lengths[0] + 1, lengths[1] + 1});
    if (plan_.design.second == bootstrap::Design::Second::group && grows_alike &&
        !formulas_->compiles({lengths[0] + 1, lengths[1]})) {
      root_.at("statistic")
          .reject(
              "this matches x and y value for value, but they would be resampled apart; add paired = true, or 'pair' "
              "under [design]");
    }
    if (!grows_alike) {
      plan_.notes.emplace_back(
          "The statistic fits only data of this length. A vector from [parameters] is not resampled along with x; if "
          "it belongs to the values, give it as y with paired = true.");
    }
  }

  void record_rules() {
    auto& rules = plan_.rules;
    rules["statistic"] = root_.at("statistic").text();
    rules["confidence"] = fmt::format("{}", plan_.confidence);
    rules["bootstrap"] = bootstrap::interval_names.at(static_cast<std::size_t>(plan_.interval));
    const bootstrap::Sample whole = bootstrap::Sample::of(plan_.design, std::vector<double>(plan_.features.columns()));
    const Setting* scheme = root_.find("block_scheme");
    rules["resampled"] = plan_.variants[0].blocks.length > 0
                             ? (scheme == nullptr ? "circular" : scheme->text()) + " blocks"
                         : plan_.design.has_clusters ? "clusters"
                         : plan_.design.is_matched() ? "pairs"
                                                     : "values";
    if (whole.strata > 1) rules["resampled"] += fmt::format(" within each of {} groups or strata", whole.strata);
    if (plan_.interval == IntervalKind::studentized) {
      rules["standard_error"] = plan_.inner_replications > 0
                                    ? "from " + counted(plan_.inner_replications, "inner resample")
                                    : root_.at("standard_error").canonical();
    }
    const Setting* sweep = root_.find("sweep");
    if (sweep == nullptr) return;
    for (const char* key : {"baseline", "common_random_numbers"})
      sweep->forbid(key,
                    "is for estimates. All points of a bootstrap share their resamples, and for a difference, "
                    "write that as the statistic");
    plan_.swept = sweep_.table();
    Words swept;
    for (const ResultColumn& column : plan_.swept.columns) {
      if (std::ranges::count(bootstrap::column_names(), swept.emplace_back(column.name)) > 0 ||
          plan_.annotations.find(column.name) != nullptr)
        sweep->reject_key(
            fmt::format("{} cannot be swept, since the results have a column of that name", quote(column.name)));
    }
    rules["sweep"] = fmt::format("{}", fmt::join(swept, ", "));
  }

  [[noreturn]] void refuse_for(bootstrap::Remark remark, const std::string& cause) const {
    using bootstrap::Remark;
    const char* key = remark == Remark::undefined_on_data                                      ? "statistic"
                      : remark == Remark::no_standard_error                                    ? "standard_error"
                      : remark == Remark::long_blocks && root_.find("block_length") != nullptr ? "block_length"
                      : root_.find("x") != nullptr                                             ? "x"
                                                                                               : "data";
    std::string sentence(bootstrap::text_of(remark).sentence);
    sentence.front() = 't';
    sentence.pop_back();
    refuse("{}{}", root_.at(key).key_place.explain(sentence), cause.empty() ? "" : "\n" + cause);
  }

  void refuse_hopeless_data() const {
    bootstrap::Statistics statistics(plan_.make_statistic);
    std::string cause;
    const bootstrap::Finding finding =
        bootstrap::Case(plan_, 0, statistics).observe(Interrupt(leave_if_signalled), &cause);
    for (std::size_t i = 0; i < bootstrap::kinds_of_remark && finding.method == IntervalKind::none; ++i) {
      if (finding.has(static_cast<bootstrap::Remark>(i))) refuse_for(static_cast<bootstrap::Remark>(i), cause);
    }
  }

  const Context& context_;
  const Setting& root_;
  Sweep sweep_;
  bootstrap::Plan plan_;
  std::shared_ptr<BootstrapFormulas> formulas_ = std::make_shared<BootstrapFormulas>();
  std::string name_;
};

}  // namespace

std::unique_ptr<Study> build_bootstrap(const Context& context) { return BootstrapReader(context).build(); }

}  // namespace simbatch
