#pragma once

#include <array>
#include <vector>

// How one axis of a `VegasMap` learns from a round of the pilot. A *profile* has for each bin the sum of some power of
// the weighted integrand. Lepage's rule multiplies a bin's probability by the root of the profile of squares.
namespace simbatch::vegas {

using Profile = std::vector<double>;
/// From two independent halves of the round.
using Halves = std::array<Profile, 2>;

/// The factors from a few points: they lead to these, and to a wide neighbourhood of them.
Profile factors_to_search(const Halves& halves);

/// The factors from many points. They are smoothed as much as lets each half do best for the
/// other. Empty if it is best to leave the axis as it is.
Profile factors_to_refine(const Halves& halves);

/// Multiplies the probability of each bin by its factor, and cuts the axis anew into as many equally likely bins.
void move_edges(const Profile& factors, std::vector<double>& edges);

}  // namespace simbatch::vegas
