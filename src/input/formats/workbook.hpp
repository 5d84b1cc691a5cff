#pragma once

#include <string>
#include <string_view>

#include "core/text.hpp"

namespace simbatch {

/// Whether the bytes start as a zip archive, which is what an .xlsx file is.
inline bool is_workbook(std::string_view start) { return start.starts_with("PK\x03\x04"); }

/// A sheet of an .xlsx file as tab-separated text, whose lines and columns are numbered like the sheet's. Numbers have
/// all their digits, however they are shown. Without a `sheet`, it is the first that is not hidden. `expected` are
/// names that the header may hold.
std::string sheet_as_text(std::string_view bytes, const std::string& name, const std::string& sheet,
                          const Words& expected, Words& warnings);

}  // namespace simbatch
