#include <algorithm>
#include <map>
#include <numeric>

#include "builders/builders.hpp"
#include "builders/distances/distance_source.hpp"
#include "builders/distances/model_terms.hpp"
#include "builders/distances/unmoved_terms.hpp"
#include "builders/hypothesis/blocks.hpp"
#include "builders/hypothesis/test_plan.hpp"
#include "inference/distances/distance_tests.hpp"
#include "inference/distances/mantel.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

/// The samples of a job, in the order in which [data] has them. Slot i of `samples` has the `column` i.
struct DistanceInput {
  PermutationData samples;
  std::vector<distances::Triangle> matrices;
  Words sources;
  std::vector<distances::ModelTerm> terms;
};

/// What the leading rank prepares for all.
template <class Statistics>
struct PreparedDistances {
  PermutationData samples;
  Statistics statistics;

  friend void fields(auto& archive, PreparedDistances& it) { archive(it.samples, it.statistics); }
};

Words headings_of_roles(const Setting& design, const std::vector<const Setting*>& sections) {
  Words headings = role_headings(design);
  for (const Setting* section : sections) {
    if (const Setting* columns = section->find("columns"))
      std::ranges::copy(columns->labels(), std::back_inserter(headings));
  }
  return headings;
}

/// Returns the row of the design of each sample, and gives each slot the number of its sample.
std::vector<std::size_t> choose_samples(const Setting& design, const Table& table,
                                        const std::vector<DistanceSource>& sources, DistanceInput& input) {
  std::vector<std::uint32_t> columns = sources.front().columns();
  std::map<std::uint32_t, std::size_t> row_of;
  for (std::size_t row = 0; row < columns.size(); ++row) {
    for (const DistanceSource& source : sources) {
      if (source.columns()[row] == absent_sample) columns[row] = absent_sample;
    }
    row_of[columns[row]] = row;
  }
  PermutationData& samples = input.samples;
  std::vector<ModelVariable> variables = read_samples(design, table, columns, samples);
  if (const Setting* model = design.find("model")) input.terms = terms_of_model(*model, std::move(variables));
  // The order of the design file's lines then has no say in the draws.
  std::ranges::sort(samples.slots, {}, &permutation::Slot::column);
  std::vector<std::size_t> rows;
  for (permutation::Slot& slot : samples.slots) {
    rows.push_back(row_of.at(slot.column));
    slot.column = static_cast<std::uint32_t>(rows.size() - 1);
  }
  return rows;
}

std::vector<std::size_t> read_with_design(const Context& context, const std::vector<const Setting*>& sections,
                                          std::vector<DistanceSource>& sources, DistanceInput& input) {
  const Setting& design = context.root.at("design");
  const Setting& data = *sections.front();
  const Words roles = headings_of_roles(design, sections);
  Words headings = design_headings(design);
  headings.insert(headings.end(), roles.begin(), roles.end());
  const bool is_one_table = design.find("file") == nullptr && data.find("columns") != nullptr;
  const Table table = is_one_table ? load_table(context.job, data, headings, context.data)
                                   : design_table(context, data, design, headings);
  // A misspelt heading shows at once, and not after a large matrix has been read.
  if (const Setting* model = design.find("model")) {
    const ModelFormula formula(*model);
    for (const std::string& heading : formula.names()) std::ignore = table.column(heading, *model);
  }
  Words columns_of_design;
  for (const Setting* section : sections) {
    if (section->find("file") == nullptr || (is_one_table && section == &data))
      std::ranges::copy(section->at("columns").labels(), std::back_inserter(columns_of_design));
  }
  std::optional<SampleMatcher> matcher;
  for (const Setting* section : sections) {
    const bool holds_design = is_one_table && section == &data;
    if (!matcher && !holds_design && section->find("file") != nullptr) matcher.emplace(table, design, roles);
    sources.emplace_back(context, *section, &table, matcher ? &*matcher : nullptr, holds_design);
    sources.back().refuse_design_columns(columns_of_design);
  }
  return choose_samples(design, table, sources, input);
}

DistanceInput read_distance_input(const Context& context, const std::vector<const Setting*>& sections) {
  DistanceInput input;
  std::vector<DistanceSource> sources;
  std::vector<std::size_t> rows;
  if (context.root.find("design") != nullptr) {
    rows = read_with_design(context, sections, sources, input);
  } else {
    for (const Setting* section : sections) {
      sources.emplace_back(context, *section, nullptr, nullptr, false);
      sources.back().match(sources.front());
    }
    for (const std::uint32_t sample : sources.front().columns()) {
      rows.push_back(sample);
      input.samples.slots.push_back({.column = sample});
    }
  }
  if (rows.size() < 3) sections.front()->reject_key("at least three samples are needed");
  Words& notes = input.samples.notes;
  for (DistanceSource& source : sources) {
    for (const std::string& note : source.notes()) {
      if (std::ranges::count(notes, note) == 0) notes.push_back(note);
    }
    input.sources.push_back(source.name());
    input.matrices.push_back(source.take(rows));
  }
  return input;
}

permutation::Design design_of(const PermutationData& samples) {
  return {permutation::Statistic::f, false, samples.slots};
}

