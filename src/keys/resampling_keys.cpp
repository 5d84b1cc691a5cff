// The keys of permutation tests and of the bootstrap.

#include "keys/job_keys.hpp"
#include "keys/shared_keys.hpp"

namespace simbatch::keys {

constexpr KeyTable permutation{
    .title = "permutation",
    .about =
        "A job of this kind tests one feature, or each of many, by permuting the samples. It needs one of `x`, "
        "`groups` and `data`.",
    .page = "permutation-tests.md",
    .base = &every_job,
    .inner = {&test_stop, &splitting, &sweep, &limits, &feature_matrix, &feature_columns, &feature_images, &ranked_list,
              &permutation_design, &clusters, &sets},
    .keys = {
        {"statistic", "Name or formula", "Required, except for a ranked list",
         "A built-in statistic such as `welch_t`, `rank_sum`, `f`, `pearson` or `linear_model`, or a formula of your "
         "own."},
        row_name_key,
        exact_key,
        test_stop_key,
        splitting_key,
        {"data", "Table", "None", "Reads the values from a file."},
        sweep_key,
        {"x", "List of numbers", "None", "The values of the first sample."},
        {"y", "List of numbers", "None", "The values of the second sample."},
        {"trait", "List of numbers", "None", "A number for each value of `x`, to test for an association with it."},
        {"groups", "List or table of lists", "None", "The values of two or more groups."},
        {"blocks", "List of labels", "None", "The block of each listed value, within which it is permuted."},
        {"paired", "Flag", "`true` for a statistic of pairs or of one sample",
         "Says that `x` and `y` match value for value."},
        design_key,
        alternative_key,
        {"two_sided", R"(`"absolute"` or `"doubled"`)", R"(`"absolute"`; `"doubled"` if `[sets]` permutes features)",
         "Whether a two-sided test compares absolute values or doubles the smaller tail."},
        limits_key,
        {"against", "Number", "0", "The value that a test of one sample holds the data against."},
        {"clusters", "Table", "None", "Also tests clusters of neighbouring features."},
        {"sets", "Table", "None", "Tests sets of features, such as pathways, in place of single ones."},
    }};

constexpr KeyTable feature_matrix{
    .title = "`[data]` as a matrix of features",
    .about = "Each feature, such as a gene, has a value for each sample.",
    .page = "data-files.md",
    .base = &matrix_file,
    .keys = {
        {"samples", R"(`"columns"` or `"rows"`)", "Found from the design or the format",
         "Which way the samples lie; without a design, a test takes the columns and a bootstrap must be told."},
        transform_key,
        {"images", "Heading", "None", "Says that each sample has an image of its own instead."},
        {"column", "Heading", "None",
         "Says that the values stand beside the design instead, which then has no `file`."},
        {"columns", "List of headings", "None", "Says the same for several features."},
    }};

constexpr KeyTable feature_columns{
    .title = "`[data]` with values beside the design",
    .about = "One file has a line for each sample. It needs `column` or `columns`.",
    .page = "permutation-tests.md",
    .base = &table_file,
    .keys = {
        {"column", "Heading", "None", "The column of the values of a single feature."},
        {"columns", "List of headings", "None", "The columns that each hold the values of a feature."},
        transform_key,
    }};

constexpr KeyTable feature_images{
    .title = "`[data]` with an image for each sample",
    .about = "Each voxel is a feature.",
    .page = "data-formats.md",
    .keys = {
        {"images", "Heading", "Required", "The column of the design that has the path of each sample's NIfTI image."},
        {"mask", "Path", "None", "A NIfTI image that says which voxels to keep."},
        transform_key,
    }};

constexpr KeyTable ranked_list{
    .title = "`[data]` as a ranked list",
    .about = "A job with `[sets]`, and with neither `statistic` nor `[design]`, reads one value for each feature.",
    .page = "set-tests.md",
    .base = &table_file,
    .keys = {
        {"column", "Heading", "The second of two columns", "The column of the values."},
        {"row_names", "Heading", "The first other column", "The column of the features' names."},
        transform_key,
    }};

constexpr KeyTable permutation_design{
    .title = "`[design]` of a permutation test",
    .about = "The statistic decides whether it needs a `group`, a `trait` or a `model`.",
    .page = "permutation-tests.md",
    .base = &design_table,
    .keys = {
        id_key,
        group_key,
        levels_key,
        trait_key,
        pair_key,
        block_key,
        {"covariates", "Heading, or a list", "None", "The columns to adjust for."},
        factors_key,
        {"adjustment", R"(`"freedman_lane"` or `"smith"`)", R"(`"freedman_lane"`)",
         "Whether the residuals of the values or those of the regressor are permuted when there are covariates."},
        permute_key,
        position_key,
        {"model", "Text", "Required for `linear_model`",
         R"(The terms of the linear model, as in `"drug * sex + age"`.)"},
        {"contrasts", "Text, list or table", "Required for `linear_model`",
         "The contrasts of the linear model to test."},
        {"variance_groups", "Heading, or a list", "None",
         "The columns whose groups each have a variance of their own in the linear model."},
        {"flip_signs", "Flag", "`false`",
         "Flips the signs of the linear model's residuals in place of permuting them."},
        where_key,
    }};

constexpr KeyTable design_table{.title = "Reading a design",
                                .about = "These keys of `[design]` say where the samples are described.",
                                .page = "data-files.md",
                                .keys = {
                                    design_file_key,
                                    decimal_key,
                                    encoding_key,
                                    sheet_key,
                                }};

constexpr KeyTable clusters{
    .title = "`[clusters]`",
    .about = "Unless the data are images, it needs `grid`, `neighbours` or both.",
    .page = "cluster-tests.md",
    .keys = {
        {"grid", "Count, or a list", "None",
         "The shape in which the features lie, with the last index changing fastest."},
        {"neighbours", "Path, or the keys for reading a table", "None",
         "A file whose columns `from` and `to` list the features or nodes that touch."},
        {"nodes", "List of names", "Found from the features' names",
         "The names along the first axis of `grid`, which `neighbours` connects."},
        {"connectivity", R"(`"faces"`, `"edges"` or `"corners"`)", R"(`"faces"`)",
         "What two cells of a grid must share to touch."},
        {"statistic", R"(`"size"`, `"mass"` or `"tfce"`)", "Required", "How a cluster is measured."},
        {"threshold", "Number", "None",
         "For size and mass, the value of a feature's statistic from which it is in a cluster."},
        {"threshold_p", "Fraction", "None", "Gives that threshold as a classical p-value instead."},
        {"extent_exponent", "Number", "0.5", "The power of a cluster's extent in TFCE."},
        {"height_exponent", "Number", "2", "The power of the height in TFCE."},
    }};

constexpr KeyTable sets{
    .title = "`[sets]`",
    .about = "The file is a GMT file, or a table of sets and their members.",
    .page = "set-tests.md",
    .base = &table_file,
    .keys = {
        {"format", R"(`"gmt"` or `"table"`)", "Found from the file", "Which of the two the file is."},
        {"set", "Heading", "Found from the file", "The column of the sets' names."},
        {"member", "Heading", "Found from the file", "The column of the members' names."},
        {"statistic", R"(`"enrichment"` or `"mean"`)", R"(`"enrichment"`)",
         "How the statistics of a set's members are combined."},
        {"exponent", "Number", "1", "The power of a member's statistic that is its weight in the enrichment score."},
        {"min_size", "Count", "1", "Leaves out the sets with fewer features in the data."},
        {"max_size", "Count", "No limit", "Leaves out the sets with more features in the data."},
        {"match", "Heading", "The features' names",
         "The annotation of the features by which the sets name their members."},
        {"permute", R"(`"samples"` or `"features"`)", R"(`"samples"`; for a ranked list, `"features"`)",
         "What is permuted."},
        {"pilot", "Count", "1,000", "The number of further draws that put the sets on a common scale."},
    }};

constexpr KeyTable bootstrap{
    .title = "bootstrap",
    .about = "A job of this kind finds a confidence interval for a statistic by resampling. It needs `x` or `data`.",
    .page = "bootstrap.md",
    .base = &every_job,
    .inner = {&bootstrap_stop, &sweep, &limits, &feature_matrix, &feature_columns, &feature_images, &bootstrap_design},
    .keys = {
        {"statistic", "Formula", "Required", R"x(A formula in `x`, or in `x` and `y`, such as `"median(x)"`.)x"},
        {"interval", R"(`"bca"`, `"percentile"`, `"basic"` or `"studentized"`)", R"(`"bca"`)",
         "How the interval is made from the resamples."},
        {"standard_error", "Formula", "None", "The statistic's standard error, for a studentized interval."},
        {"inner_replications", "Count", "128",
         "The resamples of each resample that estimate that error where no formula gives it."},
        {"x", "List of numbers", "None", "The values of the first sample."},
        {"y", "List of numbers", "None", "The values of the second sample."},
        {"paired", "Flag", "`false`", "Resamples `x` and `y` together as pairs."},
        {"strata", "List of labels", "None", "The stratum of each listed value, within which it is resampled."},
        {"blocks", "List of labels", "None", "Another name for `strata`."},
        {"clusters", "List of labels", "None", "The cluster of each listed value, which is resampled as a whole."},
        {"block_length", "Number", "None", "Resamples a time series in blocks of this many values."},
        {"block_scheme", R"(`"circular"`, `"moving"` or `"stationary"`)", R"(`"circular"`)",
         "Whether those blocks wrap around the end, stay within the series, or wrap and vary in length."},
        {"data", "Table", "None", "Reads the values from a file."},
        design_key,
        row_name_key,
        {"stop", "Table", "None", "Ends the run once the ends of the intervals are precise enough."},
        sweep_key,
        limits_key,
    }};

constexpr KeyTable bootstrap_stop{
    .title = "`[stop]` of a bootstrap",
    .about = "It needs at least one of these keys.",
    .page = "bootstrap.md",
    .keys = {
        {"std_error", "Number", "None", "The greatest Monte Carlo error of an interval's ends."},
        {"relative_error", "Number", "None", "The greatest ratio of that error to the interval's width."},
    }};

constexpr KeyTable bootstrap_design{
    .title = "`[design]` of a bootstrap",
    .about = "With a `group`, the two groups are `x` and `y`. With a `trait`, that is `y`.",
    .page = "bootstrap.md",
    .base = &design_table,
    .keys = {
        id_key,
        group_key,
        levels_key,
        trait_key,
        pair_key,
        {"block", "Heading", "None", "Another name for `stratum`."},
        {"stratum", "Heading", "None", "The column of the strata, within which samples are resampled."},
        {"cluster", "Heading", "None", "The column of the clusters, which are resampled as wholes."},
        where_key,
    }};

}  // namespace simbatch::keys
