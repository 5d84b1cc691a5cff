#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "core/matrix.hpp"
#include "core/parallel.hpp"
#include "inference/distances/triangle.hpp"

namespace simbatch::distances {

enum class Measure {
  bray_curtis,
  jaccard,
  ruzicka,
  hellinger,
  aitchison,
  euclidean,
  standardised_euclidean,
  manhattan
};

/// In the order of the enumeration.
Words measure_names();

/// The distances between the samples in these columns. Values that the measure cannot take are refused, with `file` at
/// the start of the message.
Triangle measure_distances(const Matrix& features, std::span<const std::uint32_t> columns, Measure measure,
                           const std::string& file, const ForRanges& for_ranges);

}  // namespace simbatch::distances
