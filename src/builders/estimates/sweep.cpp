#include "builders/estimates/sweep.hpp"

#include <fmt/ranges.h>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <iterator>
#include <string_view>
#include <utility>

#include "estimation/result_table.hpp"
#include "input/cells.hpp"
#include "input/numbers.hpp"
#include "input/overrides.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {

namespace {

/// The keys of [sweep] that name no parameter. 'sheet' may name one.
Words own_keys() { return keys::sweep.names_without({"sheet"}); }

/// 0.1 + 2 * 0.1 is meant to be 0.3.
double tidy(double value, double scale) {
  return std::abs(value) < 1e-14 * scale ? 0 : std::strtod(fmt::format("{:.14g}", value).c_str(), nullptr);
}

std::vector<double> read_range(const Setting& range, const Bindings& bindings) {
  range.allow(keys::sweep_range.names());
  const double from = bindings.number(range.at("from"));
  const double to = bindings.number(range.at("to"));
  const bool in_logs = range.flag_or("log", false);
  if (in_logs && !(from > 0 && to > 0)) range.reject("with log = true, 'from' and 'to' must be positive");
  std::vector<double> values;
  if (const Setting* given = range.find("count")) {
    range.forbid("step", "cannot go with 'count'");
    const std::uint64_t count = given->count(2, Scenarios::most);
    for (std::uint64_t i = 0; i < count; ++i) {
      const double part = static_cast<double>(i) / static_cast<double>(count - 1);
      values.push_back(in_logs ? tidy(std::pow(10, std::lerp(std::log10(from), std::log10(to), part)), 0)
                               : tidy(std::lerp(from, to, part), std::abs(from)));
    }
    values.front() = from;
    values.back() = to;
    return values;
  }
  if (in_logs) range.reject("log = true needs a 'count'");
  const double step = range.find("step") != nullptr ? bindings.number(range.at("step")) : 1;
  const double steps = std::floor((to - from) / step + 1e-9);
  if (!(steps >= 0) || step == 0) range.reject(fmt::format("steps of {} do not lead from {} to {}", step, from, to));
  if (steps >= Scenarios::most)
    range.reject(fmt::format("a sweep has at most {} points", with_commas(Scenarios::most)));
  values.push_back(from);
  for (int i = 1; i <= steps; ++i) values.push_back(tidy(from + i * step, std::abs(from)));
  return values;
}

std::vector<double> read_values(const Setting& entry, const Bindings& bindings) {
  if (entry.is_table()) return read_range(entry, bindings);
  for (std::size_t i = 0; entry.is_list() && i < entry.items().size(); ++i) {
    if (entry.items()[i].is_list())
      entry.items()[i].reject("a swept value is one number; to vary several together, list the scenarios in a `file`");
  }
  const formula::Value value = bindings.value(entry);
  if (std::ranges::any_of(value.elements(), [](double x) { return std::isnan(x); }))
    entry.reject("a swept value is not a number (NaN)");
  return {value.elements().begin(), value.elements().end()};
}

bool is_a_key_within(const Setting& setting, const std::string& name) {
  return setting.path != "sweep" && setting.path != "parameters" &&
         (setting.key == name ||
          std::ranges::any_of(setting.children, [&](const Setting& child) { return is_a_key_within(child, name); }));
}

Words split_at_dots(const std::string& name) {
  Words parts(1);
  for (const char c : name) {
    if (c == '.')
      parts.emplace_back();
    else
      parts.back() += c;
  }
  return parts;
}

/// TOML makes tables of `station.desk.servers = ...`. This gives the entries of a table with such keys whole again.
std::vector<Setting> dotted_entries(const Setting& table, const std::string& prefix = "") {
  std::vector<Setting> entries;
  for (const Setting& entry : table.entries()) {
    const bool may_nest = !prefix.empty() || entry.key == "station" || entry.key == "source" || entry.key == "resource";
    if (may_nest && entry.is_table() && !entry.children.empty() && entry.find("from") == nullptr) {
      std::ranges::move(dotted_entries(entry, prefix + entry.key + "."), std::back_inserter(entries));
    } else {
      entries.emplace_back(entry).key = prefix + entry.key;
    }
  }
  return entries;
}

[[noreturn]] void refuse_as_swept(const Setting& set, const std::string& name) {
  set.reject_key(fmt::format("{0} is swept, so this would have no effect; use --set sweep.{1}=...", quote(name), name));
}

Setting swept_value(const Setting& source, double value) { return {{}, {}, source.key_place, source.place, value, {}}; }

}  // namespace

