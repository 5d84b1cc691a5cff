#pragma once

#include "random/families/fitting.hpp"

// Maximum likelihood for the extreme-value families, whose parameters are the location, the scale and the shape.
namespace simbatch::family_rows {

/// The likelihood has no maximum for shapes of -1 and below, nor for large ones in a small sample. So a fitted shape is
/// kept between these.
constexpr double least_fitted_shape = -0.9;
constexpr double most_fitted_shape = 5;

void fit_maxima(Observations sample, const Fitted& fitted, Parameters& given);
/// The location is never fitted, and no value may be below it.
void fit_excesses(Observations sample, const Fitted& fitted, Parameters& given);

}  // namespace simbatch::family_rows
