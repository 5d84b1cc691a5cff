#include "random/points.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <boost/random/sobol.hpp>
#include <numeric>
#include <utility>

#include "simd/counters.hpp"
#include "simd/scramble.hpp"

namespace simbatch {
namespace {

constexpr std::size_t index_bits = 60;
constexpr double least_uniform = 0x1p-53;

using simd::mixed;

using Directions = std::array<std::uint64_t, index_bits>;

/// Joe and Kuo's direction numbers, with the first binary digit in the lowest bit.
const Directions& directions_of(std::uint32_t dimension) {
  static const std::vector<Directions> table = [] {
    std::vector<Directions> rows(PointSet::most_dimensions);
    boost::random::sobol engine(rows.size());
    for (std::size_t bit = 0; bit < index_bits; ++bit) {
      // Boost skips the origin and goes in Gray-code order, where point 2^(bit + 1) - 1 is one direction number.
      engine.seed((std::uint64_t{2} << bit) - 2);
      for (Directions& row : rows) row[bit] = simd::reversed(engine());
    }
    return rows;
  }();
  return table[dimension];
}

std::uint64_t sobol_digits(const Directions& directions, std::uint64_t index) {
  std::uint64_t digits = 0;
  for (; index != 0; index &= index - 1) digits ^= directions[std::countr_zero(index)];
  return digits;
}

/// A keyed permutation of 0 to `size` - 1. The final rotation makes each single image exactly uniform.
class Permutation {
 public:
  Permutation(std::uint32_t size, std::uint64_t key)
      : size_(size), bits_(static_cast<unsigned>(std::bit_width(size - 1))), key_(key), second_(mixed(key)) {
    __extension__ using Wide = unsigned __int128;
    rotation_ = static_cast<std::uint64_t>(Wide{mixed(second_)} * size >> 64U);
  }

  [[nodiscard]] std::uint32_t operator()(std::uint64_t x) const {
    const std::uint64_t mask = (std::uint64_t{1} << bits_) - 1;
    do {
      for (int round = 0; round < 3; ++round) {
        x = ((x ^ std::rotr(key_, 21 * round)) * (std::rotr(second_, 21 * round) | 1U)) & mask;
        x ^= x >> (bits_ + 1) / 2;
      }
    } while (x >= size_);
    x += rotation_;
    return static_cast<std::uint32_t>(std::min(x, x - size_));
  }