Sweep::Sweep(const Context& context, const Words& number_keys, bool takes_any_name) : fixed_(context) {
  const Setting* sweep = context.root.find("sweep");
  if (sweep == nullptr) return;
  if (const Setting* given = context.root.find("parameters")) parameters_ = *given;
  if (sweep->find("file") != nullptr) {
    read_file(context, *sweep, number_keys);
  } else {
    for (const char* key : {"decimal", "encoding", "ignore"}) sweep->forbid(key, "goes with 'file'");
  }
  const std::size_t from_file = axes_.size();
  const Words own = own_keys();
  for (const Setting& entry : dotted_entries(*sweep)) {
    // A list or a range under 'sheet' is a parameter of that name.
    if (entry.key == "sheet" && entry.is_text() && sweep->find("file") != nullptr) continue;
    if (std::ranges::find(own, entry.key) == own.end()) axes_.push_back({.name = entry.key, .source = entry});
  }
  if (axes_.empty())
    sweep->reject("name a parameter and its values, such as rate = [1, 2, 5], or a `file` of scenarios");
  if (parameters_) fixed_.bind(*parameters_, names());

  const std::set<std::string> used = names_in_formulas(read_paths(context.root));
  const Words taken = result_column_names();
  for (std::size_t i = 0; i < axes_.size(); ++i) {
    const std::string& name = axes_[i].name;
    const Setting& source = axes_[i].source;
    const bool is_key = std::ranges::find(number_keys, name) != number_keys.end() &&
                        !(parameters_ && parameters_->find(name) != nullptr);
    if (std::ranges::find(taken, name) != taken.end())
      source.reject_key(fmt::format("{} cannot be swept, since the results have a column of that name", quote(name)));
    if (std::ranges::count(axes_, name, &Axis::name) > 1)
      source.reject_key(fmt::format("{} is swept twice", quote(name)));
    if (!takes_any_name && !is_key && axes_[i].path.empty() && !used.contains(name)) {
      Words known(used.begin(), used.end());
      for (const Words* more : {&number_keys, &own}) known.insert(known.end(), more->begin(), more->end());
      source.reject_key(
          fmt::format("nothing in the job uses {}, so sweeping it would change nothing{}", quote(name),
                      is_a_key_within(context.root, name)
                          ? fmt::format(". Where it is a key, write {0} = \"{0}\"{1}", name,
                                        context.root.find("station") == nullptr
                                            ? ""
                                            : fmt::format(", or sweep station.NAME.{0} or source.NAME.{0}", name))
                          : suggestion(name, known)));
    }
    const Setting* fixed = is_key ? context.root.find(name) : parameters_ ? parameters_->find(name) : nullptr;
    if (fixed != nullptr && fixed->place.source->name == "--set") refuse_as_swept(*fixed, name);
    if (is_key) replaced_.insert(name);
    if (i < from_file) continue;
    axes_[i].values = read_values(source, fixed_);
    add_dimension(axes_[i].values.size(), source);
    for (std::size_t before = 0; before < i; ++before) axes_[before].stride *= axes_[i].values.size();
  }
  common_random_numbers = sweep->flag_or("common_random_numbers", true);
  const Setting* wanted = sweep->find("baseline");
  if (wanted != nullptr && !wanted->is_flag()) {
    baseline = find_baseline(*wanted);
  } else if (sweep->flag_or("baseline", true) && size_ > 1) {
    baseline = 0;
  }
}

Setting Sweep::read_paths(const Setting& root) {
  Setting job = root;
  for (Axis& axis : axes_) {
    Words path = split_at_dots(axis.name);
    if (!leads_into_named_tables(root, path)) continue;
    axis.path = std::move(path);
    // The place stands for the axis, so that a second way to the same key is noticed.
    Setting mark = swept_value(axis.source, 0);
    mark.place.source = nullptr;
    const auto replaced = set_in_named_table(job, axis.path, std::move(mark));
    if (replaced && replaced->place.source == nullptr)
      axis.source.reject_key(fmt::format("{} is swept twice", quote(axis.name)));
    if (replaced && replaced->place.source->name == "--set") refuse_as_swept(*replaced, axis.name);
  }
  return job;
}

std::optional<Setting> Sweep::job_at(const Setting& root, std::size_t point) const {
  std::optional<Setting> job;
  for (const Axis& axis : axes_) {
    if (axis.path.empty()) continue;
    if (!job) job = root;
    set_in_named_table(*job, axis.path, swept_value(axis.source, axis.at(point)));
  }
  return job;
}

void Sweep::add_dimension(std::size_t count, const Setting& source) {
  if (count > Scenarios::most / size_)
    source.reject(fmt::format("a sweep has at most {} points", with_commas(Scenarios::most)));
  size_ *= count;
}

