#include "des/supply.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cstring>
#include <numeric>

#include "core/error.hpp"
#include "core/text.hpp"
#include "simd/lockstep_lanes.hpp"

namespace simbatch {

Supply::Supply(const Input& input, Effort& effort, bool keeps_account)
    : input_(input),
      effort_(effort),
      is_accounted_(keeps_account && input.source != nullptr &&
                    (input.source->is_weighted() || input.source->is_watched())),
      rows_(input.source == nullptr ? batch_size : 0, input.constant) {}

void Supply::draw(std::uint64_t replication, std::size_t replications, std::uint32_t segment, std::uint64_t before,
                  unsigned bits, double* values, double* log_weights) {
  Draw draw{input_.stream, segment, {replication << bits, replications << bits}, &effort_};
  input_.source->locate(draw, before, 0);
  draw.coordinates.width_bits = bits;
  try {
    input_.source->sample(draw, {}, values, log_weights);
  } catch (const RandomFault& fault) {
    fail("{}", input_.explain(fmt::format("for {}, {}", quote(input_.name), fault.cause())));
  }
}

void Supply::fill_narrow(std::size_t lane, std::size_t lanes, std::uint32_t segment) {
  Batch values;
  Batch log_weights;
  draw(first_ + lane, lanes, segment, segment * narrow, narrow_bits, values.data(), log_weights.data());
  is_suspect_ = is_suspect_ || input_.first_violation(values.data(), lanes * narrow) < lanes * narrow;
  const auto spread = [&](const Batch& from, simd::Column& rows) {
    double* to = rows.data() + lane * stride + segment * narrow;
    for (std::size_t i = 0; i < lanes; ++i)
      std::memcpy(to + i * stride, from.data() + i * narrow, narrow * sizeof(double));
  };
  spread(values, rows_);
  if (!weight_rows_.empty()) spread(log_weights, weight_rows_);
}

void Supply::start(std::uint64_t first, std::size_t count) {
  if (input_.source == nullptr) return;
  first_ = first;
  is_suspect_ = false;
  if (rows_.size() < count * stride) rows_.resize(count * stride);
  if (input_.source->is_weighted()) weight_rows_.resize(rows_.size());
  // A segment costs about ten times as much when it is drawn for one replication alone.
  const std::uint32_t seen = std::accumulate(ends_.begin(), ends_.end(), 0U);
  if (seen > 0) {
    depth_ = narrow_segments;
    for (std::uint32_t deeper = ends_[depth_]; depth_ > 0 && 10 * deeper < seen; deeper += ends_[depth_]) --depth_;
  }
  ends_ = {};
  for (std::uint32_t segment = 0; segment < depth_; ++segment) fill_narrow(0, count, segment);
}

double Supply::operations() const {
  return static_cast<double>(used_) *
         (input_.source == nullptr ? 12 : 12 + input_.source->cost() + (is_accounted_ ? 3 : 0));
}

void Feed::start(std::size_t lane) {
  const Supply& supply = *supply_;
  lane_ = lane;
  taken_ = 0;
  log_weight_ = 0;
  segment_ = static_cast<std::uint32_t>(supply.depth_);
  show(supply.row(lane).data(),
       supply.weight_rows_.empty() ? nullptr : supply.weight_rows_.data() + lane * Supply::stride,
       supply.row(lane).size(), supply.is_suspect_);
}

void Feed::show(const double* values, const double* log_weights, std::size_t count, bool is_suspect) {
  const std::size_t good = is_suspect ? supply_->input_.first_violation(values, count) : count;
  begin_ = next_ = values;
  end_ = values + good;
  log_weights_ = log_weights;
  ends_badly_ = good < count;
}

/// One variate at a time, so that the sums do not depend on how much was drawn ahead.
void Feed::account_for_taken() {
  const auto count = static_cast<std::size_t>(next_ - begin_);
  taken_ += count;
  if (!supply_->is_accounted_) return;
  const Source& source = *supply_->input_.source;
  Account& account = *supply_->effort_.account;
  const std::size_t lane = supply_->first_ + lane_ - account.first;
  account.spend(count);
  if (log_weights_ != nullptr) log_weight_ = std::accumulate(log_weights_, log_weights_ + count, log_weight_);
  if (!source.is_watched()) return;
  account.sums[source.number()][lane] = std::accumulate(begin_, next_, account.sums[source.number()][lane]);
  account.counts[source.number()][lane] += static_cast<double>(count);
}

void Feed::finish(std::size_t seen_ahead) {
  account_for_taken();
  Supply& supply = *supply_;
  supply.note_end(taken_, taken_ + seen_ahead);
  if (log_weights_ == nullptr) return;
  Account& account = *supply.effort_.account;
  account.log_weight[supply.first_ + lane_ - account.first] += log_weight_;
}

void Feed::refill() {
  Supply& supply = *supply_;
  const std::uint64_t replication = supply.first_ + lane_;
  if (ends_badly_)
    fail("{}",
         supply.input_.explain(fmt::format("in replication {}, {}", replication + 1, supply.input_.violation(*end_))));
  supply.effort_.interrupt->check();
  account_for_taken();
  if (supply.input_.source == nullptr) return show(supply.rows_.data(), nullptr, batch_size, false);
  const bool is_weighted = !supply.weight_rows_.empty();
  const std::uint32_t segment = segment_++;
  const auto left = static_cast<std::size_t>(end_ - next_);
  if (segment < Supply::narrow_segments) {
    supply.fill_narrow(lane_, 1, segment);
    const std::size_t place = lane_ * Supply::stride + segment * Supply::narrow - left;
    return show(supply.rows_.data() + place, is_weighted ? supply.weight_rows_.data() + place : nullptr,
                left + Supply::narrow, supply.is_suspect_);
  }
  if (segment_ == 0)
    throw RandomFault(quote(supply.input_.name) +
                      " has been drawn 2e12 times, which is all that a stream has for one replication");
  constexpr std::size_t front = simd::lookahead;
  wide_.resize(front + batch_size);
  wide_weights_.resize(front + (is_weighted ? batch_size : 0));
  std::copy_n(next_, left, wide_.data() + front - left);
  if (is_weighted) std::copy_n(log_weights_ + (next_ - begin_), left, wide_weights_.data() + front - left);
  const unsigned bits = 7 + static_cast<unsigned>(std::min<std::size_t>(segment - Supply::narrow_segments, 2));
  supply.draw(replication, 1, segment, taken_ + left, bits, wide_.data() + front, wide_weights_.data() + front);
  show(wide_.data() + front - left, is_weighted ? wide_weights_.data() + front - left : nullptr,
       left + (std::size_t{1} << bits), true);
}

}  // namespace simbatch
