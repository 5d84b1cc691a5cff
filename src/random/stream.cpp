#include "random/stream.hpp"

#include <cmath>
#include <numeric>

#include "core/hash.hpp"
#include "core/text.hpp"
#include "random/points.hpp"
#include "simd/ars.hpp"
#include "simd/philox.hpp"

namespace simbatch {
namespace {

// The upper word of a counter holds the draw's number, the slot or attempt, and two bits that say which use it has.
constexpr std::uint64_t own_counter = std::uint64_t{1} << 63U;
constexpr std::uint64_t sequence_counter = std::uint64_t{1} << 62U;
/// Attempts are fewer than this, so the spare blocks can follow theirs.
constexpr std::uint32_t first_spare = 1U << 29U;

simd::CounterLine line_of(const Draw& draw, std::uint32_t slot, std::uint64_t use = 0) {
  return {draw.stream.key, use | std::uint64_t{slot} << 32U | draw.number};
}

const simd::CounterKernels& kernels_of(Stream stream) {
  return stream.generator == Generator::ars ? simd::ars_kernels() : simd::philox_kernels;
}

const std::uint64_t* replications_of(const Lanes& lanes, BatchOf<std::uint64_t>& room) {
  if (lanes.listed != nullptr) return lanes.listed;
  std::iota(room.begin(), room.begin() + simd::padded(lanes.count), lanes.first);
  return room.data();
}

/// Lanes in a loop are listed even while none has left it.
bool are_consecutive(const Lanes& lanes) {
  if (lanes.listed == nullptr) return true;
  const std::uint64_t first = lanes.listed[0];
  if (lanes.listed[lanes.count - 1] - first != lanes.count - 1) return false;
  for (std::size_t lane = 0; lane < lanes.count; ++lane) {
    if (lanes.listed[lane] != first + lane) return false;
  }
  return true;
}

template <class Value>
void fill_lanes(const Draw& draw, std::uint32_t slot, auto in_order, auto at_places, Value* out) {
  const std::size_t count = draw.lanes.count;
  if (count == 0) return;
  if (draw.effort != nullptr) draw.effort->uniforms += count;
  const Lanes lanes{draw.lanes.first, draw.row_width == 0 ? count : draw.row_width, draw.lanes.listed};
  const std::uint64_t first = lanes.replication(0);
  BatchOf<std::uint64_t> room;
  const std::uint64_t* places = first % 2 == 0 && are_consecutive(lanes) ? nullptr : replications_of(lanes, room);
  BatchOf<Value> last;
  simd::CounterLine line = line_of(draw, slot);
  for (std::size_t at = 0; at < count; at += lanes.count, ++line.draw) {
    // The padding of a row falls on the next ones, and must not reach beyond that of all.
    const bool fits = at + simd::padded(lanes.count) <= simd::padded(count);
    Value* to = fits ? out + at : last.data();
    places == nullptr ? in_order(line, first / 2, lanes.count, to) : at_places(line, places, lanes.count, to);
    if (!fits) std::copy_n(to, lanes.count, out + at);
  }
}

}  // namespace

Stream Stream::named(Seed seed, std::string_view name) {
  const auto [low, high] = hash_words(name);
  return {simd::philox_block({seed.number, high}, low)[0], seed.generator};
}

Stream Stream::child(std::uint64_t number) const {
  return {simd::philox_block({key, own_counter | sequence_counter}, number)[0], generator};
}

void Draw::words(std::uint32_t slot, std::uint64_t* out) const {
  const simd::CounterKernels& kernels = kernels_of(stream);
  fill_lanes(*this, slot, kernels.words, kernels.words_at, out);
}

void Draw::uniforms(std::uint32_t slot, double* out) const {
  if (coordinates.points != nullptr) return coordinates.points->uniforms(*this, slot, out);
  const simd::CounterKernels& kernels = kernels_of(stream);
  fill_lanes(*this, slot, kernels.uniforms, kernels.uniforms_at, out);
}

void Draw::uniform_pairs(std::uint32_t attempt, double* first, double* second) const {
  if (effort != nullptr) effort->uniforms += 2 * lanes.count;
  BatchOf<std::uint64_t> room;
  kernels_of(stream).uniform_pairs(line_of(*this, attempt, own_counter), replications_of(lanes, room), lanes.count,
                                   first, second);
}

void Draw::uniform_pairs_at(std::uint32_t attempt, std::span<const std::uint32_t> places, double* first,
                            double* second) const {
  const std::size_t width = row_width == 0 ? lanes.count : row_width;
  BatchOf<std::uint64_t> replications;
  for (std::size_t done = 0; done < places.size();) {
    const auto row = static_cast<std::uint32_t>(places[done] / width);
    std::size_t count = 0;
    for (; done + count < places.size() && places[done + count] - row * width < width; ++count)
      replications[count] = lanes.replication(places[done + count] - row * width);
    std::fill(replications.begin() + count, replications.begin() + simd::padded(count), 0);
    numbered(number + row).on({0, count, replications.data()}).uniform_pairs(attempt, first + done, second + done);
    done += count;
  }
}

std::array<std::uint64_t, 2> Draw::spare_block(std::size_t lane, std::uint32_t attempt) const {
  if (effort != nullptr) effort->uniforms += 2;
  const Draw own = only(lane);
  return kernels_of(stream).block(line_of(own, first_spare + attempt, own_counter), own.lanes.first);
}

void Effort::iterate(std::uint64_t done, std::uint64_t replication, std::size_t lanes) {
  if (interrupt != nullptr) interrupt->check();
  if (done >= limit) {
    throw RandomFault(replication, "the sampler has no value after " + counted(limit, "attempt") +
                                       "; if it needs that many, raise 'attempts' under [limits]");
  }
  iterations += lanes;
}

double LaneUniforms::operator()() {
  if (taken_ % 2 == 0) words_ = kernels_of(draw_.stream).block(line_of(draw_, taken_ / 2, own_counter), replication());
  ++draw_.effort->uniforms;
  return simd::to_uniform(words_[taken_++ % 2]);
}

double Sequence::uniform() { return simd::to_uniform(word()); }

double Sequence::exponential_of(std::uint64_t word) { return -std::log(simd::to_uniform(word)); }

void Sequence::fill(std::span<std::uint64_t> words) {
  while (!words.empty()) {
    std::size_t count = next_ < buffer_.size() ? 0 : words.size() / buffer_.size() * buffer_.size();
    if (count > 0) {
      kernels_of(stream_).words({stream_.key, sequence_counter | replication_}, counter_, count, words.data());
      counter_ += count / 2;
    } else {
      if (next_ == buffer_.size()) refill();
      count = std::min(words.size(), buffer_.size() - next_);
      std::copy_n(&buffer_[next_], count, words.begin());
      next_ += count;
    }
    words = words.subspan(count);
  }
}

void Sequence::refill() {
  kernels_of(stream_).words({stream_.key, sequence_counter | replication_}, counter_, buffer_.size(), buffer_.data());
  counter_ += buffer_.size() / 2;
  next_ = 0;
}

}  // namespace simbatch
