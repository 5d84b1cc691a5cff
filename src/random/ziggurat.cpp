#include "random/ziggurat.hpp"

#include <cmath>

#include "simd/counters.hpp"
#include "simd/variates.hpp"

namespace simbatch {
namespace {

/// Unlike the system's logarithm, this has the same bits everywhere.
double negative_log(double x) {
  std::array<double, simd::lane_group> values{};
  values.fill(x);
  simd::scaled_negative_log(values.data(), simd::Operand::all(1), 1, values.data());
  return values[0];
}

}  // namespace

// The edges are those for which the last layer ends at the top of the curve.
const Ziggurat& Ziggurat::normal() {
  static const Ziggurat ziggurat(true, 4.038849846109504523, 2.869639270833274518e-4, 1.226324646353088073e-3);
  return ziggurat;
}

const Ziggurat& Ziggurat::exponential() {
  static const Ziggurat ziggurat(false, 9.256164544265543687, 9.552098997961005421e-5, 9.796789906620209168e-4);
  return ziggurat;
}

Ziggurat::Ziggurat(bool is_normal, double edge, double height, double area) : is_normal_(is_normal) {
  // The lowest layer is as much wider than the edge as the tail has area.
  widths_[0] = area / height;
  for (std::size_t layer = 1; layer < simd::layer_count; ++layer) {
    const double depth = negative_log(height);
    widths_[layer] = layer == 1 ? edge : is_normal ? std::sqrt(2 * depth) : depth;
    rises_[layer] = area / widths_[layer] / height;
    height += area / widths_[layer];
  }
}

void Ziggurat::sample(const Draw& draw, double factor, double offset, double* out) const {
  BatchOf<std::uint64_t> words;
  std::array<std::uint32_t, batch_size + simd::lane_group> doubtful;
  draw.words(0, words.data());
  const std::size_t count =
      simd::pick_in_layers(layers(), words.data(), factor, offset, draw.lanes.count, out, doubtful.data());
  for (const std::uint32_t lane : std::span(doubtful).first(count)) {
    if (lane < draw.lanes.count) out[lane] = std::fma(settle(draw, lane, words[lane]), factor, offset);
  }
}

double Ziggurat::settle(const Draw& draw, std::size_t lane, std::uint64_t word) const {
  const double edge = widths_[1];
  for (std::uint32_t attempt = 0;; ++attempt) {
    const std::size_t layer = simd::Layers::layer_of(word);
    const double x = layers().point_of(word);
    if (std::abs(x) < widths_[layer + 1]) return x;
    const auto [first, second] = draw.spare_block(lane, attempt);
    if (layer > 0) {
      if (is_under_curve(layer, std::abs(x), simd::to_uniform(first))) return x;
      word = second;
      continue;
    }
    const double excess = negative_log(simd::to_uniform(first));
    if (!is_normal_) return edge + excess;
    // Marsaglia's rejection from an exponential tail. The word stays, so the next attempt is in the tail again.
    const double step = excess / edge;
    if (2 * negative_log(simd::to_uniform(second)) > step * step) return std::copysign(edge + step, x);
  }
}

/// At x the curve is exp(gap) times as high as the layer's lower side. The gap is below 1, so what follows a term of
/// the series is less than that term times the gap.
bool Ziggurat::is_under_curve(std::size_t layer, double x, double u) const {
  const double width = widths_[layer];
  const double gap = is_normal_ ? (width - x) * (width + x) / 2 : width - x;
  double term = gap;
  double left = u * rises_[layer] - term;
  for (double power = 2; left > 0 && left < term * gap; ++power) {
    term *= gap / power;
    left -= term;
  }
  return left <= 0;
}

}  // namespace simbatch
