#pragma once

#include <optional>
#include <string_view>

namespace simbatch {

/// Seconds, from "1h30m" (units d, h, m, s), from SLURM's "days-hours[:minutes[:seconds]]" and
/// "[hours:]minutes:seconds", or from a bare number, which counts in `bare_unit` seconds.
std::optional<double> parse_duration(std::string_view text, double bare_unit = 1);

}  // namespace simbatch
