// The keys of every job, and of the tables that many kinds have.

#include "keys/job_keys.hpp"
#include "keys/shared_keys.hpp"

namespace simbatch::keys {

constexpr KeyTable every_job{
    .title = "Every job",
    .about = "These keys stand at the top of the file, above its first table.",
    .page = "jobs.md",
    .inner = {&slurm},
    .keys = {
        {"kind", "Name", "Required", "The kind of job, which decides what other keys it takes."},
        {"seed", "Count", "0", "Chooses the random numbers, of which different seeds share none."},
        {"generator", R"(`"philox"` or `"ars"`)", R"(`"philox"`)", "The generator of the random numbers."},
        {"replications", "Count", "Required",
         "How many replications, draws or resamples to make, or with `[stop]` the most."},
        {"confidence", "Fraction", "0.95", "The confidence level of the intervals."},
        {"parameters", "Table", "None",
         "Gives names to numbers, lists and formulas in earlier parameters, for use in other formulas."},
        {"slurm", "Table", "None", "What `simbatch submit` asks of SLURM, which has no say in the results."},
    }};

constexpr KeyTable slurm{
    .title = "`[slurm]`",
    .about = "The flags of `simbatch submit` override these keys.",
    .page = "cluster.md",
    .keys = {
        {"nodes", "Count", "Left to SLURM", "The number of nodes."},
        {"ranks", "Count", "Left to SLURM", "The number of MPI ranks on all nodes together."},
        {"threads", "Count", "1", "The number of threads, and of cores, for each rank."},
        {"time", R"(Duration, such as `"4h"`, or minutes)", "Left to SLURM",
         "The time limit, before which an unfinished job saves its work and requeues itself."},
        {"memory", R"(Size, such as `"16G"`)", "Left to SLURM", "The memory for each node."},
        {"partition", "Name", "Left to SLURM", "The partition to run in."},
        {"account", "Name", "Left to SLURM", "The account to charge."},
        {"array", "Count", "None", "Runs the job as this many shards, followed by a merge."},
        {"mpi", "Name", "Chosen from `srun --mpi=list`",
         R"(The value for `srun --mpi`, where `"default"` leaves it to the site.)"},
        {"options", "List of texts", "None", "Further options for `sbatch`."},
        {"checkpoint_every", "Duration, or seconds", "60", "The time between checkpoints."},
        {"merge_time", "Duration, or minutes", "At least that of a shard",
         "The time limit of the job that merges an array."},
        {"merge_memory", "Size", "1.5 times a shard's on one node", "The memory of the job that merges an array."},
    }};

constexpr KeyTable sweep{
    .title = "`[sweep]`",
    .about = "Any other key names a parameter, and gives its values as a list, a formula or a range.",
    .page = "estimation.md",
    .inner = {&sweep_range},
    .keys = {
        {"file", "Path", "None", "A table with a row for each scenario and a column for each parameter."},
        decimal_key,
        encoding_key,
        sheet_key,
        {"ignore", "Heading, or a list", "None", "The columns of `file` to leave out."},
        {"baseline", "Table of values, a scenario's name, or flag", "The first point",
         "For estimates, the point with which all others are compared."},
        {"common_random_numbers", "Flag", "`true`",
         "Whether the points of an estimate or a test share their random numbers."},
    }};

constexpr KeyTable sweep_range{
    .title = "A range under `[sweep]`",
    .about = "An example is `rate = { from = 1, to = 5, step = 0.5 }`.",
    .page = "estimation.md",
    .keys = {
        {"from", "Number", "Required", "The first value."},
        {"to", "Number", "Required", "The last value, or the bound that the steps do not pass."},
        {"step", "Number", "1", "The distance between values."},
        {"count", "Count", "None", "The number of evenly spaced values, in place of `step`."},
        {"log", "Flag", "`false`", "Spaces `count` values by equal factors."},
    }};

constexpr KeyTable limits{
    .title = "`[limits]`",
    .about = "A run that passes a limit ends with an error.",
    .page = "language.md",
    .keys = {
        {"iterations", "Count", "1e6",
         "The most passes of a loop in one replication, with those of the loops inside it."},
        {"attempts", "Count", "1e5", "The most tries of a sampler for one variate."},
        {"vector_length", "Count", "1e5; 1e7 for a test's own statistic", "The most elements of a vector."},
        {"memory", "Count", "1e9", "The most bytes that a model may take on each thread."},
    }};

constexpr KeyTable table_file{.title = "Reading a table",
                              .about = "These keys say how a file with a header and columns is read.",
                              .page = "data-files.md",
                              .keys = {
                                  file_key,
                                  decimal_key,
                                  encoding_key,
                                  sheet_key,
                              }};

constexpr KeyTable matrix_file{
    .title = "Reading a matrix",
    .about = "Each format takes only those of these keys that apply to it.",
    .page = "data-formats.md",
    .base = &table_file,
    .keys = {
        {"ignore", "Heading, or a list", "None",
         "The columns to leave out of the matrix, or in a file of distances the samples."},
        {"dataset", "Text", "None", "The path of the matrix inside an HDF5 file."},
        {"row_names", "Text", "Found from the file", "The column, or the HDF5 dataset, that names the rows."},
        {"column_names", "Text", "None", "The HDF5 dataset that names the columns of `dataset`."},
        {"layer", "Name", "The matrix `X`", "The layer of an AnnData file to read."},
        {"mask", "Path", "None", "A NIfTI image that says which voxels to keep."},
        {"feature", "Heading", "None",
         "In a long table, which has one value on each line, the column of the features' names."},
        {"sample", "Heading", "None", "In a long table, the column of the samples' names."},
        {"value", "Heading", "None", "In a long table, the column of the values."},
    }};

}  // namespace simbatch::keys
