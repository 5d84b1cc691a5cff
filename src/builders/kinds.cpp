#include "builders/kinds.hpp"

#include "builders/builders.hpp"
#include "builders/counted_fits.hpp"
#include "builders/hypothesis/observations.hpp"
#include "builders/hypothesis/test_plan.hpp"
#include "builders/hypothesis/test_sweep.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

struct Kind {
  const keys::KeyTable* table;
  std::unique_ptr<Study> (*build)(const Context&);

  [[nodiscard]] bool takes(const char* key) const { return std::ranges::count(table->names(), key) > 0; }
  [[nodiscard]] bool is_test() const { return takes("splitting"); }
};

std::vector<Kind> kinds() {
  return {
      {&keys::model, build_model},
      {&keys::integral, build_integral},
      {&keys::queue, build_queue},
      {&keys::insurance, build_insurance},
      {&keys::repair, build_repair},
      {&keys::inventory, build_inventory},
      {&keys::plugin, build_plugin},
      {&keys::goodness_of_fit, build_goodness_of_fit},
      {&keys::contingency, build_contingency},
      {&keys::permutation, build_permutation},
      {&keys::poisson_process, build_poisson_process},
      {&keys::permanova, build_permanova},
      {&keys::mantel, build_mantel},
      {&keys::tail, build_tail},
      {&keys::bootstrap, build_bootstrap},
  };
}

/// A key that is added at the end of a file lands in its last table, which is often this one.
void check_parameters_are_used(const Setting& root, const Words& keys, Words& warnings) {
  if (root.find("parameters") == nullptr) return;
  const std::set<std::string> used = names_in_formulas(root);
  const Words of_tables{"std_error", "half_width", "relative_error", "pilot", "exceedances", "fdr",
                        "auto",      "antithetic", "controls",       "tilt",  "points"};
  for (const Setting& entry : root.at("parameters").entries()) {
    if (used.contains(entry.key)) continue;
    const bool is_top_key = std::ranges::count(keys, entry.key) > 0;
    const std::string unused = fmt::format("no formula uses the parameter {}", quote(entry.key));
    if (is_top_key || std::ranges::count(of_tables, entry.key) > 0)
      entry.reject_key(unused + (is_top_key ? ". As a key of the job, it goes above the first [table]"
                                            : ". As a setting, it goes under [stop] or [variance_reduction]"));
    warnings.push_back(entry.key_place.explain(unused));
  }
}

}  // namespace

std::vector<const keys::KeyTable*> keys_of_kinds() {
  std::vector<const keys::KeyTable*> tables;
  for (const Kind& kind : kinds()) tables.push_back(kind.table);
  return tables;
}

std::unique_ptr<Study> build_study(const Job& job, DataSource& data) {
  const std::vector<Kind> table = kinds();
  Words names;
  for (const Kind& kind : table) names.emplace_back(kind.table->title);
  if (job.root.find("kind") == nullptr) {
    for (const Setting& entry : job.root.children) {
      if (!suggestion(entry.key, {"kind"}).empty())
        entry.reject_key(fmt::format("unknown key {}; did you mean 'kind'?", quote(entry.key)));
    }
    job.root.reject("the key 'kind' is missing; choose from " + list_words(names, "or"));
  }
  const Kind& kind = table[job.root.at("kind").choice(names)];
  if (kind.is_test()) job.root.forbid("variance_reduction", "is for estimates, not for tests");
  job.root.allow(kind.table->names());
  if (kind.table != &keys::plugin) check_parameters_are_used(job.root, kind.table->names(), data.warnings);
  auto study = kind.is_test() ? build_tests(Context(job, data), kind.build) : kind.build(Context(job, data));
  // An estimate has its failed fits as an output, for each point of its sweep.
  if (!kind.takes("statistic")) return study;
  const std::set<std::string> words = names_in_formulas(job.root);
  const bool may_fit = words.contains("maximize") || words.contains("minimize") || words.contains("root");
  return may_fit ? with_counted_fits(std::move(study)) : std::move(study);
}

void check_keys_read_after_data(const Job& job, DataSource& data) {
  const bool is_test = std::ranges::any_of(kinds(), [&](const Kind& kind) {
    return kind.table->title == job.root.at("kind").text() && kind.takes("exact");
  });
  if (!is_test) return;
  const Context context = at_first_point(Context(job, data));
  TestPlan plan = read_plan(context, "", false);
  read_alternative(context, plan);
  listing_limit(context);
  Matrix no_values(1);
  if (const Setting* source = job.root.find("data")) apply_transform(context, *source, no_values);
}

}  // namespace simbatch
