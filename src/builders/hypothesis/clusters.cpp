#include "builders/hypothesis/clusters.hpp"

#include <charconv>

#include "builders/hypothesis/observations.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

double read_exponent(const Setting& section, const char* key, double usual) {
  const Setting* given = section.find(key);
  if (given != nullptr && (given->number() < 0 || given->number() > 8))
    given->reject("an exponent must be from 0 to 8");
  return given == nullptr ? usual : given->number();
}

/// A threshold that is given as a p-value is left at 0.
clusters::Rule read_cluster_rule(const Setting& section) {
  clusters::Rule rule{static_cast<clusters::Kind>(section.at("statistic").choice({"size", "mass", "tfce"}))};
  if (rule.kind == clusters::Kind::tfce) {
    for (const char* key : {"threshold", "threshold_p"})
      section.forbid(key, "does not go with tfce, which integrates over all thresholds");
    rule.extent_exponent = read_exponent(section, "extent_exponent", rule.extent_exponent);
    rule.height_exponent = read_exponent(section, "height_exponent", rule.height_exponent);
    return rule;
  }
  for (const char* key : {"extent_exponent", "height_exponent"}) section.forbid(key, "goes with the statistic tfce");
  const Setting& given = exactly_one_of(section, {"threshold", "threshold_p"});
  if (given.key == "threshold_p") {
    std::ignore = given.fraction();
  } else if (rule.threshold = given.number(); rule.threshold <= 0) {
    given.reject("the threshold must be above 0. It has no sign: 'alternative' says which signs count");
  }
  return rule;
}

/// To ten digits, so that the recorded rule gives it in full and the site's libraries have no say in it.
double threshold_for_p(const Setting& given, const std::function<double(double)>& tail) {
  double low = 1e-6;
  double high = 1e6;
  if (tail(low) <= given.fraction()) given.reject("this p-value is so large that it gives no threshold above 0");
  if (tail(high) > given.fraction()) given.reject("this p-value is so small that no statistic can reach it");
  for (int halving = 0; halving < 100; ++halving) {
    const double middle = (low + high) / 2;
    (tail(middle) > given.fraction() ? low : high) = middle;
  }
  const std::string digits = fmt::format("{:.10g}", high);
  std::from_chars(digits.data(), digits.data() + digits.size(), high);
  return high;
}

void record_cluster_rule(const Setting& section, const clusters::Rule& rule, TestPlan& plan) {
  plan.rules["cluster_statistic"] = section.at("statistic").text();
  plan.title += ", with clusters by " + section.at("statistic").text();
  if (rule.kind == clusters::Kind::tfce) {
    plan.rules["cluster_exponents"] =
        fmt::format("{} for the extent and {} for the height", rule.extent_exponent, rule.height_exponent);
    plan.notes.emplace_back(
        "A feature's TFCE draws on the features around it. So a small p_cluster shows an effect somewhere in the "
        "clusters that support the feature, not at that very feature, and gives no onset or border. p_fwer is the one "
        "that holds for a single feature.");
    return;
  }
  plan.rules["cluster_threshold"] = fmt::format("{}", rule.threshold);
  plan.notes.emplace_back(
      "p_cluster is that of a whole cluster. A small one shows an effect somewhere in it, not at each of its features "
      "or at its peak, and its first and last features give no onset or border. p_fwer is the one that holds for a "
      "single feature.");
}

}  // namespace

void check_clusters(const Context& context, const permutation::StatisticInfo& statistic) {
  const Setting& root = context.root;
  const Setting& section = root.at("clusters");
  section.allow(keys::clusters.names());
  if (root.find("data") == nullptr || root.at("data").find("column") != nullptr)
    section.reject_key("[clusters] needs a matrix of features under [data]");
  if (statistic.is_formula) {
    root.at("statistic")
        .reject(
            "[clusters] needs a built-in statistic, since a formula has no known centre or scale from which to measure "
            "heights. To change the values first, use 'transform' under [data]");
  }
  root.forbid("sweep", "does not go with [clusters], whose table belongs to one map; run a job for each point");
  root.forbid("stop", "does not go with [clusters], which need every feature in every draw");
  if (const Setting* splitting = root.find("splitting"); splitting != nullptr && splitting->canonical() != "false") {
    root.forbid("splitting",
                "does not go with [clusters]: it follows one feature at a time, and could not make p_cluster smaller. "
                "Raise 'replications', or split the features' own p-values in a job without [clusters]");
  }
  if (const Setting* rule = root.find("two_sided"); rule != nullptr && rule->text() == "doubled")
    rule->reject("this does not go with [clusters], which are held against the greatest of both signs");
  read_cluster_rule(section);
  read_grid(section);
  read_connectivity(section);
  if (section.find("grid") == nullptr || section.find("neighbours") == nullptr)
    section.forbid("nodes", "goes with 'neighbours' and 'grid' together");
}

clusters::Rule settle_cluster_rule(const Context& context, const std::function<double(double)>& tail, TestPlan& plan) {
  const Setting& section = context.root.at("clusters");
  clusters::Rule rule = read_cluster_rule(section);
  if (const Setting* p = section.find("threshold_p")) rule.threshold = threshold_for_p(*p, tail);
  record_cluster_rule(section, rule, plan);
  return rule;
}

std::unique_ptr<Battery> cluster_tests(const Context& context, Matrix features, permutation::Design design,
                                       permutation::Options options, TestPlan& plan) {
  const Setting& section = context.root.at("clusters");
  const permutation::ObservedDesign whole(design);
  if (const Setting* p = section.find("threshold_p")) {
    if (design.statistic() == permutation::Statistic::mean_difference)
      p->reject_key("differences of means have no distribution that features share; give 'threshold', or use a t");
    if (whole.scoring.residual_degrees < 1) p->reject_key("there are too few samples for this; give 'threshold'");
  }
  const bool two_sided = options.alternative == Alternative::two_sided;
  const clusters::Rule rule = settle_cluster_rule(
      context, [&](double height) { return permutation::height_tail(whole, height, two_sided); }, plan);
  const permutation::StatisticInfo& statistic = permutation::info(design.statistic());
  if (rule.threshold > 1 && (statistic.contrast == permutation::Contrast::trait || statistic.name == "ks"))
    section.at("threshold")
        .reject(fmt::format("{} is never above 1; give its value, or 'threshold_p'", statistic.name));
  Ranks& ranks = context.data.ranks;
  clusters::Layout layout = ranks.once([&] { return read_layout(context, features, plan); });
  options.whole_maps = true;
  return std::make_unique<clusters::ClusterTests>(std::move(features), std::move(design), options, ranks,
                                                  std::move(layout), rule);
}

}  // namespace simbatch
