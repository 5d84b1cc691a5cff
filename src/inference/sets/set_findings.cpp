#include <fmt/format.h>

#include "inference/sets/set_tests.hpp"

// What the results say of each set, beside its p-values.
namespace simbatch::sets {

void SetTests::describe(const Ranking& ranking, std::span<const double> levels) {
  const Null::Facts& facts = null_->facts();
  notes_ = facts.notes;
  Scorer placed(Statistic::enrichment, facts.heights.size(), sets_);
  placed.place(ranking.features);
  Integers sizes;
  Integers rows;
  Integers ranks;
  for (std::size_t set = 0; set < sets_.size(); ++set) {
    rows.insert(rows.end(), sets_[set].size(), std::ssize(sizes));
    sizes.push_back(std::ssize(sets_[set]));
    for (const std::uint32_t place : placed.places_of(set)) ranks.push_back(place + 1);
  }
  further_columns_.add("size", "the count of features in the set", std::move(sizes));
  further_columns_.add("absent", "the set's listed members that are not in the data", std::move(collection_.absent));
  if (facts.rule.statistic == Statistic::enrichment) {
    add_normalised_scores();
    add_leading_edges(ranking, placed);
  }
  if (!collection_.descriptions.empty())
    further_columns_.add("description", "from the file of sets", std::move(collection_.descriptions));

  Words names;
  std::vector<double> heights;
  for (std::size_t place = 0; place < levels.size(); ++place) {
    names.push_back(facts.names[ranking.features[place]]);
    heights.push_back(levels[place] + facts.centre);
  }
  Results::Extra& ranked = further_tables_["ranking"];
  ranked.description = "the features, from the greatest height down";
  ranked.add("feature", "its name", std::move(names));
  ranked.add("height", "its signed statistic, or its value in a ranked list", std::move(heights));
  Results::Extra& members = further_tables_["members"];
  members.description = "the members of each set";
  members.add("row", "the row of /results, from 0", std::move(rows));
  members.add("rank", "the member's line of the ranking, from 1", std::move(ranks));
}

void SetTests::add_normalised_scores() {
  std::vector<double> scores;
  std::vector<double> errors;
  for (std::size_t set = 0; set < sets_.size(); ++set) {
    const SizeSums& alike = findings_.by_sign[set][statistics_[set] < 0 ? 1 : 0];
    const bool is_zero = std::abs(statistics_[set]) <= score_tolerance;
    const bool is_known = alike.count >= (pilot_.is_exact() ? 1 : 10);
    scores.push_back(is_zero ? 0 : is_known ? statistics_[set] / alike.mean() : NAN);
    errors.push_back(is_zero || pilot_.is_exact()
                         ? 0
                         : std::abs(scores.back()) * alike.deviation() / alike.mean() / std::sqrt(alike.count));
    if (std::isnan(scores.back())) errors.back() = NAN;
  }
  further_columns_.add("normalised_score",
                       "the enrichment score over the mean size of the pilot's scores of that sign, or NaN if those "
                       "are fewer than 10",
                       std::move(scores));
  further_columns_.add("normalised_error", "the pilot's standard error of normalised_score", std::move(errors));
}

void SetTests::add_leading_edges(const Ranking& ranking, const Scorer& placed) {
  Integers sizes;
  Words edges;
  Words weightless;
  for (std::size_t set = 0; set < sets_.size(); ++set) {
    const Indices edge = leading_edge(placed.places_of(set), ranking.steps);
    sizes.push_back(std::ssize(edge));
    std::string& text = edges.emplace_back();
    for (const std::uint32_t place : edge)
      text += (text.empty() ? "" : ";") + null_->facts().names[ranking.features[place]];
    const auto has_weight = [&](std::uint32_t place) { return ranking.steps[place].weight >= DBL_MIN; };
    if (std::ranges::none_of(placed.places_of(set), has_weight)) weightless.push_back(names_[set]);
  }
  further_columns_.add("leading_edge_size", "the count of features in the leading edge", std::move(sizes));
  further_columns_.add("leading_edge", "the members beyond the running score's extreme, from the outermost on",
                       std::move(edges));
  if (!weightless.empty())
    notes_.push_back(fmt::format("No member has any weight, so the score is 0: {}.", list_words(weightless, "and", 5)));
}

}  // namespace simbatch::sets
