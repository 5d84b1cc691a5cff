#pragma once

#include <fmt/format.h>

#include <cstddef>
#include <functional>
#include <string_view>

#include "core/text.hpp"

namespace simbatch {

constexpr const char* missing_values_note =
    "Values are missing, so only the observed samples are used (the column 'samples' counts them)";

/// Adds the note "`what`: a, b and c." with the names of the rows below `rows` to which it applies, if there are any.
inline void note_rows(Words& notes, std::string_view what, const Words& names, std::size_t rows,
                      const std::function<bool(std::size_t row)>& applies) {
  Words affected;
  for (std::size_t row = 0; row < rows; ++row) {
    if (applies(row)) affected.push_back(names[row]);
  }
  if (!affected.empty()) notes.push_back(fmt::format("{}: {}.", what, list_words(affected, "and", 5)));
}

}  // namespace simbatch
