// A permutation test within each replication. It is a loop whose every pass rearranges the data of all lanes.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "formula/binding.hpp"
#include "formula/draws.hpp"
#include "formula/inner_scope.hpp"
#include "formula/job_functions.hpp"
#include "formula/library/tests.hpp"

namespace simbatch::formula {
namespace {

/// Values tie if they differ by less than a part of the statistic's spread under the null. It lies between these, and
/// grows with the data's distance from 0.
constexpr double least_tie_width = 1e-9;
constexpr double most_tie_width = 1e-3;
/// What rounding may add to a result for each datum, as a part of its size.
constexpr double rounding_per_datum = 4e-16;
/// The first passes only find that spread.
constexpr double pilot_passes = 8;

Term finite_or_zero(const Term& x) { return choose(magnitude(x) < HUGE_VAL, x, 0); }

bool may_be_centred(const Expression& formula, const Function* within);

bool may_return_centred(const std::vector<Statement>& block, const Function& function) {
  return std::ranges::any_of(block, [&](const Statement& line) {
    return (line.target == function_result && may_be_centred(line.value, &function)) ||
           may_return_centred(line.body, function) || may_return_centred(line.otherwise, function);
  });
}

/// Whether the text of a statistic has a difference or the like where that could put its null at 0.
bool may_be_centred(const Expression& formula, const Function* within) {
  const std::vector<Expression>& parts = formula.arguments;
  if (formula.kind == Expression::Kind::name)
    return within != nullptr && std::ranges::count(within->parameters, formula.name) == 0;
  if (formula.calls({"/", "^", "["})) return may_be_centred(parts.front(), within);
  if (formula.calls({"-"}) && parts.size() == 2) return true;
  if (formula.calls({"cor", "cov", "log", "diff", "least_squares", "solve", "."})) return true;
  if (formula.function && may_return_centred(formula.function->body, *formula.function)) return true;
  return std::ranges::any_of(parts, [&](const Expression& part) { return may_be_centred(part, within); });
}

/// How large the data are, and by how much a rearrangement can change one of them.
struct DataExtent {
  Term size;
  Term reach;

  static DataExtent of_shuffled(const Term& data) {
    const Term finite = finite_or_zero(data);
    return {over("max", magnitude(finite)), over("max", finite) - over("min", finite)};
  }
  [[nodiscard]] Term remoteness() const { return size / greater(reach, 1e-300); }
};

class PermutationLoop {
 public:
  explicit PermutationLoop(Invocation& in)
      : in_(in),
        builder_(in.expressions.builder),
        design_(text_argument(in.arguments[5], {"groups", "pairs", "trait"}, "design")),
        scope_(in.expressions.scope),
        x_(in.whole(1)),
        y_(in.has(2) ? in.whole(2) : x_) {
    if (design_.empty()) design_ = in.has(2) ? "groups" : "pairs";
    if (design_ != "pairs" && !in.has(2)) in.refuse("this design needs both 'x' and 'y'");
    if (design_ != "groups" && x_.size() != y_.size())
      in.refuse(fmt::format("x and y must match value for value, but have {} and {}", x_.size(), y_.size()));
    scope_.logics["x"] = scope_.logics["y"] = in.expressions.logic(*in.arguments[1]);
    if (in.has(2)) scope_.logics["y"] = in.expressions.logic(*in.arguments[2]);
    if (design_ != "trait" && scope_.logics["x"] != scope_.logics["y"])
      scope_.logics["x"] = scope_.logics["y"] = Logic::doubtful;
    if (!in.has(2)) scope_.logics["x"] = Logic::numbers;
    bool reads_data = false;
    for_each_part(*in.arguments[0], [&](const Expression& part) {
      reads_data |= part.kind == Expression::Kind::name && (part.name == "x" || (part.name == "y" && in.has(2)));
    });
    if (!reads_data)
      throw Fault(in.arguments[0]->offset,
                  "the statistic must be a formula in x and y, which stand for the rearranged samples");
  }

