#include "builders/hypothesis/model_formula.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <optional>
#include <utility>

#include "builders/hypothesis/term_scanner.hpp"

namespace simbatch {
namespace {

constexpr std::size_t most_model_columns = 1000;
constexpr std::size_t most_model_cells = 10'000'000;
constexpr std::size_t most_contrasts = 1000;

class TermsReader {
 public:
  using Terms = std::vector<std::uint64_t>;

  TermsReader(const Setting& formula, Words& names) : scanner_(formula), names_(names) {}

  Terms read() {
    scanner_.take('~');
    Terms terms{0};
    add(sum(), terms);
    scanner_.expect_end("+, * or : (a model has only these signs, and a name with others goes in `backticks`)");
    return terms;
  }

 private:
  void add(const Terms& more, Terms& terms) const {
    for (const std::uint64_t term : more) {
      if (std::ranges::count(terms, term) == 0) terms.push_back(term);
    }
    if (terms.size() > most_model_columns) scanner_.reject("this model has too many terms");
  }

  [[nodiscard]] Terms crossed(const Terms& left, const Terms& right) const {
    Terms terms;
    for (const std::uint64_t one : left) {
      for (const std::uint64_t other : right) {
        if (one == other && one != 0)
          scanner_.reject("a term is crossed with itself; give a square a column of its own");
        add({one | other}, terms);
      }
    }
    return terms;
  }

  Terms sum() {
    Terms terms = product();
    while (scanner_.take('+')) add(product(), terms);
    return terms;
  }

  Terms product() {
    Terms terms = interaction();
    while (scanner_.take('*')) {
      const Terms right = interaction();
      const Terms both = crossed(terms, right);
      add(right, terms);
      add(both, terms);
    }
    return terms;
  }

  Terms interaction() {
    Terms terms = single();
    while (scanner_.take(':')) terms = crossed(terms, single());
    return terms;
  }

  Terms single() {
    if (scanner_.take('(')) {
      Terms terms = sum();
      scanner_.expect(')');
      return terms;
    }
    if (const std::optional<double> number = scanner_.number()) {
      if (*number != 1) scanner_.reject("a model always has an intercept, and its only number is 1");
      return {0};
    }
    const std::string name = scanner_.name();
    const auto place = static_cast<std::size_t>(std::ranges::find(names_, name) - names_.begin());
    if (place == 64) scanner_.reject("a model may name at most 64 columns");
    if (place == names_.size()) names_.push_back(name);
    return {std::uint64_t{1} << place};
  }

  TermScanner scanner_;
  Words& names_;
};

/// Returns the scale, which is 1 for a constant.
double centre_and_scale(std::vector<double>& values) {
  const double origin = values.front();
  double mean = 0;
  for (double& value : values) mean += (value -= origin) / static_cast<double>(values.size());
  double scale = 0;
  for (double& value : values) scale = std::max(scale, std::abs(value -= mean));
  if (scale == 0) return 1;
  for (double& value : values) value /= scale;
  return scale;
}

}  // namespace

/// A contrast is a combination of marginal means and slopes. Those average the levels of the factors that they do not
/// name with equal weights, and hold the other quantities at their means.
class ModelFormula::ContrastReader {
 public:
  ContrastReader(const ModelFormula& model, const Setting& text) : model_(model), scanner_(text) {}

  linear::Vectors read() {
    linear::Vectors rows = sum();
    scanner_.expect_end("+ or -");
    for (linear::Vector& row : rows) {
      // Thirds do not add up to 1 in binary.
      for (double& weight : row) weight = std::abs(weight) < 1e-13 * largest_ ? 0 : weight;
      if (!std::isfinite(linear::dot(row, row))) scanner_.reject("the numbers of this contrast are not finite");
      if (linear::dot(row, row) == 0)
        scanner_.reject("the model holds this at 0, so it cannot be tested; is a term missing from 'model'?");
    }
    return rows;
  }

  /// For a contrast of one row, after `read`. A column of 0 and 1 has the opposite sign as a factor and as a quantity.
  void state_directions(Words& notes) const {
    for (const ModelVariable* factor : whole_factors_) {
      const std::string first = fmt::format("{}[{}]", factor->name, factor->levels[0]);
      const std::string second = fmt::format("{}[{}]", factor->name, factor->levels[1]);
      if (factor->passes_for_quantity) {
        scanner_.reject(fmt::format(
            "{} is a factor here, since 'block' or 'variance_groups' names it, so it has no slope. Give the direction "
            "with its levels, as in {}",
            quote(factor->name), quote(fmt::format("{} - {}", second, first))));
      }
      const std::string note = fmt::format("In a contrast, {} stands for {}.", quote(factor->name),
                                           printable(fmt::format("{} - {}", first, second)));
      if (std::ranges::count(notes, note) == 0) notes.push_back(note);
    }
  }

