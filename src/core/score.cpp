#include "core/score.hpp"

#include <algorithm>
#include <iterator>
#include <span>
#include <utility>

namespace simbatch {
namespace {

using Ways = std::vector<Score>;

/// In how many ways `needed` of the parts can happen.
double count_of_ways(const std::vector<Ways>& parts, std::size_t needed) {
  std::vector<double> with(needed + 1);
  with[0] = 1;
  for (const Ways& part : parts) {
    for (std::size_t count = needed; count > 0; --count)
      with[count] += with[count - 1] * static_cast<double>(part.size());
  }
  return with[needed];
}

void list_ways(std::span<const Ways> parts, std::size_t needed, Ways& chosen, Ways& found) {
  if (needed == 0) return found.push_back(Score::all(chosen));
  for (std::size_t next = 0; next + needed <= parts.size(); ++next) {
    for (const Score& way : parts[next]) {
      chosen.push_back(way);
      list_ways(parts.subspan(next + 1), needed - 1, chosen, found);
      chosen.pop_back();
    }
  }
}

}  // namespace

Score Score::all(std::vector<Score> parts) {
  const std::size_t count = parts.size();
  return at_least(count, std::move(parts));
}

Score Score::at_least(std::size_t needed, std::vector<Score> parts) {
  for (const Score& part : parts) needed -= needed > 0 && part.is_certain() && part.constant > 0 ? 1 : 0;
  std::erase_if(parts, [](const Score& part) { return part.is_certain(); });
  if (needed == 0 || needed > parts.size()) return certain(needed == 0);
  if (parts.size() == 1) return std::move(parts[0]);
  const bool is_any = needed == 1;
  const bool is_all = needed == parts.size();
  Score joined{.kind = Kind::at_least};
  for (Score& part : parts) {
    if (part.kind == Kind::at_least && (is_any ? part.needed == 1 : is_all && part.needed == part.parts.size()))
      std::ranges::move(part.parts, std::back_inserter(joined.parts));
    else
      joined.parts.push_back(std::move(part));
  }
  joined.needed = is_all ? joined.parts.size() : needed;
  return joined;
}

Score Score::opposite() const {
  Score other{kind, -constant, terms};
  for (Term& term : other.terms) term.factor = -term.factor;
  for (const Score& part : parts) other.parts.push_back(part.opposite());
  if (kind == Kind::at_least) other.needed = parts.size() + 1 - needed;
  if (kind == Kind::is_zero) other.kind = Kind::is_not_zero;
  if (kind == Kind::is_not_zero) other.kind = Kind::is_zero;
  return other;
}

std::vector<Score> Score::ways(std::size_t most) const {
  if (kind != Kind::at_least) return {*this};
  for (const std::size_t in_a_part : {most, std::size_t{1}}) {
    std::vector<Ways> of_parts;
    for (const Score& part : parts) of_parts.push_back(part.ways(in_a_part));
    if (count_of_ways(of_parts, needed) > static_cast<double>(most)) continue;
    Ways chosen;
    Ways found;
    list_ways(of_parts, needed, chosen, found);
    return found;
  }
  return {*this};
}

}  // namespace simbatch
