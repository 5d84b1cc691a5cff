#pragma once

#include <string>
#include <string_view>

#include "printing/console.hpp"
#include "printing/row_selection.hpp"

namespace simbatch {

/// For reading: the main columns, rounded to what the errors support. Unless the selection has a limit, a long table is
/// cut, and of many tests the most significant are shown.
void print_table(const Results& results, const Selection& selection = {}, const Sink& sink = print);

/// As a cell. Text that a spreadsheet would run as a formula gets an apostrophe in front.
std::string csv_text(std::string_view text);

/// Every digit.
void print_csv(const ResultTable& table, const Selection& selection, const Sink& sink);

/// An array with an object for each row. NaN is null, and infinity is 1e999.
void print_json(const ResultTable& table, const Selection& selection, const Sink& sink);

/// An Excel workbook with the rows, and a sheet that describes them. It warns of whatever Excel cannot hold as it is.
void print_workbook(const Results& results, const Selection& selection, const Sink& sink);

/// A NIfTI image with the geometry of the job's data, and a volume for each selected column. Voxels without a row hold
/// 0, or 1 in a column of p-values.
void print_image(const Results& results, const Selection& selection, bool gzipped, const Sink& sink);

/// To standard error.
void print_notes(const Results& results);

}  // namespace simbatch