 private:
  linear::Vectors sum() {
    linear::Vectors rows = multiple(scanner_.take('-') ? -1 : 1);
    for (bool adds = scanner_.take('+'); adds || scanner_.take('-'); adds = scanner_.take('+')) {
      const linear::Vectors more = multiple(adds ? 1 : -1);
      if (!whole_factors_.empty()) {
        scanner_.reject(
            "a factor without a level cannot be part of a sum. Name levels, as in group[a] - group[b]; or, to test "
            "several terms at once, give them as a list");
      }
      linear::add_multiple(1, more.front(), rows.front());
    }
    return rows;
  }

  /// Takes a divisor, if one follows.
  double divided(double factor) {
    if (!scanner_.take('/')) return factor;
    const std::optional<double> divisor = scanner_.number();
    if (!divisor) scanner_.unexpected("a number");
    return factor / *divisor;
  }

  linear::Vectors multiple(double factor) {
    if (const std::optional<double> number = scanner_.number()) {
      factor = divided(factor * *number);
      if (!scanner_.take('*')) scanner_.unexpected("* after a number (a level is written as in dose[10])");
    }
    const bool is_bracket = scanner_.take('(');
    const double outside = std::exchange(largest_, 0);
    linear::Vectors rows = is_bracket ? sum() : marginal();
    if (is_bracket) scanner_.expect(')');
    factor = divided(factor);
    for (linear::Vector& row : rows) {
      for (double& weight : row) {
        largest_ = std::max(largest_, std::abs(weight));
        weight *= factor;
      }
    }
    largest_ = std::max(outside, largest_ * std::abs(factor));
    return rows;
  }

  linear::Vectors marginal() {
    std::vector<std::vector<Weights>> rows(1);
    for (const ModelVariable& variable : model_.variables_) {
      const std::size_t count = variable.levels.size();
      rows[0].push_back({count == 0 ? linear::Vector{0} : linear::Vector(count, 1 / static_cast<double>(count))});
    }
    std::uint64_t named = 0;
    for (bool more = true; more; more = scanner_.take(':')) {
      const std::string name = scanner_.name();
      std::optional<std::string> level;
      if (scanner_.take('[')) level = scanner_.up_to(']');
      const std::optional<std::size_t> place = find(name, level);
      if (!place) continue;
      if ((named >> *place & 1U) != 0) scanner_.reject(quote(model_.names_[*place]) + " stands twice in one term");
      named |= std::uint64_t{1} << *place;
      std::vector<std::vector<Weights>> crossed;
      for (const Weights& weights : weights_for(*place, level)) {
        for (const std::vector<Weights>& row : rows) crossed.emplace_back(row)[*place] = weights;
      }
      if (crossed.size() > most_model_columns) scanner_.reject("this contrast has too many rows");
      rows = std::move(crossed);
    }
    linear::Vectors combinations;
    for (const std::vector<Weights>& row : rows) combinations.push_back(model_.row_for(row));
    return combinations;
  }

  /// The variable that a name stands for, or nothing for `mean`. A level may stand alone if only one factor has it.
  std::optional<std::size_t> find(const std::string& name, std::optional<std::string>& level) const {
    const auto found = std::ranges::find(model_.names_, name);
    if (found != model_.names_.end()) return found - model_.names_.begin();
    Words known = model_.names_;
    std::vector<std::size_t> owners;
    for (std::size_t i = 0; !level && i < model_.variables_.size(); ++i) {
      const Words& levels = model_.variables_[i].levels;
      known.insert(known.end(), levels.begin(), levels.end());
      if (std::ranges::count(levels, name) > 0) owners.push_back(i);
    }
    if (owners.empty() && name == "mean" && !level) return std::nullopt;
    if (owners.empty())
      scanner_.reject(fmt::format("the model has no {}{}", quote(name), suggestion_or_choices(name, known)));
    if (owners.size() > 1) {
      scanner_.reject(fmt::format("several factors have the level {}; write it as in {}", quote(name),
                                  quote(model_.names_[owners[0]] + "[" + name + "]")));
    }
    level = name;
    return owners.front();
  }

  /// A factor without a level stands for the differences of its first level from each of the others.
  std::vector<Weights> weights_for(std::size_t place, const std::optional<std::string>& level) {
    const std::string& name = model_.variables_[place].name;
    const Words& levels = model_.variables_[place].levels;
    if (levels.empty()) {
      if (level) scanner_.reject(quote(name) + " is a quantity; if its numbers are labels, list it under 'factors'");
      return {{{1 / model_.scales_[place]}, 0}};
    }
    std::vector<Weights> rows;
    for (std::size_t i = level ? 0 : 1; i < levels.size(); ++i) {
      if (level && levels[i] != *level) continue;
      Weights& row = rows.emplace_back(Weights{linear::Vector(levels.size()), level ? 1.0 : 0.0});
      row.levels[0] = level ? 0 : 1;
      row.levels[i] = level ? 1 : -1;
    }
    if (!level) whole_factors_.push_back(&model_.variables_[place]);
    if (rows.empty() && !level) scanner_.reject(quote(name) + " has only one level among the samples");
    if (rows.empty())
      scanner_.reject(fmt::format("no sample has {} under {}{}", quote(*level), quote(name),
                                  suggestion_or_choices(*level, levels)));
    return rows;
  }

