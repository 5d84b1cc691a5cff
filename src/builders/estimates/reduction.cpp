#include "builders/estimates/reduction.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>

#include "keys/job_keys.hpp"

namespace simbatch {

namespace {

constexpr std::size_t most_controls = 100;

void flatten(const Setting& table, const std::string& prefix, Reduction::Named& into) {
  for (const Setting& entry : table.entries()) {
    if (entry.is_table()) {
      flatten(entry, prefix + entry.key + ".", into);
    } else {
      into.push_back(entry);
      into.back().key = prefix + entry.key;
    }
  }
}

/// A map goes with Sobol points, unless the job asks for something that excludes them.
void start_from_vegas(const Setting* table, Plan& plan) {
  plan.reduces_variance = true;
  if (table == nullptr || table->find("controls") == nullptr) plan.technique.points = {PointSet::Kind::sobol, false, 0};
  if (table == nullptr) return;
  for (const char* key : {"auto", "proposal", "tilt"}) {
    const Setting* given = table->find(key);
    if (given != nullptr && !(given->is_flag() && !given->flag()))
      table->forbid(key, "cannot go with method = \"vegas\", which finds the importance sampling itself");
  }
}

bool is_auto(const Setting& setting) { return setting.is_text() && setting.text() == "auto"; }

/// `more` are other names that would have done.
std::vector<const Source*> sources_named(const Setting& entry, const Sampling& sampling, bool allows_hidden,
                                         Words more = {}) {
  std::vector<const Source*> found;
  for (const Source& source : sampling.sources()) {
    const Site& site = source.site();
    if (std::ranges::find(more, site.name) == more.end()) more.push_back(site.name);
    if (site.name != entry.key) continue;
    if (site.is_hidden && !allows_hidden)
      entry.reject_key(
          fmt::format("{} is not drawn from one distribution of numbers, so it cannot be used here", quote(entry.key)));
    found.push_back(&source);
  }
  if (found.empty())
    entry.reject_key(fmt::format("the model has no draw of numbers named {}{}", quote(entry.key),
                                 more.empty() ? "" : suggestion_or_choices(entry.key, more)));
  return found;
}

double known_mean(const Setting& entry, const Source& source) {
  double mean = NAN;
  try {
    if (source.site().distribution->is_constant()) mean = source.site().distribution->mean({});
  } catch (const RandomFault& fault) {
    entry.reject_key(fault.what());
  }
  if (std::isfinite(mean)) return mean;
  entry.reject_key(
      fmt::format("{0} has no one finite mean that is known. If you know it, write controls = {{ {1} = MEAN }}",
                  quote(entry.key), toml_key(entry.key)));
}

}  // namespace

Reduction::Named listed_names(const Setting& list) {
  const Words names = list.labels();
  Reduction::Named named;
  for (std::size_t i = 0; i < names.size(); ++i) {
    Setting& entry = named.emplace_back(list.is_list() ? list.items()[i] : list);
    entry.key = names[i];
    entry.key_place = entry.place;
  }
  return named;
}

Reduction::Reduction(const Setting* table, Plan& plan) {
  if (plan.technique.vegas) start_from_vegas(table, plan);
  if (table == nullptr) return;
  table->allow(keys::variance_reduction.names());
  plan.reduces_variance = true;
  plan.chooses_technique = table->flag_or("auto", false);
  for (const char* key : {"antithetic", "points"}) {
    if (plan.chooses_technique) table->forbid(key, "cannot go with auto = true, which decides on it");
  }
  read_points(*table, plan.technique);
  if (const Setting* given = table->find("variables")) {
    if (plan.technique.points.is_plain() && !plan.chooses_technique)
      given->reject_key("'variables' goes with 'antithetic' or 'points'");
    variables_ = listed_names(*given);
    for (const Setting& name : variables_) plan.technique.in_point_set.insert(name.key);
  }
  if (plan.chooses_technique || plan.technique.points.kind != PointSet::Kind::independent)
    spread_ = plan.technique.in_point_set;
  if (const Setting* given = table->find("controls")) {
    if (plan.technique.points.kind == PointSet::Kind::sobol) {
      given->reject_key(
          "controls cannot go with Sobol points: a coefficient would have to be fitted to a few scrambles, and the "
          "points take out most of what a control would");
    }
    if (given->is_table())
      flatten(*given, "", controls);
    else
      source_controls_ = listed_names(*given);
  }
  if (const Setting* given = table->find("proposal")) flatten(*given, "", proposals);
  if (const Setting* given = table->find("tilt")) read_tilts(*given, plan.technique);
  for (const Setting& proposal : proposals) {
    const auto is_tilted = [&](const Named& named) {
      return std::ranges::find(named, proposal.key, &Setting::key) != named.end();
    };
    if (common_tilt_ || is_tilted(tilts_) || is_tilted(automatic_tilts_))
      proposal.reject_key(fmt::format("{} has both a proposal and a tilt, but it can be drawn from only one of them",
                                      quote(proposal.key)));
  }
  for (const char* key : {"proposal", "tilt"}) {
    if (plan.histogram_bins > 0) table->forbid(key, "cannot go with 'histogram', which counts every replication alike");
  }
}

void Reduction::read_points(const Setting& table, Technique& technique) {
  PointSet& points = technique.points;
  points.antithetic = table.flag_or("antithetic", false);
  if (const Setting* given = table.find("points"))
    points.kind = static_cast<PointSet::Kind>(given->choice({"independent", "sobol", "latin_hypercube", "stratified"}));
  const bool is_sobol = points.kind == PointSet::Kind::sobol;
  const bool is_independent = points.kind == PointSet::Kind::independent;
  if (!is_sobol) table.forbid("scrambles", "goes with points = \"sobol\"");
  if (is_sobol || is_independent) table.forbid("strata", R"(goes with points = "stratified" or "latin_hypercube")");
  const Setting* size = table.find(is_sobol ? "scrambles" : "strata");
  points.size = size != nullptr  ? static_cast<std::uint32_t>(size->count(2, is_sobol ? 1024 : 1'000'000))
                : is_independent ? 1
                                 : 0;
}

void Reduction::read_tilts(const Setting& tilt, Technique& technique) {
  if (is_auto(tilt)) {
    technique.finds_tilts.emplace();
  } else if (!tilt.is_table()) {
    common_tilt_ = tilt;
  } else {
    flatten(tilt, "", tilts_);
    std::ranges::copy_if(tilts_, std::back_inserter(automatic_tilts_), is_auto);
    std::erase_if(tilts_, is_auto);
    if (!automatic_tilts_.empty()) technique.finds_tilts.emplace();
    for (const Setting& entry : automatic_tilts_) technique.finds_tilts->insert(entry.key);
  }
}

void Reduction::prepare(const Bindings& bindings, Sampling& sampling) const {
  sampling.spread_in_run = spread_;
  for (const Setting& entry : tilts_) sampling.tilts[entry.key] = bindings.number(entry);
  if (common_tilt_) sampling.common_tilt = bindings.number(*common_tilt_);
}

void Reduction::complete(const Bindings& bindings, Sampling& sampling, Model& model) const {
  for (const Named* named : {&tilts_, &proposals, &variables_}) {
    for (const Setting& entry : *named) sources_named(entry, sampling, named == &variables_);
  }
  for (const Setting& entry : automatic_tilts_) {
    for (const Source* source : sources_named(entry, sampling, model.can_be_steered)) {
      if (model.can_be_steered || TiltFinder::suits(*source->site().distribution)) continue;
      entry.reject(
          "in an event model, a tilt can be found only for a distribution that is bounded or is normal, "
          "exponential, gamma, chi_square, poisson, geometric or negative_binomial; give a number or a 'proposal' "
          "instead");
    }
  }
  const bool has_taken_controls = !model.controls.empty();
  for (std::size_t i = 0; i < controls.size() && !has_taken_controls; ++i) {
    const Setting& entry = controls[i];
    Control& control = model.controls.emplace_back(Control{entry.key, bindings.number(entry)});
    Words names;
    for (const Output& output : model.outputs) {
      names.push_back(output.name);
      if (output.name == entry.key) control.value = output;
    }
    if (control.value && control.value->ladder)
      entry.reject_key("a quantile cannot be a control, since it is no average");
    if (control.value) continue;
    for (const Source* source : sources_named(entry, sampling, false, names))
      control.sources.push_back(source->number());
  }
  for (const Setting& entry : source_controls_) {
    for (const Source* source : sources_named(entry, sampling, false))
      model.controls.push_back({entry.key, known_mean(entry, *source), std::nullopt, {source->number()}});
  }
  if (model.controls.size() > most_controls)
    (controls.empty() ? source_controls_ : controls)
        .back()
        .reject_key(fmt::format("a job has at most {} controls", most_controls));
  for (const Control& control : model.controls) {
    for (const std::size_t source : control.sources) sampling.watch(source);
  }
}

}  // namespace simbatch