void group_alike_samples(const std::vector<distances::ModelTerm>& terms, std::vector<permutation::Slot>& slots) {
  std::map<std::vector<double>, std::uint32_t> groups;
  for (permutation::Slot& slot : slots) {
    std::vector<double> values;
    for (const distances::ModelTerm& term : terms)
      values.insert(values.end(), {static_cast<double>(term.cells[slot.column]), term.quantities[slot.column]});
    slot.group = groups.try_emplace(values, groups.size()).first->second;
  }
}

template <class Statistics>
std::unique_ptr<Study> finish_distance_study(const Context& context, PreparedDistances<Statistics> prepared,
                                             Alternative alternative, ResultTable columns, TestPlan plan) {
  permutation::Design design = design_of(prepared.samples);
  plan.rules["distances"] = describe_distances(context.root.at("data"));
  plan.notes = std::move(prepared.samples.notes);
  const Setting* blamed = context.root.find("design");
  record_blocks(blamed != nullptr ? *blamed : context.root.at("data"), prepared.samples.block_rule, design, plan);
  const auto& facts = prepared.statistics.facts();
  for (std::size_t test = 0; test < facts.tests.size(); ++test) {
    if (facts.tests[test].is_withheld) plan.withheld.push_back(test);
  }
  const permutation::Options options{alternative, context.seed, listing_limit(context)};
  auto tests = std::make_unique<distances::DistanceTests>(std::make_unique<Statistics>(std::move(prepared.statistics)),
                                                          std::move(design), options, std::move(columns));
  return finish_test_study(context, std::move(tests), std::move(plan));
}

}  // namespace

std::unique_ptr<Study> build_permanova(const Context& context) {
  const Setting& data = context.root.at("data");
  DistanceSource::check_keys(data);
  const Setting& design = context.root.at("design");
  for (const char* key : {"group", "trait", "covariates"})
    design.forbid(key, "is not used here; name the columns in 'model'");
  design.allow(keys::permanova_design.names());
  const Words rules{"sequential", "marginal", "overall"};
  const Setting* given = context.root.find("sums_of_squares");
  const std::size_t rule = given == nullptr ? 0 : given->choice(rules);
  TestPlan plan = read_plan(context, "pseudo_f", false);
  plan.title = "PERMANOVA";
  plan.rules["sums_of_squares"] = rules[rule];
  plan.rules["terms"] = design.at("model").text();
  plan.rules["alternative"] = "any departure from the null";

  ResultTable columns;
  auto prepared = context.data.ranks.once([&] {
    DistanceInput input = read_distance_input(context, {&data});
    distances::Permanova statistics(std::move(input.matrices.front()), input.terms,
                                    static_cast<distances::SumsOfSquares>(rule), columns, input.samples.notes);
    group_alike_samples(input.terms, input.samples.slots);
    if (rule != static_cast<std::size_t>(distances::SumsOfSquares::overall))
      withhold_unmoved_terms(design_of(input.samples), input.terms, statistics, input.samples.notes);
    return PreparedDistances<distances::Permanova>{std::move(input.samples), std::move(statistics)};
  });
  plan.many = prepared.statistics.facts().tests.size() > 1;
  return finish_distance_study(context, std::move(prepared), Alternative::greater, std::move(columns), std::move(plan));
}

std::unique_ptr<Study> build_mantel(const Context& context) {
  const Setting& root = context.root;
  std::vector<const Setting*> sections{&root.at("data"), &root.at("other")};
  if (const Setting* control = root.find("control")) sections.push_back(control);
  for (const Setting* section : sections) DistanceSource::check_keys(*section);
  const Setting* design = root.find("design");
  if (design != nullptr) design->allow(keys::mantel_design.names());
  const Words statistics{"pearson", "spearman"};
  const std::size_t statistic = root.find("statistic") == nullptr ? 0 : root.at("statistic").choice(statistics);
  TestPlan plan = read_plan(context, statistics[statistic], false);
  plan.title = fmt::format("{}Mantel test by {}", sections.size() == 3 ? "partial " : "", statistics[statistic]);
  for (const Setting* section : std::span(sections).subspan(1))
    plan.rules[section->key + "_distances"] = describe_distances(*section);
  plan.rules["alternative"] = "greater";
  if (root.find("alternative") == nullptr) root.forbid("two_sided", "goes with alternative = \"two_sided\"");
  const Alternative alternative =
      root.find("alternative") == nullptr ? Alternative::greater : read_alternative(context, plan);
  if (alternative == Alternative::two_sided && design != nullptr && design->find("block") != nullptr) {
    root.at("alternative")
        .reject(
            "within blocks the correlation is not centred on 0, so its size says nothing; add two_sided = \"doubled\"");
  }

  const std::string name = single_name(context, sections.size() == 3 ? "partial_mantel" : "mantel");
  auto prepared = context.data.ranks.once([&] {
    DistanceInput input = read_distance_input(context, sections);
    distances::Mantel mantel(std::move(input.matrices), input.sources, statistic == 1, name);
    const std::vector<std::uint32_t> kinds = mantel.kinds_of_places();
    for (permutation::Slot& slot : input.samples.slots) slot.group = kinds[slot.column];
    return PreparedDistances<distances::Mantel>{std::move(input.samples), std::move(mantel)};
  });
  return finish_distance_study(context, std::move(prepared), alternative, {}, std::move(plan));
}

}  // namespace simbatch
