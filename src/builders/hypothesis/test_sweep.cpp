#include "builders/hypothesis/test_sweep.hpp"

#include <algorithm>

#include "builders/estimates/sweep.hpp"
#include "core/signals.hpp"
#include "inference/study/swept_study.hpp"
#include "random/stream.hpp"

namespace simbatch {
namespace {

/// Each point keeps its own tests and its own state.
constexpr std::size_t most_points_of_tests = 10'000;

/// The keys that may be swept as if they were parameters.
Words swept_keys(const Context& context) {
  return context.root.at("kind").text() == "tail" ? Words{"observed"} : Words();
}

/// Each swept key becomes a formula that names the parameter in its place.
Job with_swept_keys(const Context& context, const Sweep& sweep) {
  Job job = context.job;
  for (const std::string& key : swept_keys(context)) {
    if (!sweep.replaces(key)) continue;
    const Setting& table = context.root.at("sweep");
    std::erase_if(job.root.children, [&](const Setting& entry) { return entry.key == key; });
    job.root.children.push_back({key, key, table.key_place, table.key_place, key, {}});
  }
  return job;
}

}  // namespace

Context at_first_point(const Context& context) {
  Context first = context;
  if (context.root.find("sweep") != nullptr)
    first.parameters = Sweep(context, swept_keys(context), false).bindings(0).parameters;
  return first;
}

std::unique_ptr<Study> build_tests(const Context& context, std::unique_ptr<Study> (*build)(const Context&)) {
  const Setting* table = context.root.find("sweep");
  if (table == nullptr) return build(context);
  if (const Setting* baseline = table->find("baseline");
      baseline != nullptr && (!baseline->is_flag() || baseline->flag()))
    baseline->reject_key("'baseline' is for estimates; a difference of p-values has no meaning");
  const Sweep sweep(context, swept_keys(context), false);
  if (sweep.size() > most_points_of_tests)
    table->reject_key("a sweep of tests has at most " + counted(most_points_of_tests, "point"));

  const Job job = with_swept_keys(context, sweep);
  SweptTests tests{.points = sweep.table()};
  Words& warnings = context.data.warnings;
  for (std::size_t point = 0; point < sweep.size(); ++point) {
    leave_if_signalled();
    Context own(job, context.data);
    if (!sweep.common_random_numbers) own.seed = Stream::named(context.seed, "sweep").child(point).as_seed();
    const auto known = std::ssize(warnings);
    tests.labels.push_back(sweep.label(point));
    try {
      own.parameters = sweep.bindings(point).parameters;
      tests.studies.push_back(build(own));
    } catch (const Error& error) {
      throw at_point(tests.labels.back(), error);
    }
    // Each point reads the data again.
    const auto is_known = [&](const std::string& warning) {
      return std::count(warnings.begin(), warnings.begin() + known, warning) > 0;
    };
    warnings.erase(std::remove_if(warnings.begin() + known, warnings.end(), is_known), warnings.end());
    if (point > 0) continue;
    const Results columns = tests.studies.front()->results(tests.studies.front()->start());
    for (const std::string& name : sweep.names()) {
      if (columns.find(name) == nullptr && name != "p_fwer") continue;
      (table->find(name) != nullptr ? table->at(name) : *table)
          .reject_key(fmt::format("{} cannot be swept, since the results have a column of that name", quote(name)));
    }
  }
  return make_swept_study(std::move(tests));
}

}  // namespace simbatch