void Sweep::read_file(const Context& context, const Setting& sweep, const Words& number_keys) {
  std::set<std::string> expected = names_in_formulas(context.root);
  expected.insert("scenario");
  expected.insert(number_keys.begin(), number_keys.end());
  const Table table = load_table(context.job, sweep, {expected.begin(), expected.end()}, context.data);
  if (table.rows() == 0) sweep.at("file").reject(table.name() + " has no scenario");
  add_dimension(table.rows(), sweep.at("file"));
  std::set<std::size_t> ignored;
  for (const std::string& name : sweep.find("ignore") == nullptr ? Words() : sweep.at("ignore").labels())
    ignored.insert(table.column(name, sweep.at("ignore")));
  for (std::size_t column = 0; column < table.header().size(); ++column) {
    if (ignored.contains(column)) continue;
    std::string heading = table.header()[column];
    // Spreadsheets like capitals.
    const auto is_alike = [&](const std::string& name) { return lower_case(name) == lower_case(heading); };
    if (!expected.contains(heading) && std::ranges::count_if(expected, is_alike) == 1)
      heading = *std::ranges::find_if(expected, is_alike);
    if (scenarios_.empty() &&
        (lower_case(heading) == "scenario" || lower_case(heading) == "name" || (heading.empty() && column == 0))) {
      std::set<std::string_view> seen;
      for (std::size_t row = 0; row < table.rows(); ++row) {
        if (!seen.insert(table.cell(row, column)).second) table.reject(row, column, "names two scenarios");
        scenarios_.emplace_back(table.cell(row, column));
      }
      continue;
    }
    if (!expected.contains(heading) && !looks_like_number(table.cell(0, column)))
      sweep.at("file").reject(
          fmt::format("the column {} of {} is no parameter; to leave it out, list it under 'ignore' beside 'file'",
                      quote(heading), table.name()));
    axes_.push_back({.name = heading, .values = table.numbers(column), .source = sweep.at("file")});
    for (std::size_t row = 0; row < table.rows(); ++row) {
      if (std::isnan(axes_.back().values[row]))
        table.reject(row, column, "is missing, but each scenario needs all its values");
    }
  }
  if (axes_.empty()) sweep.at("file").reject(table.name() + " has no column of a parameter");
}

std::size_t Sweep::find_baseline(const Setting& wanted) const {
  if (wanted.is_text()) {
    if (scenarios_.empty()) wanted.reject("give the baseline's values, such as { rate = 2 }");
    return wanted.choice(scenarios_) * axes_.front().stride;
  }
  if (!wanted.is_table())
    wanted.reject("give the baseline's values, such as { rate = 2 }, or the name of a scenario, or false");
  Setting whole = wanted;
  whole.children = dotted_entries(wanted);
  whole.allow(names());
  std::vector<std::pair<const Axis*, double>> values;
  for (const Setting& entry : whole.entries())
    values.emplace_back(&*std::ranges::find(axes_, entry.key, &Axis::name), fixed_.any_number(entry));
  for (std::size_t point = 0; point < size_; ++point) {
    const auto matches = [&](const auto& one) {
      return one.first->at(point) == one.second || std::abs(one.first->at(point) / one.second - 1) < 1e-12;
    };
    if (std::ranges::all_of(values, matches)) return point;
  }
  wanted.reject("no point of the sweep has these values");
}

Bindings Sweep::bindings(std::size_t point) const {
  Bindings bindings = fixed_;
  for (const Axis& axis : axes_) bindings.parameters[axis.name] = formula::Value::of(axis.at(point));
  if (parameters_) bindings.bind(*parameters_);
  return bindings;
}

std::string Sweep::label(std::size_t point) const {
  Words parts;
  if (!scenarios_.empty()) parts.push_back("scenario " + quote(scenarios_[point / axes_.front().stride]));
  for (const Axis& axis : axes_) parts.push_back(fmt::format("{} = {}", axis.name, axis.at(point)));
  return fmt::format("{}", fmt::join(parts, ", "));
}

Words Sweep::names() const {
  Words names;
  for (const Axis& axis : axes_) names.push_back(axis.name);
  return names;
}

ResultTable Sweep::table() const {
  ResultTable table;
  Words names;
  for (std::size_t point = 0; point < size_ && !scenarios_.empty(); ++point)
    names.push_back(scenarios_[point / axes_.front().stride]);
  if (!names.empty()) table.add("scenario", "the scenario's name", std::move(names));
  for (const Axis& axis : axes_) {
    std::vector<double> values(size_);
    for (std::size_t point = 0; point < size_; ++point) values[point] = axis.at(point);
    table.add(axis.name, "a swept parameter", std::move(values));
  }
  return table;
}

}  // namespace simbatch
