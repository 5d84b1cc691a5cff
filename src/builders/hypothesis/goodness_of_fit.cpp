#include <algorithm>
#include <numeric>

#include "builders/builders.hpp"
#include "builders/hypothesis/annotations.hpp"
#include "builders/hypothesis/observations.hpp"
#include "builders/hypothesis/own_statistic.hpp"
#include "builders/hypothesis/test_plan.hpp"
#include "formula/binding.hpp"
#include "inference/fit/count_test.hpp"
#include "inference/fit/sample_test.hpp"
#include "inference/own/fit_tests.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {
namespace {

using simd::Distance;

/// A row of counts, or a sample, for each test.
struct Observed {
  std::shared_ptr<const Matrix> rows;
  const Setting* source = nullptr;
  bool are_counts = false;
  bool many = false;

  [[noreturn]] void reject(std::size_t row, std::size_t column, const std::string& cause) const {
    if (source->is_list()) source->items()[column].reject(cause);
    refuse("{}: {}, {}: {}", printable(source->text()), quote(rows->row_names[row]), quote(rows->column_names[column]),
           cause);
  }
};

Matrix read_rows(const Context& context, const Setting& data, bool by_headings) {
  if (by_headings) {
    const Setting& headings = exactly_one_of(data, {"column", "columns", "tests", "dataset", "ignore", "row_names",
                                                    "column_names", "layer", "mask", "feature", "sample", "value"});
    Matrix matrix = columns_as_rows(load_table(context.job, data, headings.labels(), context.data), headings);
    if (!headings.is_list()) matrix.row_names = {single_name(context, matrix.row_names.front())};
    return matrix;
  }
  const Setting* tests = data.find("tests");
  const bool in_columns = tests != nullptr && tests->choice({"rows", "columns"}) == 1;
  Matrix matrix = load_matrix(context.job, data, {}, context.data).matrix;
  if (in_columns) matrix.transpose();
  return matrix;
}

Observed observed_from_file(const Context& context, const Setting& data) {
  Observed observed{nullptr, nullptr, context.root.find("null") == nullptr, true};
  data.allow(keys::fit_data.names());
  observed.source = &data.at("file");
  if (const Setting* holds = data.find("holds")) observed.are_counts = holds->choice({"counts", "samples"}) == 0;
  const Setting* columns = data.find("column") != nullptr ? data.find("column") : data.find("columns");
  observed.many = columns == nullptr || columns->is_list();
  observed.rows = std::make_shared<const Matrix>(context.data.ranks.once([&] {
    Matrix matrix = read_rows(context, data, columns != nullptr);
    apply_transform(context, data, matrix);
    if (observed.are_counts) check_counts(matrix, *observed.source);
    return matrix;
  }));
  return observed;
}

Observed read_observed(const Context& context, const std::string& statistic) {
  const Setting& source = exactly_one_of(context.root, {"counts", "sample", "data"});
  if (source.key == "data") return observed_from_file(context, source);
  const std::vector<double> values =
      source.key == "counts" ? inline_counts(context, source) : values_with_gaps(context, source);
  Matrix matrix = Matrix::of_one_row(values, single_name(context, statistic));
  return {std::make_shared<const Matrix>(std::move(matrix)), &source, source.key == "counts", false};
}

NullModel read_null(const Context& context, const Setting& text) {
  return at_formula(text, [&] {
    const formula::Expression call = formula::parse_expression(text.text());
    const formula::Binding binding = formula::bind_distribution(call);
    const Family& family = *binding.family;
    if (binding.method != nullptr) throw formula::Fault(binding.method->offset, "a null takes no method");
    NullModel null{{&family, {}}, {}};
    for (std::size_t i = 0; i < family.parameters.size(); ++i) {
      const auto& [argument, reciprocal, name] = binding.parameters.at(i);
      if (argument != nullptr && argument->kind == formula::Expression::Kind::name && argument->name == "fit") {
        if (!family.fitting.parameters.at(i))
          throw formula::Fault(argument->offset,
                               fmt::format("'{}' of {} cannot be fitted; give its value", name, family.name));
        null.fitted.at(i) = true;
        continue;
      }
      const double value =
          argument == nullptr ? family.parameters[i].fallback : formula::evaluate(*argument, context.parameters);
      if (!family.parameters[i].domain.holds(value))
        throw formula::Fault(argument->offset, domain_message(family, i, name, value));
      null.distribution.parameters.at(i) = reciprocal ? 1 / value : value;
    }
    const Parameters& values = null.distribution.parameters;
    for (const auto& pair : family.ordered) {
      if (values.at(pair[0]) > values.at(pair[1])) {
        throw formula::Fault(call.offset, order_message(family, pair, values.at(pair[0]), values.at(pair[1])));
      }
    }
    if (!family.discrete && null.fitted_count() == 0 &&
        null.distribution.quantile(0) == null.distribution.quantile(1)) {
      throw formula::Fault(call.offset, "this distribution has no spread");
    }
    return null;
  });
}

std::vector<double> read_breaks(const Context& context) {
  const Setting& list = context.root.at("breaks");
  std::vector<double> breaks;
  for (const Setting& item : list.items()) {
    const double edge = context.any_number(item);
    if (!breaks.empty() && edge <= breaks.back()) item.reject("the breaks must rise");
    breaks.push_back(edge);
  }
  std::erase_if(breaks, [](double edge) { return std::isinf(edge); });
  if (breaks.empty()) list.reject("give at least one finite break");
  return breaks;
}

std::vector<double> read_weights(const Context& context, std::size_t cells) {
  if (context.root.find("probabilities") == nullptr && context.root.find("weights") == nullptr) {
    std::vector<double> equal(cells, 1);
    return equal;
  }
  const Setting& list = exactly_one_of(context.root, {"probabilities", "weights"});
  std::vector<double> weights = context.numbers(list);
  if (weights.size() != cells)
    list.reject(fmt::format("there are {} {} for {}", weights.size(), list.key, counted(cells, "count")));
  for (std::size_t i = 0; i < cells; ++i) {
    if (weights[i] < 0) list.items()[i].reject(fmt::format("{} cannot be negative", list.key));
  }
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  if (list.key == "probabilities" && std::abs(total - 1) > 1e-6) {
    list.reject(
        fmt::format("the probabilities sum to {:.10g}, not 1; to have them rescaled, give them as 'weights'", total));
  }
  if (total == 0 || std::isinf(total)) list.reject("the weights must have a positive, finite sum");
  return weights;
}

/// What the tests hold against what: counts against weights, or else samples against a null.
struct FitQuestion {
  std::function<std::vector<double>(std::size_t test)> values_of;
  std::vector<double> weights;
  NullModel null;
};

FitQuestion question_of_counts(const Context& context, const Observed& observed) {
  const Matrix& rows = *observed.rows;
  if (rows.columns() < 2) observed.source->reject("a test needs at least two counts");
  std::vector<double> weights;
  if (const Setting* text = context.root.find("null")) {
    exactly_one_of(context.root, {"null", "probabilities", "weights"});
    const NullModel null = read_null(context, *text);
    if (null.fitted_count() > 0)
      text->reject("'fit' needs the sample itself, since each simulated one is refitted; give 'sample'");
    weights = bin_probabilities(null.distribution, read_breaks(context));
    if (weights.size() != rows.columns()) {
      context.root.at("breaks").reject(
          fmt::format("the breaks make {} bins, but there are {} counts", weights.size(), rows.columns()));
    }
  } else {
    context.root.forbid("breaks", "needs a 'null' distribution");
    weights = read_weights(context, rows.columns());
  }
  for (std::size_t test = 0; test < rows.rows(); ++test) {
    const std::vector<double> counts = rows.row(test);
    for (std::size_t cell = 0; cell < rows.columns(); ++cell) {
      if (weights[cell] > 0 || counts[cell] == 0) continue;
      observed.reject(test, cell,
                      "this cell has probability 0 but is not empty, so the null is impossible and needs no test");
    }
  }
  if (!observed.many && std::ranges::max(rows.row(0)) == 0) observed.source->reject("all counts are 0");
  return {[matrix = observed.rows](std::size_t test) { return matrix->row(test); }, weights};
}

/// Anderson-Darling takes the logarithm of each value's tail.
void check_tails(const Observed& observed, std::size_t test, const FixedDistribution& null,
                 std::span<const double> ordered) {
  const bool discrete = null.family->discrete;
  for (const double value : {ordered.front(), ordered.back()}) {
    const auto row = observed.rows->row(test);
    const auto column = static_cast<std::size_t>(std::ranges::find(row, value) - row.begin());
    if (!discrete && !(value > null.quantile(0) && value < null.quantile(1)))
      observed.reject(
          test, column,
          "this value is not inside the null's range, so anderson_darling is infinite; use ks or cramer_von_mises");
    if (std::min(null.cdf(value), null.survival(discrete ? value - 1 : value)) < simd::least_tail &&
        !log_of_far_tail(null, value))
      observed.reject(test, column,
                      "the null gives a value this far out a probability below 1e-307, which anderson_darling cannot "
                      "weigh; use ks or cramer_von_mises");
  }
}

void check_samples(const Observed& observed, const NullModel& null, const SampleStatistic& statistic, bool is_binned,
                   TestPlan& plan) {
  const Matrix& rows = *observed.rows;
  if (rows.columns() > largest_sample)
    observed.source->reject("a sample may have at most " + counted(largest_sample, "value"));
  const bool discrete = null.distribution.family->discrete;
  // A continuous null that is wrong about the range is simply far off.
  const bool any_value_will_do = !discrete && null.fitted_count() == 0 && !is_binned;
  std::array<Words, 3> affected;
  for (std::size_t test = 0; test < rows.rows(); ++test) {
    const auto row = rows.row(test);
    for (std::size_t i = 0; i < row.size() && !any_value_will_do; ++i) {
      if (std::isnan(row[i]) || null.allows(row[i])) continue;
      observed.reject(
          test, i, fmt::format("{} cannot occur under this {} distribution", row[i], null.distribution.family->name));
    }
    std::vector<double> sample = observed_values(row);
    std::ranges::sort(sample);
    const bool usable = null.can_test(sample);
    if (sample.size() < row.size()) affected[0].push_back(rows.row_names[test]);
    if (usable && statistic.distance == Distance::anderson_darling)
      check_tails(observed, test, null.fit(sample), sample);
    if (!usable) affected[1].push_back(rows.row_names[test]);
    if (usable && !discrete && !is_binned && has_coarse_ties(sample)) affected[2].push_back(rows.row_names[test]);
    if (usable && discrete && statistic.distance && statistic.distance != Distance::kolmogorov_smirnov) {
      const auto [first, last] = bulk_of(null.fit(sample));
      if (last - first > widest_support)
        observed.source->reject("the null spreads over more than 100,000 values; use ks or chi_square");
    }
  }
  if (!observed.many && !affected[1].empty())
    observed.source->reject("the sample has too few distinct values for this test");
  const std::array<const char*, 3> notes{
      "Values are missing, so only the observed ones are used (see `samples`)",
      "There are too few distinct values, so p = 1",
      "There are ties, which a continuous null does not produce; coarse rounding makes p too small"};
  for (std::size_t i = 0; i < notes.size(); ++i) {
    if (!affected.at(i).empty())
      plan.notes.push_back(fmt::format("{}: {}.", notes.at(i), list_words(affected.at(i), "and", 5)));
  }
}

FitQuestion question_of_samples(const Context& context, const Observed& observed, SampleStatistic& statistic,
                                bool is_binned, TestPlan& plan) {
  for (const char* key : {"probabilities", "weights"})
    context.root.forbid(key, "goes with counts; a sample is held against 'null'");
  const NullModel null = read_null(context, context.root.at("null"));
  plan.rules["null"] = context.root.at("null").text();
  if (!is_binned) {
    context.root.forbid("breaks", "goes with the statistics chi_square and g, or with a formula");
  } else {
    statistic.breaks = read_breaks(context);
  }
  check_samples(observed, null, statistic, is_binned, plan);
  const auto sample_of = [matrix = observed.rows](std::size_t test) { return observed_values(matrix->row(test)); };
  if (!is_binned || null.fitted_count() > 0) return {sample_of, {}, null};

  const std::vector<double> weights = bin_probabilities(null.distribution, statistic.breaks);
  const auto counts_of = [sample_of, breaks = statistic.breaks](std::size_t test) {
    return bin_counts(sample_of(test), breaks);
  };
  for (std::size_t test = 0; test < observed.rows->rows(); ++test) {
    const std::vector<double> counts = counts_of(test);
    for (std::size_t bin = 0; bin < counts.size(); ++bin) {
      if (weights[bin] > 0 || counts[bin] == 0) continue;
      context.root.at("breaks").reject(fmt::format("bin {} has probability 0 but holds values of {}", bin + 1,
                                                   quote(observed.rows->row_names[test])));
    }
  }
  return {counts_of, weights};
}

TestMaker built_in_tests(const FitQuestion& question, const SampleStatistic& statistic, std::size_t tests) {
  if (question.weights.empty()) return sample_tests(question.values_of, question.null, statistic);
  return count_tests(tests, [question, binned = statistic.binned](std::size_t test, Alternative /*side*/) {
    return Counts::multinomial(question.values_of(test), question.weights, binned);
  });
}

/// Gives each `fit` in the null a name, and lets the formula call the null so fitted `null`.
std::vector<own::FittedName> share_null(const Setting& text, own::Statistic& statistic) {
  formula::Expression call = formula::parse_expression(text.text());
  const formula::Binding binding = formula::bind_distribution(call);
  std::vector<own::FittedName> fitted;
  for (formula::Expression& argument : call.arguments) {
    if (argument.kind != formula::Expression::Kind::name || argument.name != "fit") continue;
    const auto* bound = std::ranges::find(binding.parameters, &argument, &formula::BoundParameter::argument);
    argument.name = fmt::format("fitted_{}", bound->name);
    fitted.push_back({static_cast<std::size_t>(bound - binding.parameters.begin()), argument.name, bound->reciprocal});
  }
  statistic.substitute("null", call);
  return fitted;
}

own::ProblemMaker own_problems(const Context& context, const FitQuestion& question, const std::vector<double>& breaks,
                               own::Statistic& statistic) {
  const Setting* null = context.root.find("null");
  return [question, breaks,
          fitted = null == nullptr ? std::vector<own::FittedName>() : share_null(*null, statistic)](std::size_t test) {
    return question.weights.empty() ? own::sample_problem(question.values_of(test), question.null, fitted, breaks)
                                    : own::counts_problem(question.values_of(test), question.weights);
  };
}

}  // namespace

