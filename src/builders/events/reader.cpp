#include "builders/events/reader.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cfloat>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "formula/distributions.hpp"
#include "keys/job_keys.hpp"
#include "random/distributions/combinations.hpp"

namespace simbatch {

namespace {

std::function<std::string(const std::string&)> explainer(const Setting& setting) {
  return [place = setting.place](const std::string& message) { return place.explain(message); };
}

std::variant<double, SharedDistribution> read_law(const Setting& setting, const Bindings& bindings) {
  if (!setting.is_text()) return bindings.any_number(setting);
  return at_formula(setting, [&] {
    return formula::number_or_distribution(formula::parse_expression(setting.text()), bindings.parameters);
  });
}

}  // namespace

Setting one_of(const EventReader::Keys& keys, const Words& names, const Setting& owner) {
  std::optional<Setting> found;
  Words quoted;
  for (const std::string& name : names) {
    quoted.push_back(quote(name));
    const auto given = keys(name);
    if (given && found) given->reject_key(fmt::format("{} cannot go with {}", quote(name), quote(found->key)));
    if (given) found = given;
  }
  if (!found) owner.reject(fmt::format("give one of the keys {}", list_words(quoted, "or")));
  return *found;
}

EventReader::EventReader(const ModelRequest& model_request, EventModel& model) : request(model_request), model_(model) {
  const Setting* table = request.root.find("limits");
  if (table == nullptr) return;
  const formula::Limits limits = read_limits(table, keys::event_limits);
  model.limits.attempts = limits.attempts;
  model.limits.memory = std::min<std::uint64_t>(limits.memory, 16'000'000'000);
  if (const Setting* given = table->find("events"))
    model.limits.events = given->count(Guard::period, most_replications);
}

EventReader::Keys EventReader::top_keys() const {
  return [this](const std::string& key) { return request.find(key); };
}

double EventReader::amount(const Setting& setting) const {
  const double value = request.number(setting);
  if (value < 0) setting.reject(fmt::format("{} cannot be negative, but it is {}", quote(setting.path), value));
  return value;
}

double EventReader::positive(const Setting& setting) const {
  const double value = request.number(setting);
  if (value <= 0) setting.reject(fmt::format("{} must be positive, but it is {}", quote(setting.path), value));
  return value;
}

std::uint64_t EventReader::whole(const Setting& setting, std::uint64_t least, std::uint64_t most) const {
  const double value = request.any_number(setting);
  if (value != std::floor(value) || value < static_cast<double>(least) || value > static_cast<double>(most))
    setting.reject(fmt::format("{} must be a whole number from {} to {}, but it is {}", quote(setting.path), least,
                               with_commas(most), value));
  return static_cast<std::uint64_t>(value);
}

Curve EventReader::curve(const Setting& setting, const std::string& variable) const {
  if (!setting.is_text())
    return {
        [value = request.number(setting)](std::span<const double> x, double* y) { std::fill_n(y, x.size(), value); }};
  const Curve inner = at_formula(setting, [&] {
    return formula::curve_in(formula::parse_expression(setting.text()), {variable}, request.parameters);
  });
  return {
      [inner, setting](std::span<const double> x, double* y) { at_formula(setting, [&] { inner.evaluate(x, y); }); }};
}

Steps EventReader::steps(const Setting& table, const std::string& key, bool allows_infinity) const {
  table.allow(key == "count" ? keys::shifts.names() : keys::rate_steps.names());
  const auto list = [&](const Setting& setting, double most) {
    const formula::Value value = request.value(setting);
    if (!std::ranges::all_of(value.elements(), [&](double x) { return x >= 0 && x <= most; }))
      setting.reject(quote(setting.key) +
                     (most == HUGE_VAL ? " must be 0 or more" : " must be finite and not negative"));
    return std::vector(value.elements().begin(), value.elements().end());
  };
  Steps steps{list(table.at("from"), DBL_MAX), list(table.at(key), allows_infinity ? HUGE_VAL : DBL_MAX)};
  if (steps.starts.front() != 0 || std::ranges::adjacent_find(steps.starts, std::greater_equal()) != steps.starts.end())
    table.at("from").reject("'from' must start at 0 and rise");
  if (steps.values.size() != steps.starts.size())
    table.at(key).reject(fmt::format("{} has {}, but 'from' has {}", quote(key), counted(steps.values.size(), "value"),
                                     steps.starts.size()));
  if (const Setting* given = table.find("period")) {
    steps.period = positive(*given);
    if (steps.period <= steps.starts.back()) given->reject("'period' must be after the last of 'from'");
    if (std::ranges::max(steps.values) == 0) steps.period = EventList::never;
  }
  return steps;
}

InputId EventReader::add(Input input, SharedDistribution distribution, const Setting& setting) {
  input.explain = explainer(setting);
  input.stream = Stream::named(request.sampling.seed, input.name);
  const auto proposed = std::ranges::find(request.reduction.proposals, input.name, &Setting::key);
  SharedDistribution proposal;
  if (proposed != request.reduction.proposals.end()) {
    const auto law = read_law(*proposed, request);
    if (law.index() == 0) proposed->reject("a proposal is a distribution");
    proposal = std::get<SharedDistribution>(law);
  }
  try {
    if (distribution) input.source = &request.sampling.add({input.name, std::move(distribution), 1, true}, proposal);
  } catch (const RandomFault& fault) {
    (proposal ? *proposed : setting).reject(fault.what());
  }
  model_.inputs.push_back(std::move(input));
  return model_.inputs.size() - 1;
}

InputId EventReader::input(const std::string& name, const Setting& setting, Input::Rule rule) {
  const auto law = read_law(setting, request);
  if (const auto* distribution = std::get_if<SharedDistribution>(&law))
    return add({name, rule}, *distribution, setting);
  const Input input{name, rule, nullptr, std::get<double>(law)};
  if (input.first_violation(simd::Column(1, input.constant).data(), 1) == 0)
    setting.reject(input.violation(input.constant));
  return add(input, nullptr, setting);
}

InputId EventReader::at_rate(const std::string& name, double rate, const Setting& setting) {
  const Input input{name, Input::Rule::time_or_never, nullptr, EventList::never};
  return add(input, 1 / rate > DBL_MAX ? nullptr : of_family({find_family("exponential"), {Given{1 / rate}}, {"mean"}}),
             setting);
}

InputId EventReader::draw(const std::string& name, const Setting& setting, SharedDistribution distribution) {
  return add({name}, std::move(distribution), setting);
}

InputId EventReader::formula(const std::string& name, const Setting& setting, Input::Rule rule,
                             Input::Formula formula) {
  return add({.name = name, .rule = rule, .constant = NAN, .formula = std::move(formula)}, nullptr, setting);
}

InputId EventReader::uniforms(const std::string& name, const Setting& setting) {
  const InputId id = model_.inputs.size();
  // A tilt for all draws passes these by, since the model makes choices of them.
  const Source& source = request.sampling.add(
      {name, of_family({find_family("uniform"), {Given{0}, Given{1}}, {"lower", "upper"}}), 1, true, true});
  model_.inputs.push_back(
      {name, Input::Rule::any, &source, 0, Stream::named(request.sampling.seed, name), explainer(setting)});
  return id;
}

ArrivalLaw::Thinning EventReader::thinning(const Setting& intensity, const std::optional<Setting>& bound,
                                           const std::string& prefix, double close) {
  ArrivalLaw::Thinning thinning{curve(intensity, "t"), bound ? positive(*bound) : 0,
                                uniforms(prefix + "thinning", intensity), explainer(intensity)};
  if (close == EventList::never) {
    if (!bound)
      intensity.reject("without a closing time, an intensity that is a formula needs a 'bound' that it never exceeds");
    return thinning;
  }
  std::vector<double> times(8193);
  for (std::size_t i = 0; i < times.size(); ++i)
    times[i] = close * std::clamp(static_cast<double>(i) / 8192, 1e-12, 1 - 1e-12);
  const std::vector<double> rates = thinning.intensity(times);
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (!(rates[i] >= 0 && rates[i] <= DBL_MAX))
      intensity.reject(fmt::format("the intensity is {:.6g} at t = {:.6g}, but it must be finite and not negative",
                                   rates[i], times[i]));
    if (bound && rates[i] > thinning.bound * (1 + 1e-12))
      bound->reject(fmt::format("the bound is too low: the intensity is {:.6g} at t = {:.6g}", rates[i], times[i]));
  }
  if (!bound) thinning.bound = 1.05 * std::ranges::max(rates);
  if (thinning.bound == 0)
    intensity.reject("the intensity is 0 at 8,193 even times; if it has narrow peaks, give a 'bound'");
  return thinning;
}

ArrivalLaw EventReader::arrivals(const Keys& keys, const std::string& rate_key, const std::string& prefix, double close,
                                 const Setting& owner) {
  const Setting given = one_of(keys, {rate_key, "interarrival", "intensity"}, owner);
  const std::string name = prefix + "interarrival";
  ArrivalLaw law;
  if (given.key == "interarrival") {
    law.gaps = input(name, given, Input::Rule::time_or_never);
    law.needs_snapping = model_.inputs[law.gaps].has_inexact_atoms();
  } else if (given.key == rate_key || !(given.is_table() || given.is_text())) {
    law.gaps = at_rate(name, amount(given), given);
  } else {
    law.gaps = at_rate(name, 1, given);
    if (given.is_table())
      law.steps = steps(given, "rate");
    else
      law.thinning = thinning(given, keys("bound"), prefix, close);
  }
  if (const auto bound = keys("bound"); bound && !law.thinning)
    bound->reject_key("'bound' goes with an 'intensity' that is a formula in t");
  if (const auto batch = keys("batch")) law.batch = input(prefix + "batch", *batch, Input::Rule::count);
  return law;
}

}  // namespace simbatch
