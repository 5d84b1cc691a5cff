#include "inference/sets/by_samples.hpp"

#include <fmt/format.h>

namespace simbatch::sets {
namespace {

class SampleRankings : public RankingMaker {
 public:
  SampleRankings(const permutation::HeightSource& source, const Null::Facts& facts)
      : statistic_(facts.rule.statistic), maps_(source, 0), ranker_(facts.rule.exponent, facts.noise) {}

  void make(Range draws, const Interrupt& interrupt, const Visit& visit) override {
    for (std::uint64_t first = draws.begin; first < draws.end; first += maps_.batch()) {
      for (const auto& map : maps_.make(Range{first, std::min(draws.end, first + maps_.batch())}, interrupt)) {
        if (statistic_ == Statistic::mean) {
          ranking_.heights.assign(map.heights.begin(), map.heights.end());
        } else {
          ranker_.rank(map.heights, ranking_);
        }
        visit(ranking_);
      }
    }
  }

 private:
  Statistic statistic_;
  permutation::HeightMaps maps_;
  Ranker ranker_;
  Ranking ranking_;
};

}  // namespace

BySamples::BySamples(Matrix data, permutation::Design design, const permutation::Options& options, const Rule& rule,
                     Ranks& ranks)
    : tests_(std::move(data), std::move(design), options, ranks), source_(tests_, ranks) {
  const auto& [whole, scoring] = tests_.whole();
  permutation::HeightMaps maps(source_, 0);
  const simd::Column& heights = maps.observed().heights;
  facts_ = {.rule = rule,
            .heights = {heights.begin(), heights.end()},
            .outcomes = tests_.outcomes_of_tail(0),
            .samples = whole.size(),
            .names = tests_.names()};
  const auto samples = static_cast<double>(whole.size());
  const auto terms = static_cast<double>(scoring.effects.size() + scoring.nuisance.size());
  const bool has_data_units = whole.statistic() == permutation::Statistic::mean_difference;
  for (std::size_t i = 0; i < tests_.tests(); ++i) {
    const permutation::Feature& feature = tests_.feature_of(i);
    const bool is_testable = feature.kind == permutation::Feature::Kind::testable;
    facts_.noise.push_back(!is_testable ? 0 : 1e-12 * (has_data_units ? feature.scale.scale : 1));
    const bool is_slow = feature.has_own_design() || scoring.form == permutation::Scoring::Form::distance;
    facts_.cost += (rule.statistic == Statistic::mean ? 1 : 10) + samples * (is_slow ? 1 + terms / 4 : terms / 25);
  }
  if (ranks.leads()) add_notes(options.listing_limit);
}

void BySamples::add_notes(std::uint64_t listing_limit) {
  using Kind = permutation::Feature::Kind;
  const auto note = [&](auto applies, std::string_view what) {
    Words affected;
    for (std::size_t i = 0; i < tests_.tests(); ++i) {
      if (applies(tests_.feature_of(i))) affected.push_back(facts_.names[i]);
    }
    if (!affected.empty()) facts_.notes.push_back(fmt::format("{}: {}.", what, list_words(affected, "and", 5)));
  };
  note([](const auto& feature) { return feature.has_own_design(); },
       "Values are missing, so only the observed samples are used");
  note([](const auto& feature) { return feature.kind == Kind::constant; },
       "The values do not vary, so the feature's statistic counts as 0");
  note([](const auto& feature) { return feature.kind == Kind::too_few_samples; },
       "Too few samples are observed, so the feature's statistic counts as 0");
  note([](const auto& feature) { return feature.kind == Kind::infinite; },
       "Only statistics on ranks can take infinite values, so the feature's statistic counts as 0");
  note_huge_heights();
  if (tests_.has_missing_values() && permutation::count_arrangements(tests_.whole().design, listing_limit) > 0)
    facts_.notes.emplace_back(
        "Features with missing values share no list of arrangements, so these are drawn at random.");
}

void BySamples::note_huge_heights() {
  using Form = permutation::Scoring::Form;
  const permutation::Scoring& scoring = tests_.whole().scoring;
  if (scoring.form != Form::studentised && scoring.form != Form::ratio) return;
  // These are below the heights at which t and F are cut off, also for features with gaps.
  const double huge = scoring.form == Form::ratio ? 1e4 * scoring.factor : 999;
  Words affected;
  for (std::size_t i = 0; i < tests_.tests(); ++i) {
    if (std::abs(facts_.heights[i]) > huge) affected.push_back(facts_.names[i]);
  }
  if (affected.empty()) return;
  facts_.notes.push_back(
      fmt::format("The residuals all but vanish, so the feature's statistic is huge, or infinite and cut off. It can "
                  "outweigh all other members of a set, which a statistic on ranks would not: {}.",
                  list_words(affected, "and", 5)));
}

std::unique_ptr<RankingMaker> BySamples::maker() const { return std::make_unique<SampleRankings>(source_, facts_); }

std::unique_ptr<Walk> BySamples::walk(const Aim& aim) const { return make_sample_walk(source_, facts_, aim); }

}  // namespace simbatch::sets
