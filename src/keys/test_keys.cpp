// The keys of tests that simulate their null, and of the tables that all tests have.

#include "keys/job_keys.hpp"
#include "keys/shared_keys.hpp"

namespace simbatch::keys {

constexpr KeyTable test_stop{
    .title = "`[stop]` of a test",
    .about = "It needs at least one of these keys.",
    .page = "small-p-values.md",
    .keys = {
        {"exceedances", "Count", "20", "Ends a test once this many draws have been as extreme as the data."},
        {"fdr", "Fraction", "None", "Also ends a test once the Benjamini–Hochberg procedure rejects it at this level."},
    }};

constexpr KeyTable splitting{
    .title = "`[splitting]`",
    .about = "Splitting moves a set of simulated data sets, its particles, level by level into the tail.",
    .page = "small-p-values.md",
    .keys = {
        {"particles", "Even count", "128", "The number of particles."},
        {"repeats", "Count", "16", "The number of independent estimates, whose spread gives the error."},
        {"effort", "Number", "1", "A factor on the number of moves between two levels."},
    }};

constexpr KeyTable goodness_of_fit{
    .title = "goodness_of_fit",
    .about =
        "A job of this kind tests counts or a sample against a distribution. It needs one of `counts`, `sample` and "
        "`data`.",
    .page = "fit-tests.md",
    .base = &every_job,
    .inner = {&test_stop, &splitting, &sweep, &limits, &fit_data},
    .keys = {
        {"statistic", "Name or formula", "Required",
         "One of `ks`, `cramer_von_mises`, `anderson_darling`, `chi_square` and `g`, or a formula of your own."},
        row_name_key,
        exact_key,
        test_stop_key,
        splitting_key,
        {"data", "Table", "None", "Reads the counts or the samples from a file."},
        sweep_key,
        {"counts", "List of counts", "None", "The observed count of each cell."},
        {"probabilities", "List of numbers", "All equal", "The probability of each cell under the null."},
        {"weights", "List of numbers", "None", "Takes the place of `probabilities`, and is rescaled to add up to 1."},
        {"sample", "List of numbers", "None", "The observed values."},
        {"null", "Distribution", "Required for a sample",
         "The distribution under the null, where `fit` in place of a parameter estimates it."},
        {"breaks", "List of numbers", "None", "The edges between the bins into which `null` is divided."},
        alternative_key,
        two_sided_key,
        limits_key,
    }};

constexpr KeyTable fit_data{
    .title = "`[data]` of a test of fit",
    .about = "The file holds one test, or many.",
    .page = "fit-tests.md",
    .base = &matrix_file,
    .keys = {
        {"column", "Heading", "None", "The column that holds the values of a single test."},
        {"columns", "List of headings", "None", "The columns that each hold the values of a test."},
        {"tests", R"(`"rows"` or `"columns"`)", R"(`"rows"`)",
         "Whether each row or each column of a matrix is a test."},
        {"holds", R"(`"counts"` or `"samples"`)", R"(`"samples"` if there is a `null`, or else `"counts"`)",
         "What the numbers in the file are."},
        transform_key,
    }};

constexpr KeyTable contingency{
    .title = "contingency",
    .about =
        "A job of this kind tests whether the rows and columns of a table of counts are independent. It needs `table` "
        "or `data`.",
    .page = "fit-tests.md",
    .base = &every_job,
    .inner = {&test_stop, &splitting, &sweep, &counts_data, &individuals_data},
    .keys = {
        {"statistic", R"(`"chi_square"`, `"g"` or `"fisher"`)", "Required",
         "The measure of how far a table is from independence."},
        row_name_key,
        exact_key,
        test_stop_key,
        splitting_key,
        {"data", "Table", "None", "Reads the counts, or the individuals to count, from a file."},
        sweep_key,
        {"table", "List of lists of counts", "None", "The observed table, row by row."},
        alternative_key,
        two_sided_key,
    }};

constexpr KeyTable counts_data{
    .title = "`[data]` with tables of counts",
    .about = "Without any of these three keys, the file is one table of counts.",
    .page = "fit-tests.md",
    .base = &matrix_file,
    .keys = {
        {"shape", "List of two counts", "None", "Makes each line of the file a table with this many rows and columns."},
        {"rows", "Heading", "None", "Says, with `columns`, that the file has a line for each individual instead."},
        {"columns", "Heading", "None", "Says the same, with `rows`."},
    }};

constexpr KeyTable individuals_data{
    .title = "`[data]` with a line for each individual",
    .about = "The table of counts is made from two columns of the file.",
    .page = "fit-tests.md",
    .keys = {
        file_key,
        encoding_key,
        sheet_key,
        {"rows", "Heading", "Required", "The column whose labels become the table's rows."},
        {"columns", "Heading", "Required", "The column whose labels become the table's columns."},
    }};

constexpr KeyTable poisson_process{
    .title = "poisson_process",
    .about =
        "A job of this kind tests whether events follow a Poisson process. It needs one of `times`, `counts` and "
        "`data`.",
    .page = "fit-tests.md",
    .base = &every_job,
    .inner = {&test_stop, &splitting, &sweep, &events_data, &tested_steps},
    .keys = {
        {"statistic", "Name", "`chi_square`, `ks` or `kruskal_wallis`, by `check`",
         "For counts it may also be `g`, and for times `cramer_von_mises` or `anderson_darling`."},
        {"name", "Text", "The value of `check`", "Names the row of the results."},
        exact_key,
        test_stop_key,
        splitting_key,
        {"data", "Table", "None", "Reads the events from a file."},
        sweep_key,
        {"check", R"(`"counts"`, `"times"` or `"profile"`)", "Required",
         "Tests the daily counts, the times within the window, or whether all days have one profile."},
        {"times", "List of times, or a list for each day", "None", "The times of the events."},
        {"counts", "List of counts", "None", "The number of events on each day."},
        {"days", "Count", "The days in the data",
         "The number of days that were observed, with those that had no event."},
        {"window", "List of two times or dates", "Required to check times",
         "The start and the end of the observation."},
        {"intensity", "Formula, or table of steps", "Constant",
         "The rate of events under the null at the time `t`, up to a factor."},
    }};

constexpr KeyTable events_data{
    .title = "`[data]` with events",
    .about = "The file has a line for each event.",
    .page = "fit-tests.md",
    .base = &table_file,
    .keys = {
        {"time", "Heading", "Required, unless `day` serves to check counts", "The column of the events' times."},
        {"day", "Heading", "The dates under `time`", "The column of the events' days."},
        dates_key,
    }};

constexpr KeyTable tested_steps{
    .title = "Steps of a tested `intensity`",
    .about = "The rate is constant during each step.",
    .page = "fit-tests.md",
    .keys = {
        {"from", "List of numbers", "Required",
         "The rising times at which the steps start, the first by the start of the window."},
        {"rate", "List of numbers", "Required", "The rate of events during each step."},
    }};

constexpr KeyTable tail{
    .title = "tail",
    .about = "A job of this kind finds the p-value of a statistic under a null model that you write.",
    .page = "tails.md",
    .base = &every_job,
    .inner = {&test_stop, &splitting, &sweep, &limits, &model_data},
    .keys = {
        {"model", "Text", "Required", "The lines that draw one data set under the null."},
        {"statistic", "Formula", "Required", "A variable of the model, or a formula in its variables."},
        {"observed", "Number or formula", "Required", "The value of the statistic that was observed."},
        upper_alternative_key,
        two_sided_key,
        {"name", "Text", "The statistic", "Names the row of the results."},
        test_stop_key,
        splitting_key,
        {"data", "Table", "None", "Reads a file whose columns the formulas can use as vectors."},
        sweep_key,
        limits_key,
    }};

}  // namespace simbatch::keys
