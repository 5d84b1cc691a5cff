// A permutation test within each replication. It is a loop whose every pass rearranges the data of all lanes.

#include <fmt/format.h>

#include <cmath>

#include "formula/binding.hpp"
#include "formula/draws.hpp"
#include "formula/inner_scope.hpp"
#include "formula/library/tests.hpp"

namespace simbatch::formula {
namespace {

/// Values tie if they differ by less than this part of the observed one, or of the statistic's spread under the null.
constexpr double tie_width = 1e-9;
/// The first passes only find that spread.
constexpr double pilot_passes = 8;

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
    const Term observed = statistic(x_, y_);
    const Term pool = design_ == "groups" ? joined({x_, y_}) : x_;
    // A statistic that is now and then huge must not widen the ties.
    const Term widest = 1000 * (1 + over("max", magnitude(joined({x_, y_}))));

    builder_.open_region(true);
    const std::array<Term, 4> carried{carry(), carry(), carry(), carry()};
    const auto& [passes, spread, above, below] = carried;
    const Term value = rearranged_statistic(pool);
    const Term next_spread =
        greater(spread, choose(magnitude(value) < HUGE_VAL, lesser(magnitude(value), here(widest)), 0));
    const bool takes_magnitudes = side == Side::two_sided && !doubles;
    const Term own = takes_magnitudes ? magnitude(here(observed)) : here(observed);
    const Term other = takes_magnitudes ? magnitude(value) : value;
    const Term slack = tie_width * greater(next_spread, choose(magnitude(own) < HUGE_VAL, magnitude(own), 0));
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