std::unique_ptr<Study> build_goodness_of_fit(const Context& context) {
  const Words names{"ks", "cramer_von_mises", "anderson_darling", "chi_square", "g"};
  const Setting& chosen = context.root.at("statistic");
  const std::shared_ptr<own::Statistic> formula = read_own_statistic(context, names);
  const std::size_t choice = formula ? names.size() : chosen.choice(names);
  SampleStatistic statistic;
  if (choice < 3) statistic.distance = static_cast<Distance>(choice);
  if (chosen.text() == "g") statistic.binned = CountStatistic::g;
  if (statistic.distance) std::ignore = context.root.at("null");

  const Observed observed = read_observed(context, name_of_statistic(chosen));
  if (observed.are_counts && statistic.distance)
    chosen.reject("this statistic needs a sample; for counts use chi_square or g");
  TestPlan plan = read_plan(context, chosen.text(), observed.many);
  carry_annotations(observed.rows->annotations, observed.rows->row_names, plan);
  plan.title = name_of_statistic(chosen);
  const bool is_binned = formula ? context.root.find("breaks") != nullptr : !statistic.distance;
  const FitQuestion question = observed.are_counts ? question_of_counts(context, observed)
                                                   : question_of_samples(context, observed, statistic, is_binned, plan);
  const Words& tests = observed.rows->row_names;
  Alternative alternative = Alternative::two_sided;
  TestMaker maker;
  if (formula) {
    alternative = read_alternative(context, plan);
    const own::ProblemMaker problems = own_problems(context, question, statistic.breaks, *formula);
    const bool upper_tail_is_usual = context.root.find("alternative") == nullptr;
    std::ranges::copy(own::notes_on_fit_tests(problems, tests, formula, alternative, upper_tail_is_usual),
                      std::back_inserter(plan.notes));
    maker = own::fit_tests(problems, tests, formula);
  } else {
    for (const char* key : {"alternative", "two_sided"})
      context.root.forbid(key, "goes with a formula; this statistic has no direction");
    maker = built_in_tests(question, statistic, tests.size());
  }
  auto battery = separate_tests(tests, std::move(maker), alternative, context.seed, listing_limit(context));
  return finish_test_study(context, std::move(battery), std::move(plan));
}

}  // namespace simbatch
