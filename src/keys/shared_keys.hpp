#pragma once

#include "keys/key_table.hpp"

// Keys that have one meaning in several tables.
namespace simbatch::keys {

inline constexpr Key decimal_key{"decimal", R"(`"."` or `","`)", "Found from the file",
                                 "The decimal mark of a text file."};
inline constexpr Key encoding_key{"encoding", "Text", "Found from the file",
                                  "The character set of a text file, by any name that iconv knows."};
inline constexpr Key sheet_key{"sheet", "Name", "The first visible sheet", "The sheet of a workbook to read."};
inline constexpr Key file_key{"file", "Path", "Required", "The file to read, counted from the job file's folder."};
inline constexpr Key transform_key{"transform", "Formula", "None",
                                   R"x(A formula in `x` that replaces each value, such as `"log2(x + 1)"`.)x"};
inline constexpr Key dates_key{"dates", R"(`"day_first"`, `"month_first"`, `"excel"` or `"excel_1904"`)",
                               "Found from the file",
                               "Says how dates are written, or that numbers are a spreadsheet's serial dates."};
inline constexpr Key sweep_key{"sweep", "Table", "None", "Runs the job at several values of its parameters."};
inline constexpr Key limits_key{"limits", "Table", "None",
                                "Changes the limits that end a run which has got out of hand."};
inline constexpr Key exact_key{
    "exact", "Flag", "Exact where possible",
    "With `true` all outcomes must be listed within `replications`, and with `false` they are simulated."};
inline constexpr Key test_stop_key{"stop", "Table", "None",
                                   "Ends the draws of a test early once its p-value is clearly not small."};
inline constexpr Key splitting_key{"splitting", "Flag or table", "`false`",
                                   "Estimates p-values that are too small for the plain draws."};
inline constexpr Key two_sided_key{"two_sided", R"(`"absolute"` or `"doubled"`)", R"(`"absolute"`)",
                                   "Whether a two-sided test compares absolute values or doubles the smaller tail."};
inline constexpr Key alternative_key{"alternative", R"(`"two_sided"`, `"greater"` or `"less"`)", R"(`"two_sided"`)",
                                     "Which values of the statistic count as extreme, if it has a direction."};
inline constexpr Key upper_alternative_key{"alternative", R"(`"greater"`, `"less"` or `"two_sided"`)", R"(`"greater"`)",
                                           "Which values of the statistic count as extreme."};
inline constexpr Key row_name_key{"name", "Text", "The statistic, or the data's column",
                                  "Names the row of the results where there is only one test or sample."};
inline constexpr Key design_key{"design", "Table", "None", "Says what is known about each sample of `[data]`."};
inline constexpr Key design_file_key{"file", "Path", "The data file, if that describes its samples",
                                     "The table that has a line for each sample."};
inline constexpr Key id_key{"id", "Heading", "The first column, or one that matches the data",
                            "The column of the samples' names."};
inline constexpr Key where_key{"where", "Table", "All samples",
                               R"(Keeps the samples that have these values, as in `{ tissue = "liver" }`.)"};
inline constexpr Key group_key{"group", "Heading", "None", "The column that says which group each sample is in."};
inline constexpr Key levels_key{"levels", "List of names", "All, alphabetically", "The groups to compare, in order."};
inline constexpr Key trait_key{"trait", "Heading", "None", "The column of numbers that each feature is related to."};
inline constexpr Key pair_key{"pair", "Heading", "None",
                              "The column that pairs a sample of one group with one of the other."};
inline constexpr Key block_key{"block", "Heading, or a list", "None",
                               "The columns of the blocks that restrict the permutations, the outermost first."};
inline constexpr Key permute_key{
    "permute", R"(`"within"`, `"whole"` or `"both"`, or a list)", R"(`"within"`; to flip signs, `"whole"`)",
    "Says for each column of `block` whether samples move inside its blocks, or the blocks move, or both."};
inline constexpr Key position_key{"position", "Heading", "The order of the data",
                                  "The column that matches the samples of blocks which move as wholes."};
inline constexpr Key factors_key{"factors", "Heading, or a list", "None",
                                 "The columns whose numbers are labels and not quantities."};

}  // namespace simbatch::keys
