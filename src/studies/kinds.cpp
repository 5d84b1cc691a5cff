#include "studies/kinds.hpp"

#include "studies/builders.hpp"
#include "studies/counted_fits.hpp"
#include "studies/hypothesis/observations.hpp"
#include "studies/hypothesis/plan.hpp"
#include "studies/hypothesis/test_sweep.hpp"

namespace simbatch {
namespace {

struct Kind {
  std::string name;
  Words keys;
  std::unique_ptr<Study> (*build)(const Context&);

  [[nodiscard]] bool is_test() const { return std::ranges::count(keys, "splitting") > 0; }
};

Words joined(Words first, const Words& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

std::vector<Kind> kinds() {
  const Words common{"kind", "seed", "generator", "replications", "confidence", "parameters", "slurm"};
  const Words estimate =
      joined(common, {"variance_reduction", "stop", "sweep", "quantiles", "histogram", "raw_replications", "limits"});
  const Words events = joined(estimate, {"outputs"});
  const Words with_arrivals = joined(events, {"interarrival", "intensity", "bound", "batch"});
  const Words test = joined(common, {"statistic", "name", "exact", "stop", "splitting", "data", "sweep"});
  return {
      {"model", joined(estimate, {"model", "outputs", "data", "power"}), build_model},
      {"integral", joined(estimate, {"integrand", "bounds", "sums", "name", "method", "height", "trapezium", "vegas"}),
       build_integral},
      {"queue",
       joined(events, {"source", "station", "close", "customers", "warmup", "target", "method", "resource", "classes",
                       "customer_quantiles", "customer_histogram", "profile", "flows"}),
       build_queue},
      {"insurance",
       joined(with_arrivals, {"horizon", "policyholders", "capital", "premium", "join_rate", "leave_rate", "membership",
                              "claim_rate", "claim_interval", "claim"}),
       build_insurance},
      {"repair", joined(events, {"machines", "spares", "repairers", "lifetime", "repair_time"}), build_repair},
      {"inventory",
       joined(with_arrivals, {"horizon", "arrival_rate", "demand", "reorder_point", "order_up_to", "lead_time", "price",
                              "order_cost", "holding_cost"}),
       build_inventory},
      {"plugin", joined(events, {"library", "streams"}), build_plugin},
      {"goodness_of_fit",
       joined(test,
              {"counts", "probabilities", "weights", "sample", "null", "breaks", "alternative", "two_sided", "limits"}),
       build_goodness_of_fit},
      {"contingency", joined(test, {"table", "alternative", "two_sided"}), build_contingency},
      {"permutation",
       joined(test, {"x", "y", "trait", "groups", "blocks", "paired", "design", "alternative", "two_sided", "limits",
                     "against", "clusters", "sets"}),
       build_permutation},
      {"poisson_process", joined(test, {"check", "times", "counts", "days", "window", "intensity"}),
       build_poisson_process},
      {"permanova", joined(common, {"exact", "stop", "splitting", "data", "design", "sweep", "sums_of_squares"}),
       build_permanova},
      {"mantel", joined(test, {"other", "control", "design", "alternative", "two_sided"}), build_mantel},
      {"tail",
       joined(common, {"model", "statistic", "observed", "alternative", "two_sided", "name", "stop", "splitting",
                       "data", "sweep", "limits"}),
       build_tail},
      {"bootstrap",
       joined(common,
              {"statistic", "interval", "standard_error", "inner_replications", "x", "y", "paired", "strata", "blocks",
               "clusters", "block_length", "block_scheme", "data", "design", "name", "stop", "sweep", "limits"}),
       build_bootstrap},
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

std::unique_ptr<Study> build_study(const Job& job, DataSource& data) {
  const std::vector<Kind> table = kinds();
  Words names;
  for (const Kind& kind : table) names.push_back(kind.name);
  if (job.root.find("kind") == nullptr) {
    for (const Setting& entry : job.root.children) {
      if (!suggestion(entry.key, {"kind"}).empty())
        entry.reject_key(fmt::format("unknown key {}; did you mean 'kind'?", quote(entry.key)));
    }
    job.root.reject("the key 'kind' is missing; choose from " + list_words(names, "or"));
  }
  const Kind& kind = table[job.root.at("kind").choice(names)];
  if (kind.is_test()) job.root.forbid("variance_reduction", "is for estimates, not for tests");
  job.root.allow(kind.keys);
  if (kind.name != "plugin") check_parameters_are_used(job.root, kind.keys, data.warnings);
  auto study = kind.is_test() ? build_tests(Context(job, data), kind.build) : kind.build(Context(job, data));
  // An estimate has its failed fits as an output, for each point of its sweep.
  if (std::ranges::count(kind.keys, "statistic") == 0) return study;
  const std::set<std::string> words = names_in_formulas(job.root);
  const bool may_fit = words.contains("maximize") || words.contains("minimize") || words.contains("root");
  return may_fit ? with_counted_fits(std::move(study)) : std::move(study);
}

void check_keys_read_after_data(const Job& job, DataSource& data) {
  const bool is_test = std::ranges::any_of(kinds(), [&](const Kind& kind) {
    return kind.name == job.root.at("kind").text() && std::ranges::count(kind.keys, "exact") > 0;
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
