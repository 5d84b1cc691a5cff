#include "estimation/rare/gauge.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

namespace simbatch::rare {

namespace {

Numbers score_of_parts(const Score& score, const Space::Replications& replications) {
  std::vector<Numbers> parts;
  for (const Score& part : score.parts) parts.push_back(score_in(part, replications));
  Numbers scores(replications.count);
  Numbers of_one(parts.size());
  const auto wanted = of_one.begin() + static_cast<std::ptrdiff_t>(score.needed - 1);
  for (std::size_t lane = 0; lane < scores.size(); ++lane) {
    for (std::size_t k = 0; k < parts.size(); ++k) of_one[k] = parts[k][lane];
    if (score.needed == parts.size()) {
      scores[lane] = std::ranges::min(of_one);
    } else {
      std::ranges::nth_element(of_one, wanted, std::greater());
      scores[lane] = *wanted;
    }
  }
  return scores;
}

void list_margins(Score& score, std::vector<Score*>& margins) {
  if (score.kind == Score::Kind::margin) margins.push_back(&score);
  for (Score& part : score.parts) list_margins(part, margins);
}

/// The distance between the sixths at both ends, or the whole range if that is 0.
double width_of(Numbers& values) {
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  if (values.empty()) return 0;
  std::ranges::sort(values);
  const std::size_t sixth = values.size() / 6;
  const double width = values[values.size() - 1 - sixth] - values[sixth];
  return width > 0 ? width : values.back() - values.front();
}

}  // namespace

Numbers score_in(const Score& score, const Space::Replications& replications) {
  if (score.kind == Score::Kind::at_least) return score_of_parts(score, replications);
  Numbers scores(replications.count, score.kind == Score::Kind::margin ? score.constant : 0);
  for (const auto [column, factor] : score.terms) {
    const double* values = replications.simulator.column(column);
    for (std::size_t lane = 0; lane < scores.size(); ++lane) scores[lane] += factor * values[lane];
  }
  for (double& one : scores) {
    if (std::isnan(one))
      one = -HUGE_VAL;
    else if (score.kind != Score::Kind::margin)
      one = (one == 0) == (score.kind == Score::Kind::is_zero) ? HUGE_VAL : -HUGE_VAL;
  }
  return scores;
}

void standardise(Score& score, Space& space, Cloud& cloud) {
  std::vector<Score*> margins;
  list_margins(score, margins);
  std::vector<Numbers> values(margins.size());
  space.run(cloud, 1, [&](const Space::Replications& replications) {
    for (std::size_t k = 0; k < margins.size(); ++k) {
      const Numbers scores = score_in(*margins[k], replications);
      values[k].insert(values[k].end(), scores.begin(), scores.end());
    }
  });
  for (std::size_t k = 0; k < margins.size(); ++k) {
    const double width = width_of(values[k]);
    if (!std::isnormal(width)) continue;
    margins[k]->constant /= width;
    for (Score::Term& term : margins[k]->terms) term.factor /= width;
  }
}

}  // namespace simbatch::rare