 private:
  std::uint32_t size_;
  unsigned bits_;
  std::uint64_t key_;
  std::uint64_t second_;
  std::uint64_t rotation_ = 0;
};

double within(std::uint32_t stratum, std::uint32_t strata, double jitter) {
  return std::clamp((stratum + jitter) / strata, least_uniform, 1 - least_uniform);
}

/// Where a lane is in the point set.
struct Place {
  /// The sample, or the index within a scramble.
  std::uint64_t turn;
  /// The place within the sample, or the scramble.
  std::uint32_t member;
  /// Which of the replication's variates in this draw.
  std::uint32_t variate;
};

/// Divides only where the point is not the last one or the next, since lanes are mostly in order.
template <class Visit>
void for_places(const Draw& draw, const std::uint64_t* points, std::uint32_t size, Visit visit) {
  const unsigned bits = draw.coordinates.width_bits;
  std::uint64_t turn = 0;
  for (std::size_t lane = 0; lane < draw.lanes.count; ++lane) {
    const std::uint64_t point = points[lane] >> bits;
    if (point - turn * size >= size) turn = point / size;
    visit(lane, Place{turn, static_cast<std::uint32_t>(point - turn * size),
                      static_cast<std::uint32_t>(points[lane] - (point << bits))});
  }
}

std::uint64_t dimension_of(const Coordinates& coordinates, Place place) {
  return coordinates.dimension + std::uint64_t{place.variate} * coordinates.dimension_step;
}

std::uint64_t seed_of(std::uint64_t draw_key, std::uint64_t number, std::uint32_t variate) {
  return draw_key + (number * batch_size + variate) * 0x9E3779B97F4A7C15U;
}

std::uint64_t key_of(const Draw& draw, std::uint32_t slot) {
  return draw.stream.child(std::uint64_t{slot + 1} << 40U | draw.number).key;
}

/// As below, for a minor variate.
void flipped_in_order(const Draw& draw, std::uint32_t scrambles, double* out) {
  const std::size_t count = simd::padded(draw.lanes.count);
  const Directions& directions = directions_of(static_cast<std::uint32_t>(draw.coordinates.dimension));
  const std::uint64_t key = key_of(draw, 0);
  const std::size_t first_member = draw.lanes.first % scrambles;
  BatchOf<std::uint64_t> flips;
  std::uint64_t turn = draw.lanes.first / scrambles;
  std::uint64_t of_turn = sobol_digits(directions, turn);
  std::size_t known = std::min<std::size_t>(scrambles, count);
  for (std::size_t lane = 0, member = first_member; lane < known; ++lane) {
    flips[lane] = mixed(seed_of(key, member, 0));
    if (++member == scrambles) member = 0;
  }
  for (; known < count; known *= 2) std::copy_n(flips.begin(), std::min(known, count - known), flips.begin() + known);
  for (std::size_t lane = 0, end = scrambles - first_member; lane < count; end += scrambles, ++turn) {
    const std::uint64_t digits = simd::reversed(of_turn);
    for (; lane < std::min(end, count); ++lane) out[lane] = simd::to_uniform(digits ^ flips[lane]);
    of_turn ^= sobol_digits(directions, (turn ^ (turn + 1)) & ((std::uint64_t{1} << index_bits) - 1));
  }
}

/// One dimension of consecutive points. Their digits change with each turn, and their scrambles come round again.
void sobol_in_order(const Draw& draw, std::uint32_t scrambles, double* out) {
  if (draw.coordinates.is_minor) return flipped_in_order(draw, scrambles, out);
  const std::size_t count = draw.lanes.count;
  const Directions& directions = directions_of(static_cast<std::uint32_t>(draw.coordinates.dimension));
  const std::size_t period = std::min(std::lcm<std::size_t>(scrambles, simd::lane_group), simd::padded(count));
  const std::uint64_t key = key_of(draw, 0);
  const std::size_t first_member = draw.lanes.first % scrambles;
  BatchOf<std::uint64_t> seeds;
  for (std::size_t lane = 0, member = first_member; lane < period; ++lane) {
    seeds[lane] = seed_of(key, member, 0);
    if (++member == scrambles) member = 0;
  }
  BatchOf<std::uint64_t> digits;
  std::uint64_t turn = draw.lanes.first / scrambles;
  std::uint64_t of_turn = sobol_digits(directions, turn);
  for (std::size_t lane = 0, end = scrambles - first_member; lane < simd::padded(count); lane = end, end += scrambles) {
    std::fill(digits.begin() + lane, digits.begin() + std::min(end, simd::padded(count)), of_turn);
    of_turn ^= sobol_digits(directions, (turn ^ (turn + 1)) & ((std::uint64_t{1} << index_bits) - 1));
    ++turn;
  }
  simd::scramble(digits.data(), seeds.data(), period, count, out);
}

/// Leaves the lanes whose dimension is beyond the last as they are.
void sobol_at(const Draw& draw, const std::uint64_t* points, std::uint32_t scrambles, double* out) {
  const std::size_t count = draw.lanes.count;
  const std::uint64_t key = key_of(draw, 0);
  BatchOf<std::uint64_t> seeds;
  BatchOf<std::uint64_t> digits;
  BatchOf<std::uint32_t> lanes;
  std::size_t found = 0;
  std::pair last{UINT64_MAX, UINT64_MAX};
  for_places(draw, points, scrambles, [&](std::size_t lane, Place place) {
    const std::pair point{dimension_of(draw.coordinates, place), place.turn};
    if (point.first >= PointSet::most_dimensions) return;
    digits[found] = std::exchange(last, point) == point
                        ? digits[found - 1]
                        : sobol_digits(directions_of(static_cast<std::uint32_t>(point.first)), place.turn);
    seeds[found] = seed_of(key, place.member, place.variate);
    lanes[found++] = static_cast<std::uint32_t>(lane);
  });
  if (draw.coordinates.is_minor) {
    for (std::size_t i = 0; i < found; ++i)
      out[lanes[i]] = simd::to_uniform(simd::reversed(digits[i]) ^ mixed(seeds[i]));
    return;
  }
  std::fill(seeds.begin() + found, seeds.begin() + simd::padded(found), 0);
  std::fill(digits.begin() + found, digits.begin() + simd::padded(found), 0);
  Batch uniforms;
  simd::scramble(digits.data(), seeds.data(), simd::padded(found), found, found == count ? out : uniforms.data());
  for (std::size_t i = 0; found < count && i < found; ++i) out[lanes[i]] = uniforms[i];
}

}  // namespace

std::size_t Dimensions::add(std::uint32_t elements, std::optional<std::uint32_t> rank) {
  Entry& entry = draws_.emplace_back(Entry{count_, rank.value_or(0), {}});
  const std::uint32_t taken = std::min(elements, PointSet::most_dimensions);
  starts_.resize(std::max<std::size_t>(starts_.size(), entry.rank + taken + 1), count_);
  for (std::uint32_t i = entry.rank; i < entry.rank + taken; ++i) entry.places.push_back(starts_[i + 1] - starts_[i]);
  for (std::uint32_t i = entry.rank; i < starts_.size(); ++i) starts_[i] += std::min(i - entry.rank, taken);
  count_ += taken;
  is_ranked_ = is_ranked_ || rank;
  return draws_.size() - 1;
}

std::uint64_t Dimensions::of(std::size_t draw, std::uint32_t element) const {
  const Entry& entry = draws_[draw];
  if (!is_ranked_ || element >= entry.places.size()) return std::uint64_t{entry.first} + element;
  return starts_[entry.rank + element] + entry.places[element];
}

void PointSet::divide_among(std::uint32_t dimensions) {
  std::vector<std::uint32_t> primes;
  for (std::uint32_t rest = size, divisor = 2; rest > 1; ++divisor) {
    for (; rest % divisor == 0; rest /= divisor) primes.push_back(divisor);
  }
  parts.assign(std::min<std::size_t>(dimensions, primes.size()), 1);
  for (auto prime = primes.rbegin(); prime != primes.rend() && !parts.empty(); ++prime)
    *std::ranges::min_element(parts) *= *prime;
}

void PointSet::uniforms(const Draw& draw, std::uint32_t slot, double* out) const {
  const Coordinates& coordinates = draw.coordinates;
  const unsigned bits = coordinates.width_bits;
  const std::size_t count = draw.lanes.count;
  Draw plain{draw.stream, draw.number, draw.lanes, draw.effort};
  const bool all_sobol =
      kind == Kind::sobol && slot == 0 && dimension_of(coordinates, {0, 0, (1U << bits) - 1}) < most_dimensions;
  const bool is_in_order = bits == 0 && draw.lanes.listed == nullptr;
  if (is_in_order && all_sobol && !antithetic) return sobol_in_order(draw, size, out);
  if (is_in_order && kind == Kind::sobol && !antithetic) return plain.uniforms(slot, out);
  if (is_in_order && (kind == Kind::independent || all_sobol) && draw.lanes.first % 2 == 0) {
    const Lanes pairs{draw.lanes.first / 2, (count + 1) / 2};
    Batch halves;
    if (all_sobol)
      sobol_in_order(draw.on(pairs), size, halves.data());
    else
      plain.on(pairs).uniforms(slot, halves.data());
    for (std::size_t pair = 0; pair < (count + 1) / 2; ++pair) {
      out[2 * pair] = halves[pair];
      out[2 * pair + 1] = 1 - halves[pair];
    }
    return;
  }
  BatchOf<std::uint64_t> points;
  for (std::size_t lane = 0; lane < count; ++lane) {
    const std::uint64_t own = draw.lanes.replication(lane);
    points[lane] = antithetic ? (own >> (bits + 1) << bits) | (own & ((std::uint64_t{1} << bits) - 1)) : own;
  }
  std::fill(points.begin() + count, points.begin() + simd::padded(count), 0);
  if (antithetic) plain.lanes = {0, count, points.data()};
  if (!all_sobol) plain.uniforms(slot, out);
  if (kind == Kind::sobol && slot == 0) {
    sobol_at(draw, points.data(), size, out);
  } else if (kind == Kind::latin_hypercube) {
    const std::uint64_t key = key_of(draw, slot);
    std::pair last{UINT64_MAX, UINT32_MAX};
    Permutation permutation(size, 0);
    for_places(draw, points.data(), size, [&](std::size_t lane, Place place) {
      const std::pair sample{place.turn, place.variate};
      if (std::exchange(last, sample) != sample) permutation = {size, mixed(seed_of(key, place.turn, place.variate))};
      out[lane] = within(permutation(place.member), size, out[lane]);
    });
  } else if (kind == Kind::stratified && slot == 0) {
    for_places(draw, points.data(), size, [&](std::size_t lane, Place place) {
      const std::uint64_t dimension = dimension_of(coordinates, place);
      if (dimension >= parts.size()) return;
      for (std::size_t before = 0; before < dimension; ++before) place.member /= parts[before];
      out[lane] = within(place.member % parts[dimension], parts[dimension], out[lane]);
    });
  }
  for (std::size_t lane = 0; antithetic && lane < count; ++lane) {
    if ((draw.lanes.replication(lane) >> bits & 1U) != 0) out[lane] = 1 - out[lane];
  }
}

}  // namespace simbatch
