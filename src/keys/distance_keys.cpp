// The keys of the tests of distances.

#include "keys/job_keys.hpp"
#include "keys/shared_keys.hpp"

namespace simbatch::keys {
namespace {

constexpr Key distance_key{
    "distance", "Name", "None",
    R"(Says that the values are features, and names the distance to compute, such as `"bray_curtis"`.)"};
constexpr Key square_root_key{"square_root", "Flag", "`false`", "Tests the square roots of the distances."};

}  // namespace

constexpr KeyTable permanova{
    .title = "permanova",
    .about = "A job of this kind tests whether the terms of a model explain the distances between samples.",
    .page = "distances.md",
    .base = &every_job,
    .inner = {&test_stop, &splitting, &sweep, &distance_file, &permanova_design},
    .keys = {
        exact_key,
        test_stop_key,
        splitting_key,
        {"data", "Table", "Required", "Reads the distances, or the features from which they are computed."},
        {"design", "Table", "Required", "Describes the samples, and gives the model."},
        sweep_key,
        {"sums_of_squares", R"(`"sequential"`, `"marginal"` or `"overall"`)", R"(`"sequential"`)",
         "Tests each term after those before it, each after all others, or all as one."},
    }};

constexpr KeyTable permanova_design{
    .title = "`[design]` of PERMANOVA",
    .about = "The model's terms are columns of the design.",
    .page = "distances.md",
    .base = &design_table,
    .keys = {
        id_key,
        {"model", "Text", "Required", R"(The terms to test, as in `"site + grazing * moisture"`.)"},
        factors_key,
        block_key,
        permute_key,
        position_key,
        where_key,
    }};

constexpr KeyTable mantel{
    .title = "mantel",
    .about = "A job of this kind tests whether two sets of distances between the same samples are correlated.",
    .page = "distances.md",
    .base = &every_job,
    .inner = {&test_stop, &splitting, &sweep, &distance_file, &mantel_design},
    .keys = {
        {"statistic", R"(`"pearson"` or `"spearman"`)", R"(`"pearson"`)", "The correlation to test."},
        {"name", "Text", R"(`"mantel"` or `"partial_mantel"`)", "Names the row of the results."},
        exact_key,
        test_stop_key,
        splitting_key,
        {"data", "Table", "Required", "The first distances."},
        sweep_key,
        {"other", "Table", "Required", "The second distances."},
        {"control", "Table", "None", "Further distances to adjust for, which makes the test partial."},
        design_key,
        upper_alternative_key,
        two_sided_key,
    }};

constexpr KeyTable mantel_design{.title = "`[design]` of a Mantel test",
                                 .about = "It chooses the samples, and restricts their permutations.",
                                 .page = "distances.md",
                                 .base = &design_table,
                                 .keys = {
                                     id_key,
                                     block_key,
                                     permute_key,
                                     position_key,
                                     where_key,
                                 }};

constexpr KeyTable distance_file{
    .title = "Distances from a file",
    .about = "These keys serve `[data]`, and a Mantel test's `[other]` and `[control]`.",
    .page = "distances.md",
    .base = &matrix_file,
    .inner = {&distance_columns},
    .keys = {
        distance_key,
        square_root_key,
        {"samples", R"(`"columns"` or `"rows"`)", "Found from the names",
         "Which way the samples lie in a file of features."},
        {"columns", "Heading, or a list", "All", "The features from which the distances are computed."},
        transform_key,
    }};

constexpr KeyTable distance_columns{
    .title = "Distances from columns of the design",
    .about = "Without a `file`, the features are columns of `[design]`.",
    .page = "distances.md",
    .keys = {
        {"file", "Path", "None", "Takes the distances from a file instead."},
        {"distance", "Name", "Required", R"(The distance to compute, such as `"euclidean"`.)"},
        square_root_key,
        {"columns", "Heading, or a list", "Required",
         "The columns of the design from which the distances are computed."},
        transform_key,
    }};

}  // namespace simbatch::keys
