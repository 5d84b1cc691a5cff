// The keys of estimates: models and integrals.

#include "keys/job_keys.hpp"
#include "keys/shared_keys.hpp"

namespace simbatch::keys {

constexpr KeyTable estimate{
    .title = "Every estimate",
    .about = "These keys stand at the top of a job that estimates the means of its outputs.",
    .page = "estimation.md",
    .base = &every_job,
    .inner = {&variance_reduction, &estimate_stop, &sweep},
    .keys = {
        {"variance_reduction", "Table", "None",
         "Chooses techniques that give a smaller error from the same replications."},
        {"stop", "Table", "None", "Ends the run once the estimates are precise enough."},
        sweep_key,
        {"quantiles", "Fraction, or a list", "None", "Adds these quantiles of each output over the replications."},
        {"histogram", "Flag or count", "`false`",
         "Adds a histogram of each output, with this many bins or with 60 for `true`."},
        {"raw_replications", "Count", "0", "Keeps the outputs of this many of the first replications."},
        limits_key,
    }};

constexpr KeyTable variance_reduction{
    .title = "`[variance_reduction]`",
    .about = "Most of these techniques can be combined.",
    .page = "variance-reduction.md",
    .keys = {
        {"auto", "Flag", "`false`", "Lets a pilot run choose the technique."},
        {"antithetic", "Flag", "`false`",
         "Makes pairs of replications, in which one takes 1 − U for each uniform U of the other."},
        {"controls", "List of draws, or table of means", "None",
         "Corrects the estimates by regression on quantities whose means are known."},
        {"proposal", "Table of distributions", "None",
         "Takes the named draws from other distributions, and weights the replications to make up for it."},
        {"tilt", R"(Number or `"auto"`, or a table of those)", "None",
         R"(Draws from the density times exp(tilt × x), or with `"auto"` from what a pilot run finds.)"},
        {"points", R"(`"independent"`, `"sobol"`, `"latin_hypercube"` or `"stratified"`)",
         R"(`"independent"`; `"sobol"` for VEGAS without controls)",
         "The set of points from which the draws are made."},
        {"strata", "Count", "Chosen from `replications`",
         "The number of strata for stratified or Latin hypercube points."},
        {"scrambles", "Count", "32; 128 with `[stop]`, or else 100 with `auto`",
         "The number of independent scrambles of the Sobol points."},
        {"variables", "Name, or a list", "All draws", "The draws that take part in the pairs or the points."},
    }};

constexpr KeyTable estimate_stop{
    .title = "`[stop]` of an estimate",
    .about = "It needs at least one of the three targets, and all that are given must be met.",
    .page = "estimation.md",
    .keys = {
        {"std_error", "Number", "None", "The greatest standard error."},
        {"half_width", "Number", "None", "The greatest half-width of the confidence interval."},
        {"relative_error", "Number", "None", "The greatest ratio of the standard error to the estimate."},
        {"pilot", "Count", "None", "Fixes the length of the run once, from this many replications."},
        {"minimum", "Count", "Chosen to suit the technique",
         "The number of replications before the rule is first tried."},
        {"outputs", "Name, or a list", "All but constants and some details of queues",
         "The outputs that must meet the targets."},
    }};

constexpr KeyTable model{
    .title = "model",
    .about = "A job of this kind estimates the means of variables that you define by formulas.",
    .page = "language.md",
    .base = &estimate,
    .inner = {&limits, &model_data, &power},
    .keys = {
        {"model", "Text", "Required", "The lines that make one replication."},
        {"outputs", "Name, or a list", "Required", "The variables of the model to estimate."},
        {"data", "Table", "None", "Reads a file whose columns the model can use as vectors."},
        {"power", "Table", "None", "Finds the smallest swept size at which a test reaches a given power."},
    }};

constexpr KeyTable model_data{.title = "`[data]` of a model",
                              .about = "The model uses each column by its heading.",
                              .page = "language.md",
                              .base = &table_file,
                              .keys = {
                                  {"missing", R"(`"refuse"` or `"drop"`)", R"(`"refuse"`)",
                                   "What to do about a row that lacks a value which the model uses."},
                              }};

constexpr KeyTable power{
    .title = "`[power]`",
    .about = "The size must be swept under `[sweep]`.",
    .page = "power.md",
    .keys = {
        {"target", "Fraction, or a list", "0.8", "The power that is wanted."},
        {"size", "Name", R"(`"n"`)", "The swept parameter whose smallest sufficient value is sought."},
        {"output", "Name", "`power` if that is an output, or else the first",
         "The output that is 1 where the test rejects and 0 elsewhere."},
    }};

constexpr KeyTable integral{
    .title = "integral",
    .about = "A job of this kind estimates an integral or a sum, and needs `bounds`, `sums` or both.",
    .page = "integrals.md",
    .base = &estimate,
    .inner = {&limits, &integral_range, &vegas},
    .keys = {
        {"integrand", "Formula", "Required", "The function to integrate or to sum."},
        {"bounds", "Table", "None", "Gives the range of each variable of integration, as in `x = [0, 1]`."},
        {"sums", "Table", "None", "Gives the range of each variable that is summed over whole numbers."},
        {"name", "Name", R"(`"integral"`; `"sum"` without `bounds`)", "Names the row of the results."},
        {"method", R"(`"sample_mean"`, `"hit_or_miss"` or `"vegas"`)", R"(`"sample_mean"`)",
         "Whether to average the integrand, count points under it, or adapt the sampling to it."},
        {"height", "Number, or a list of two", "Required for hit-or-miss",
         "The greatest value of the integrand, or its lowest and its highest."},
        {"trapezium", "Flag or count", "`false`",
         "Adds the trapezium rule, with this many intervals on each axis, or with 1,000 (100 in three dimensions)."},
        {"vegas", "Table", "None", "Sets the pilot run of the method VEGAS."},
    }};

constexpr KeyTable integral_range{
    .title = "A range under `[bounds]` or `[sums]`",
    .about = "A range is a list of two bounds, or a table of these keys.",
    .page = "integrals.md",
    .keys = {
        {"from", "Number", "Required", "The lower bound, which may be `-inf`."},
        {"to", "Number", "Required", "The upper bound, which may be `inf`."},
        {"center", "Number", "The finite end, or 0",
         "Where the integrand is concentrated; without it a finite range is sampled evenly."},
        {"scale", "Number", "1", "How widely the integrand spreads."},
    }};

constexpr KeyTable vegas{
    .title = "`[vegas]`",
    .about = "A pilot run adapts the sampling in rounds.",
    .page = "integrals.md",
    .keys = {
        {"rounds", "Count", "10", "The most rounds."},
        {"replications", "Count", "8,192", "The replications of one round, which are rounded up to a power of two."},
    }};

}  // namespace simbatch::keys