  Term p_value() {
    const Side side = side_of_test(in_, 4);
    const bool doubles = text_argument(in_.arguments[6], {"absolute", "doubled"}, "rule") == "doubled";
    const double permutations = in_.constant(3, 999);
    if (!(permutations >= 1 && permutations == std::floor(permutations)))
      in_.refuse(fmt::format("'permutations' must be a whole number from 1, but is {}", permutations));
    if (permutations + pilot_passes > static_cast<double>(builder_.limits().iterations))
      in_.refuse(fmt::format("so many permutations need 'iterations' of at least {} under [limits]",
                             permutations + pilot_passes));
    if (side == Side::two_sided && !in_.has(6)) doubt_centre();
    const Term observed = statistic(x_, y_);
    const Term pool = design_ == "groups" ? joined({x_, y_}) : x_;
    const DataExtent data = extent();
    const double rounding = rounding_per_datum * (x_.size() + y_.size());
    const Term width = lesser(greater(rounding * data.remoteness(), least_tie_width), most_tie_width);
    const Term own_size = magnitude(finite_or_zero(observed));
    // A statistic that is now and then huge must not widen the ties, nor one that seldom changes narrow them.
    const Term widest = greater(1000 * (1 + data.reach), own_size);
    const Term narrowest = lesser(data.reach, own_size);

    builder_.open_region(true);
    const std::array<Term, 4> carried{carry(), carry(), carry(), carry()};
    const auto& [passes, spread, above, below] = carried;
    const Term value = rearranged_statistic(pool);
    const Term distance = magnitude(finite_or_zero(value - here(observed)));
    const Term next_spread = greater(spread, lesser(distance, here(widest)));
    const bool takes_magnitudes = side == Side::two_sided && !doubles;
    const Term own = takes_magnitudes ? magnitude(here(observed)) : here(observed);
    const Term other = takes_magnitudes ? magnitude(value) : value;
    const Term spread_so_far = greater(next_spread, here(narrowest));
    const Term of_spread = here(width) * spread_so_far;
    const Term slack = of_spread + rounding * here(own_size);
    const Term counts = pilot_passes <= passes;
    const std::array<Term, 4> next{passes + 1, next_spread, above + counts * (own - slack <= other),
                                   below + counts * (other <= own + slack)};
    const Term again = next[0] < permutations + pilot_passes;
    const std::shared_ptr<Region> region = builder_.close_region();
    region->again = again.values;
    for (std::size_t i = 0; i < carried.size(); ++i)
      region->carries.push_back({next.at(i).values, carried.at(i).values});
    for (const Term& count : {next[2], next[3]}) region->exports.push_back({count.values, builder_.copy(Value::of(0))});
    builder_.add_region(region, Value::of(1));

    const Term upper = (x_.with(region->exports[0].to) + 1) / (permutations + 1);
    const Term lower = (x_.with(region->exports[1].to) + 1) / (permutations + 1);
    if (side == Side::two_sided && doubles) return lesser(2 * lesser(upper, lower), 1);
    return side == Side::less ? lower : upper;
  }

 private:
  void doubt_centre() {
    if (!in_.has(2) || may_be_centred(*in_.arguments[0], nullptr)) return;
    builder_.doubts[in_.call.offset] =
        "this statistic does not look centred on 0, so a test by its absolute value may see one side only. Write "
        "two_sided = \"doubled\" for both sides, or two_sided = \"absolute\" if it is as you mean it.";
  }

  [[nodiscard]] DataExtent extent() const {
    if (design_ == "trait") {
      const DataExtent of_x = DataExtent::of_shuffled(joined({x_}));
      const DataExtent of_y = DataExtent::of_shuffled(joined({y_}));
      const Term takes_y = of_x.remoteness() < of_y.remoteness();
      const Term size = choose(takes_y, of_y.size, of_x.size);
      return {size, choose(takes_y, of_y.reach, of_x.reach)};
    }
    DataExtent all = DataExtent::of_shuffled(joined({x_, y_}));
    if (design_ == "pairs") all.reach = over("max", magnitude(finite_or_zero(joined({in_.has(2) ? x_ - y_ : 2 * x_}))));
    return all;
  }

  Term carry() { return x_.with(builder_.import_for_change(Value::of(0))); }
  Term here(const Term& outside) { return x_.with(builder_.local(outside.values)); }

  Term statistic(const Term& x, const Term& y) {
    builder_.count_expansion();
    scope_.variables["x"] = x.values;
    if (in_.has(2)) scope_.variables["y"] = y.values;
    Term value = x.with(Expressions(builder_, scope_).number_of(*in_.arguments[0]));
    builder_.offset = in_.call.offset;
    return value;
  }

  /// `distribution` may read the vector "#values".
  Term drawn(const std::string& distribution, const Expression& argument, const Term& values) {
    std::optional<Streams> streams = scope_.streams();
    if (!streams)
      in_.refuse("permutation_test draws, so it cannot stand in a statistic, in a fit or where a constant is needed");
    scope_.variables["#values"] = values.values;
    Expressions expressions(builder_, scope_);
    const Stream stream = streams->next("permutation_test");
    const std::string site = std::exchange(builder_.site, "permutation_test");
    const Expression call{Expression::Kind::call, in_.call.offset, 0, distribution, {argument}};
    Term result = values.with(compile_draw(expressions, call, stream, values.size()).value);
    builder_.site = site;
    return result;
  }

  Term rearranged_statistic(const Term& pool) {
    if (design_ == "pairs") {
      const Term swaps = drawn("bernoulli", {Expression::Kind::number, in_.call.offset, 0.5}, pool);
      const Term x = here(x_);
      const Term y = in_.has(2) ? here(y_) : -x;
      const Term first = choose(swaps, y, x);
      return statistic(first, choose(swaps, x, y));
    }
    const Term mixed = drawn("shuffle", {Expression::Kind::name, in_.call.offset, 0, "#values"}, pool);
    if (design_ == "trait") return statistic(mixed, y_);
    const Term first = mixed.part(0, x_.size());
    return statistic(first, mixed.part(x_.size(), y_.size()));
  }

  Invocation& in_;
  Builder& builder_;
  std::string design_;
  InnerScope scope_;
  Term x_;
  Term y_;
};

}  // namespace

Term own_permutation_test(Invocation& in) { return PermutationLoop(in).p_value(); }

}  // namespace simbatch::formula