  const ModelFormula& model_;
  TermScanner scanner_;
  /// Those that are named without a level.
  std::vector<const ModelVariable*> whole_factors_;
  /// The greatest size of any weight that went into a sum.
  double largest_ = 0;
};

ModelFormula::ModelFormula(const Setting& formula) : formula_(formula), terms_(TermsReader(formula, names_).read()) {}

void ModelFormula::describe(std::vector<ModelVariable> variables, std::size_t samples) {
  variables_ = std::move(variables);
  std::uint64_t quantities = 0;
  for (ModelVariable& variable : variables_) {
    if (variable.levels.empty()) quantities |= std::uint64_t{1} << scales_.size();
    scales_.push_back(variable.levels.empty() ? centre_and_scale(variable.values) : 1);
  }
  double columns = 0;
  for (const std::uint64_t term : terms_) {
    double own = 1;
    for (std::uint64_t bits = term; bits != 0; bits &= bits - 1) {
      const ModelVariable& variable = variables_[std::countr_zero(bits)];
      own *= static_cast<double>(std::max<std::size_t>(variable.levels.size(), 1));
      const std::uint64_t rest = term & ~(bits & (0 - bits));
      const auto spans_rest = [&](std::uint64_t other) {
        return (other & rest) == rest && (other & ~rest & quantities) == 0;
      };
      if (!variable.levels.empty() || std::ranges::any_of(terms_, spans_rest)) continue;
      formula_.reject(
          fmt::format("an interaction with {} needs the same term without it, or the model would depend on "
                      "where that quantity is 0; write * in place of :",
                      quote(variable.name)));
    }
    columns += own;
  }
  if (columns > most_model_columns || columns * static_cast<double>(samples) > most_model_cells) {
    formula_.reject(fmt::format("this model has {:.0f} columns for {}; the limits are {} columns and {} cells", columns,
                                counted(samples, "sample"), with_commas(most_model_columns),
                                with_commas(most_model_cells)));
  }
}

std::vector<double> ModelFormula::row_for(const std::vector<Weights>& weights) const {
  std::vector<double> row;
  for (const std::uint64_t term : terms_) {
    std::vector<double> own{1};
    for (std::size_t i = 0; i < weights.size(); ++i) {
      std::vector<double> crossed;
      for (const double weight :
           (term >> i & 1U) != 0 ? std::span(weights[i].levels) : std::span(&weights[i].without, 1)) {
        for (const double before : own) crossed.push_back(before * weight);
      }
      own = std::move(crossed);
    }
    row.insert(row.end(), own.begin(), own.end());
  }
  return row;
}

std::vector<double> ModelFormula::columns_of(std::size_t sample) const {
  std::vector<Weights> weights;
  for (const auto& [name, levels, values, passes_for_quantity] : variables_) {
    std::vector<double>& own = weights.emplace_back().levels;
    own.resize(std::max<std::size_t>(levels.size(), 1));
    own[levels.empty() ? 0 : static_cast<std::size_t>(values[sample])] = levels.empty() ? values[sample] : 1;
  }
  return row_for(weights);
}

std::vector<linear::Hypothesis> ModelFormula::read_contrasts(const Setting& contrasts, Words& notes) const {
  std::vector<linear::Hypothesis> hypotheses;
  const std::span entries = contrast_entries(contrasts);
  if (entries.empty() || entries.size() > most_contrasts)
    contrasts.reject_key(fmt::format("give from 1 to {} contrasts", most_contrasts));
  for (const Setting& entry : entries) {
    const std::string name = contrasts.is_table() ? entry.key : entry.text();
    if (name.empty() || name != printable(name)) entry.reject("this contrast needs a name that can be printed");
    if (std::ranges::count(hypotheses, name, &linear::Hypothesis::name) > 0)
      entry.reject("this contrast is given twice");
    linear::Vectors& rows = hypotheses.emplace_back(linear::Hypothesis{name, {}}).rows;
    const std::span texts = entry.is_list() ? std::span(entry.items()) : std::span(&entry, 1);
    for (const Setting& text : texts) {
      ContrastReader reader(*this, text);
      std::ranges::move(reader.read(), std::back_inserter(rows));
      if (texts.size() == 1 && rows.size() == 1) reader.state_directions(notes);
    }
    if (rows.empty()) entry.reject("this list is empty");
  }
  // The order of a table's keys is no part of a job, so it must have no say in the order of the results.
  if (contrasts.is_table()) std::ranges::sort(hypotheses, {}, &linear::Hypothesis::name);
  return hypotheses;
}

std::span<const Setting> contrast_entries(const Setting& contrasts) {
  return contrasts.is_table() || contrasts.is_list() ? std::span(contrasts.children) : std::span(&contrasts, 1);
}

}  // namespace simbatch
