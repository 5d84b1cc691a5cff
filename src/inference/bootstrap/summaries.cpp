#include "inference/bootstrap/summaries.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "random/continuous.hpp"
#include "simd/counted_sums.hpp"

namespace simbatch::bootstrap {
namespace {

/// Each costs a gamma variate, so for more a sort may be quicker.
constexpr std::size_t most_drawn_ranks = 16;

/// Sums of squares that shrink by more than this when the mean is taken out have lost too many digits.
constexpr double most_cancellation = 16;
/// A covariance near 0 cancels however it is summed.
constexpr double most_cancellation_of_products = 1e6;

bool are_finite(std::span<const double> values) {
  return std::ranges::all_of(values, [](double value) { return std::isfinite(value); });
}

std::size_t place_among(std::vector<std::vector<double>>& terms, std::vector<double> term) {
  const auto place = static_cast<std::size_t>(std::ranges::find(terms, term) - terms.begin());
  if (place == terms.size()) terms.push_back(std::move(term));
  return place;
}

std::vector<double> gaps_from_median(std::span<const double> values) {
  std::vector<double> gaps(values.begin(), values.end());
  if (!are_finite(gaps)) return gaps;
  std::ranges::nth_element(gaps, gaps.begin() + std::ssize(gaps) / 2);
  const double median = gaps[gaps.size() / 2];
  std::ranges::transform(values, gaps.begin(), [median](double value) { return value - median; });
  return gaps;
}

std::size_t row_width(std::size_t terms) { return terms == 1 ? 1 : terms + terms % 2; }

}  // namespace

Summariser::Summariser(std::shared_ptr<const own::Code> code, PickCounts* counts)
    : code_(std::move(code)), counts_(counts), lanes_(std::min(code_->program.best_lanes, batch_size)) {}

std::unique_ptr<Summariser> Summariser::of(const Sample& sample, std::shared_ptr<const own::Code> code, Stream stream,
                                           PickCounts* counts) {
  if (!code) return nullptr;
  auto made = std::make_unique<Summariser>(std::move(code), counts);
  for (const std::vector<std::uint32_t>& units : sample.by_stratum()) {
    const Sample::Unit& first = sample.units[units.front()];
    const std::size_t variable = first.count[0] > 0 ? 0 : 1;
    Family& family = made->families_.at(variable);
    Stratum& stratum = family.strata.emplace_back(Stratum{.stream = stream.child(first.stratum)});
    for (const std::uint32_t unit : units) stratum.members.push_back(sample.units[unit].begin.at(variable));
    family.size += units.size();
  }
  made->derive_columns(sample);
  const bool is_paired = made->families_[1].size == 0;
  for (std::size_t column = 0; column < made->columns_.size(); ++column) {
    if (!made->add_feed(column, made->families_.at(is_paired ? 0 : made->code_->feeds[column].variable)))
      return nullptr;
  }
  if (!made->prepare(made->families_[0]) || !made->prepare(made->families_[1])) return nullptr;
  made->machine_.emplace(made->code_->program, made->lanes_);
  return made;
}

void Summariser::derive_columns(const Sample& sample) {
  for (const own::Feed& feed : code_->feeds) {
    const std::vector<double>& values = sample.values.at(feed.variable);
    simd::Column column(values.begin(), values.end());
    if (const std::optional<own::Derivation>& made = feed.derivation) {
      formula::Operands operands;
      for (std::size_t i = 0; i < operands.size(); ++i) {
        const std::optional<std::size_t> from = made->columns.at(i);
        operands.at(i) = from ? simd::Operand::of(columns_[*from].data()) : simd::Operand::all(made->constants.at(i));
      }
      formula::execute(made->operation, operands, column.size(), column.data());
    }
    columns_.push_back(std::move(column));
  }
}

bool Summariser::add_feed(std::size_t column, Family& family) {
  const own::Feed& feed = code_->feeds[column];
  if (feed.plain || feed.products || (feed.sorted && (family.sorted || feed.ranks.size() > most_drawn_ranks)))
    return false;
  if (feed.sorted) family.sorted = column;
  if (feed.total)
    family.totals.emplace_back(*feed.total,
                               place_among(family.terms, {columns_[column].begin(), columns_[column].end()}));
  if (feed.squares) add_moment(*feed.squares, {column, column}, family);
  if (feed.crossed) add_moment(*feed.crossed, {column, *feed.partner}, family);
  return true;
}

void Summariser::add_moment(std::uint32_t place, std::array<std::size_t, 2> columns, Family& family) {
  const Values first = gaps_from_median(columns_[columns[0]]);
  const Values second = gaps_from_median(columns_[columns[1]]);
  Values products(first.size());
  std::ranges::transform(first, second, products.begin(), std::multiplies());
  family.moments.push_back(
      {place,
       columns,
       {place_among(family.terms, first), place_among(family.terms, second), place_among(family.terms, products)}});
}

bool Summariser::prepare(Family& family) {
  const std::size_t width = row_width(family.terms.size());
  sums_.resize(std::max({sums_.size(), width * batch_size, family.sorted ? (most_drawn_ranks + 1) * batch_size : 0}));
  if (family.sorted) {
    simd::Column& column = columns_[*family.sorted];
    if (!family.terms.empty() || family.strata.size() > 1 || !are_finite(column)) return false;
    std::ranges::sort(column);
    return true;
  }
  for (Stratum& stratum : family.strata) {
    stratum.table.resize(stratum.members.size() * width);
    for (std::size_t term = 0; term < family.terms.size(); ++term) {
      for (std::size_t i = 0; i < stratum.members.size(); ++i)
        stratum.table[i * width + term] = family.terms[term][stratum.members[i]];
    }
  }
  return std::ranges::all_of(family.terms, are_finite);
}

/// A resample is the sorted data at n uniform places. The k-th of these places is the sum of k exponential variates
/// over that of n + 1, so one gamma variate spans all the places between two ranks that are read.
void Summariser::put_ranks(const Family& family, Lanes lanes) {
  const own::Feed& feed = code_->feeds[*family.sorted];
  const simd::Column& ordered = columns_[*family.sorted];
  const std::size_t count = feed.ranks.size();
  Effort effort;
  for (std::size_t i = 0, before = 0; i <= count; ++i) {
    const std::size_t rank = 1 + (i < count ? feed.ranks[i] : family.size);
    double* row = &sums_[i * batch_size];
    sample_gamma({family.strata.front().stream, static_cast<std::uint32_t>(i), lanes, &effort},
                 simd::Operand::all(static_cast<double>(rank - std::exchange(before, rank))), simd::Operand::all(1),
                 row);
    for (std::size_t lane = 0; i > 0 && lane < lanes.count; ++lane) row[lane] += (row - batch_size)[lane];
  }
  double* scales = &sums_[count * batch_size];
  const auto size = static_cast<double>(family.size);
  for (std::size_t lane = 0; lane < lanes.count; ++lane) scales[lane] = size / scales[lane];
  for (std::size_t i = 0; i < count; ++i) {
    double* out = machine_->input(*feed.sorted) + feed.ranks[i] * machine_->stride();
    const double* row = &sums_[i * batch_size];
    for (std::size_t lane = 0; lane < lanes.count; ++lane)
      out[lane] = ordered[static_cast<std::uint32_t>(std::min(row[lane] * scales[lane], size - 1))];
  }
}

void Summariser::add_stratum(const Family& family, const Stratum& stratum, Lanes lanes) {
  const std::size_t width = row_width(family.terms.size());
  if (counts_ == nullptr || !PickCounts::holds(family.size, lanes))
    return add_picked_rows(stratum.stream, stratum.table, width, lanes, sums_.data());
  const auto size = static_cast<std::uint32_t>(stratum.members.size());
  const std::uint8_t* counts = counts_->of(stratum.stream, size, lanes);
  Values column(size);
  for (std::size_t term = 0; term < family.terms.size(); ++term) {
    for (std::size_t i = 0; i < size; ++i) column[i] = stratum.table[i * width + term];
    simd::add_counted(counts, column, lanes.count, &sums_[term * batch_size]);
  }
}

void Summariser::put_sums(const Family& family, Lanes lanes) {
  std::fill_n(sums_.begin(), row_width(family.terms.size()) * batch_size, 0);
  for (const Stratum& stratum : family.strata) add_stratum(family, stratum, lanes);
  for (const auto& [place, term] : family.totals)
    std::copy_n(&sums_[term * batch_size], lanes.count, machine_->input(place));
  const double share = 1 / static_cast<double>(family.size);
  for (const Moment& moment : family.moments) {
    const double* first = &sums_[moment.terms[0] * batch_size];
    const double* second = &sums_[moment.terms[1] * batch_size];
    const double* products = &sums_[moment.terms[2] * batch_size];
    double* out = machine_->input(moment.place);
    for (std::size_t lane = 0; lane < lanes.count; ++lane)
      out[lane] = products[lane] - first[lane] * share * second[lane];
    const double most = moment.columns[0] == moment.columns[1] ? most_cancellation : most_cancellation_of_products;
    for (std::size_t lane = 0; lane < lanes.count; ++lane) {
      if (!(most * std::abs(out[lane]) >= std::abs(products[lane])) || std::isinf(out[lane]))
        out[lane] = moment_in_two_passes(family, moment, lanes.first + lane);
    }
  }
}

double Summariser::moment_in_two_passes(const Family& family, const Moment& moment, std::uint64_t resample) const {
  std::vector<std::array<double, 2>> picked;
  std::array<double, 2> totals{};
  for (const Stratum& stratum : family.strata) {
    for (const std::uint32_t pick :
         list_picks(stratum.stream, static_cast<std::uint32_t>(stratum.members.size()), resample)) {
      const std::uint32_t member = stratum.members[pick];
      picked.push_back({columns_[moment.columns[0]][member], columns_[moment.columns[1]][member]});
      totals = {totals[0] + picked.back()[0], totals[1] + picked.back()[1]};
    }
  }
  const auto size = static_cast<double>(family.size);
  double sum = 0;
  for (const auto& [first, second] : picked) sum += (first - totals[0] / size) * (second - totals[1] / size);
  return sum;
}

void Summariser::run(Lanes lanes, double* values, double* errors, const Interrupt& interrupt) {
  for (const Family& family : families_) {
    if (family.sorted) put_ranks(family, lanes);
    if (!family.terms.empty()) put_sums(family, lanes);
  }
  try {
    machine_->run(lanes.first, lanes.count, interrupt);
    std::ranges::copy(machine_->output(0), values);
    if (errors != nullptr) std::ranges::copy(machine_->output(1), errors);
  } catch (const formula::Fault&) {
    *values = NAN;
    if (errors != nullptr) *errors = NAN;
    for (std::size_t lane = 0; lanes.count > 1 && lane < lanes.count; ++lane)
      run({lanes.first + lane, 1}, values + lane, errors == nullptr ? nullptr : errors + lane, interrupt);
  }
}

void Summariser::evaluate(Lanes lanes, double* values, double* errors, const Interrupt& interrupt) {
  for (std::size_t done = 0; done < lanes.count; done += lanes_) {
    interrupt.check();
    run({lanes.first + done, std::min(lanes_, lanes.count - done)}, values + done,
        errors == nullptr ? nullptr : errors + done, interrupt);
  }
}

}  // namespace simbatch::bootstrap
