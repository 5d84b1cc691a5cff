#include "cli/command_line.hpp"

#include <CLI/CLI.hpp>
#include <functional>

#include "cli/commands.hpp"
#include "core/environment.hpp"
#include "engine/launcher.hpp"
#include "engine/placement.hpp"
#include "printing/console.hpp"
#include "simd/chain.hpp"
#include "simd/dispatch.hpp"

namespace simbatch {
namespace {

using Action = std::function<ExitStatus()>;

/// Options that live as long as the action that is chosen if the command is named.
template <class Options>
std::pair<CLI::App*, Options*> add_command(CLI::App& app, const char* name, const char* description,
                                           const char* examples, ExitStatus (*command)(const Options&),
                                           Action& chosen) {
  const auto options = std::make_shared<Options>();
  CLI::App* parser = app.add_subcommand(name, description);
  parser->footer(std::string("Examples:\n") + examples);
  parser->callback([=, &chosen] { chosen = [=] { return command(*options); }; });
  return {parser, options.get()};
}

void add_job_options(CLI::App& parser, JobOptions& job) {
  parser.add_option("JOB", job.path, "The job file (TOML)")->required();
  parser.add_option("--set", job.overrides, "Override a key of the job; may be repeated")
      ->type_name("KEY=VALUE")
      ->allow_extra_args(false);
}

void add_run(CLI::App& app, Action& chosen) {
  const auto [parser, options] = add_command(app, "run", "Run a job, or continue it from its result file",
                                             "  simbatch run job.toml --set replications=1e9 --time-limit 2h\n"
                                             "  mpirun -n 4 --map-by slot:PE=8 simbatch run job.toml -o result.h5",
                                             run_command, chosen);
  add_job_options(*parser, options->job);
  parser->add_option("-o,--output", options->output, "The result file (default: the job's stem plus .h5)")
      ->type_name("FILE");
  parser
      ->add_option_function<int>(
          "--threads", [run = options](int threads) { run->threads = threads; },
          "Threads on each rank (default: its cores)")
      ->check(CLI::Range(1, most_threads).description(""))
      ->type_name("N");
  parser->add_flag("--overwrite", options->overwrite, "Replace the file, unless it holds this very job unfinished");
  parser->add_flag("-q,--quiet", options->quiet, "No progress and no table; warnings and errors still show");
  parser->add_option("--checkpoint-every", options->checkpoint_every, "Time between checkpoints (default: 60)")
      ->type_name("SECONDS");
  parser->add_option("--time-limit", options->time_limit, "Save and exit 75 within this time: 90, 15m, 4h or 4:00:00")
      ->type_name("DURATION");
  parser->add_option("--shard", options->shard, "Do part I of N, from 0, for `simbatch merge`")->type_name("I/N");
}

void add_check(CLI::App& app, Action& chosen) {
  const auto [parser, options] = add_command(
      app, "check", "Validate a job, and estimate its time and memory",
      "  simbatch check job.toml --set replications=1e12\n  simbatch check job.toml --explain", check_command, chosen);
  add_job_options(*parser, options->job);
  parser->add_flag("--explain", options->explain, "Also print the program that a model is compiled to");
}

void add_status(CLI::App& app, Action& chosen) {
  const auto [parser, options] =
      add_command(app, "status", "Show the progress, precision, time left and SLURM state of a folder's jobs",
                  "  simbatch status\n  simbatch status results/ --shards\n  simbatch status job.h5 --format json",
                  status_command, chosen);
  parser->add_option("PATH", options->paths, "Folders or result files (default: the current folder)");
  parser->add_flag("--shards", options->shards, "A row for each shard, also where a job has more than 10");
  parser->add_option("--format", options->format, "All but the table have every shard, and times in seconds")
      ->check(CLI::IsMember({"table", "csv", "json"}));
}

void add_show(CLI::App& app, Action& chosen) {
  const auto [parser, options] =
      add_command(app, "show", "Print the results in a file",
                  "  simbatch show result.h5 --format csv > result.csv\n"
                  "  simbatch show result.h5 -o result.xlsx\n"
                  "  simbatch show result.h5 --columns p_cluster -o p_cluster.nii.gz\n"
                  "  simbatch show result.h5 --where 'q_value<0.05' --sort statistic:desc --limit 50\n"
                  "  simbatch show result.h5 --job > again.toml",
                  show_command, chosen);
  parser->add_option("FILE", options->file, "A result file")->required();
  parser->add_option("--format", options->format, "All but the table keep every row and digit")
      ->check(CLI::IsMember({"table", "csv", "json", "xlsx", "nifti"}));
  parser->add_option("-o,--output", options->output, "Write to this file, by default in the format of its extension")
      ->type_name("FILE");
  parser
      ->add_option("--where", options->where,
                   "Only rows such as 'q_value<0.05', 'method=exact' or 'name~part'; may be repeated")
      ->type_name("CONDITION")
      ->allow_extra_args(false);
  parser
      ->add_option("--sort", options->sort,
                   "By these columns, with commas between; COLUMN:desc puts the greatest first")
      ->type_name("COLUMNS")
      ->delimiter(',')
      ->allow_extra_args(false);
  parser->add_option("--limit", options->limit, "At most this many rows")->type_name("N");
  parser->add_option("--columns", options->columns, "Only these, with commas between")
      ->type_name("COLUMNS")
      ->delimiter(',')
      ->allow_extra_args(false);
  parser->add_option("--table", options->table, "A further table, such as trace or clusters, in place of the results")
      ->type_name("NAME");
  parser->add_flag("--job", options->job, "Print the job file, with its overrides applied");
  parser->add_flag("--status", options->status,
                   "Print complete or partial, and a checksum that changes with all progress");
}

void add_report(CLI::App& app, Action& chosen) {
  const auto [parser, options] = add_command(app, "report", "Write a web page with the results and their plots",
                                             "  simbatch report result.h5 -o page.html", report_command, chosen);
  parser->add_option("FILE", options->file, "A result file, finished or not")->required();
  parser->add_option("-o,--output", options->output, "The page (default: the file's stem plus .html)")
      ->type_name("PAGE");
}

void add_init(CLI::App& app, Action& chosen) {
  const auto [parser, options] =
      add_command(app, "init", "Write a commented starter job",
                  "  simbatch init --list\n  simbatch init permutation -o genes.toml", init_command, chosen);
  parser->add_option("KIND", options->kind, "The kind of job");
  parser->add_option("-o,--output", options->output, "A new file (default: KIND.toml)")->type_name("FILE");
  parser->add_flag("--list", options->list, "List the kinds");
}

void add_keys(CLI::App& app, Action& chosen) {
  const auto [parser, options] = add_command(app, "keys", "Print the reference of job keys, as Markdown",
                                             "  simbatch keys\n  simbatch keys permutation", keys_command, chosen);
  parser->add_option("KIND", options->kind, "Only the keys of this kind of job");
}

void add_merge(CLI::App& app, Action& chosen) {
  const auto [parser, options] = add_command(app, "merge", "Join the shards of a job into the result of a single run",
                                             "  simbatch merge job.shard-*.h5 -o job.h5", merge_command, chosen);
  parser->add_option("SHARD", options->shards, "The shards' result files, in any order")->required();
  parser->add_option("-o,--output", options->output, "The merged file")->required()->type_name("FILE");
  parser->add_option("--job", options->job, "Where the job file is now, if it has moved with its data")
      ->type_name("JOB");
  parser->add_flag("--overwrite", options->overwrite, "Replace a file that holds something else");
  parser->add_flag("-q,--quiet", options->quiet, "Do not print the results");
}

void add_submit(CLI::App& app, Action& chosen) {
  const auto [parser, options] =
      add_command(app, "submit", "Write a SLURM batch script for a job and submit it",
                  "  simbatch submit job.toml --nodes 4 --ranks 8 --threads 32 --time 4h --qos=long\n"
                  "  simbatch submit job.toml --array 100 --print\n"
                  "Flags override the job's [slurm] table. Other options, after JOB, go to sbatch.",
                  submit_command, chosen);
  add_job_options(*parser, options->job);
  parser->add_option("-o,--output", options->output, "The result file (default: the job's stem plus .h5)")
      ->type_name("FILE");
  parser->add_flag("--print", options->print, "Show the script; write and submit nothing");
  parser->add_flag("--overwrite", options->overwrite, "Replace the file, unless it holds this very job unfinished");
  constexpr std::array<std::array<const char*, 3>, 12> flags{{
      {"nodes", "-N,--nodes", "Nodes"},
      {"ranks", "-n,--ranks,--ntasks", "MPI ranks on all nodes together"},
      {"threads", "-c,--threads,--cpus-per-task", "Threads, and cores, for each rank"},
      {"time", "-t,--time", "Time limit, as for sbatch or as 90m or 4h; the job requeues itself until it is done"},
      {"memory", "--memory,--mem", "Memory for each node, such as 16G"},
      {"partition", "-p,--partition", "Partition"},
      {"account", "-A,--account", "Account"},
      {"array", "--array", "Run as this many shards, followed by a merge"},
      {"mpi", "--mpi", "For srun --mpi, by default chosen from srun --mpi=list; `default` leaves it to the site"},
      {"checkpoint_every", "--checkpoint-every", "Time between checkpoints (default: 60 seconds)"},
      {"merge_time", "--merge-time", "Time limit of an array's merge (default: at least that of a shard)"},
      {"merge_memory", "--merge-memory", "Memory of an array's merge (default: 1.5 times a shard's on one node)"},
  }};
  for (const auto& [key, names, description] : flags) {
    parser->add_option_function<std::string>(
        names, [submit = options, name = key](const std::string& value) { submit->settings[name] = value; },
        description);
  }
  parser->allow_extras();
  parser->parse_complete_callback(
      [command = parser, submit = options] { submit->sbatch_options = command->remaining(); });
}

void add_trace(CLI::App& app, Action& chosen) {
  const auto [parser, options] = add_command(app, "trace", "Print one replication of an event model as CSV",
                                             "  simbatch trace queue.toml --replication 17 > events.csv\n"
                                             "  simbatch trace queue.toml --customers > customers.csv",
                                             trace_command, chosen);
  add_job_options(*parser, options->job);
  parser->add_option("-r,--replication", options->replication, "Which one, from 1 (default: 1)")->type_name("N");
  parser->add_option("--point", options->point, "The point of a sweep, from 1 (default: 1)")->type_name("N");
  parser->add_flag("--customers", options->customers, "A row for each customer of a queue, in place of each event");
}

void add_sample(CLI::App& app, Action& chosen) {
  const auto [parser, options] =
      add_command(app, "sample", "Draw from a distribution or a process",
                  "  simbatch sample 'gamma(1.5, rate = 1, method = \"rejection\")'\n"
                  "  simbatch sample 'brownian(horizon = 1, steps = 250)' -n 20 -o paths.csv\n"
                  "  simbatch sample --list",
                  sample_command, chosen);
  parser->add_option("DISTRIBUTION", options->distribution, "As it would stand after ~ in a model");
  parser->add_option("-n", options->count, "How many variates or paths (default: 10000)")->type_name("N");
  parser->add_option("--seed", options->seed, "The seed (default: 0)")->type_name("S");
  parser->add_option("--generator", options->generator, "As the key of a job (default: philox)")
      ->check(CLI::IsMember({"philox", "ars"}));
  parser->add_option("-o,--output", options->output, "A new file: HDF5 if it ends in .h5, otherwise CSV")
      ->type_name("FILE");
  parser
      ->add_option("--format", options->format,
                   "For standard output (default: a histogram on a terminal, otherwise CSV)")
      ->check(CLI::IsMember({"csv", "histogram"}));
  parser->add_option("--limit", options->limits, "A key of [limits], such as attempts=1e7")
      ->type_name("KEY=VALUE")
      ->allow_extra_args(false);
  parser->add_flag("--list", options->list, "List the distributions, their parameters and their methods");
}

void add_rng(CLI::App& app, Action& chosen) {
  const auto [parser, options] = add_command(app, "rng", "Print or test the output of a generator",
                                             "  simbatch rng --test\n"
                                             "  simbatch rng --lcg 65539 0 2^31 --test\n"
                                             "  simbatch rng --raw --across replications | dieharder -g 200 -a",
                                             rng_command, chosen);
  auto* generator = parser->add_option("--generator", options->generator, "Jobs use philox or ars (default: philox)")
                        ->check(CLI::IsMember({"philox", "ars", "mt19937", "randu"}));
  parser->add_option("--lcg", options->lcg, "The generator x -> (A x + C) mod M, with a verdict on its period")
      ->expected(3)
      ->type_name("A C M")
      ->excludes(generator);
  parser->add_option("--seed", options->seed, "The seed (default: 0 for philox and ars, 5489 for mt19937, otherwise 1)")
      ->type_name("S");
  parser->add_option("-n", options->count, "How many numbers (default: 10; for --test, 1e6; for --raw, no end)")
      ->type_name("N");
  parser->add_option("--across", options->across, "What changes from one number to the next; --test tries all")
      ->check(CLI::IsMember({"draws", "replications", "names", "seeds"}));
  auto* raw = parser->add_flag("--raw", options->raw, "Write bytes: 8 for each number of philox or ars, otherwise 4");
  parser->add_flag("--test", options->test, "Run the frequency, serial and autocorrelation tests")->excludes(raw);
}

void cap_instruction_set_from_environment() {
  const auto name = environment("SIMBATCH_SIMD");
  if (!name) return;
  const auto set = simd::instruction_set_named(*name);
  if (!set) refuse("SIMBATCH_SIMD is {}; choose from scalar, neon, avx2 or avx512", quote(*name));
  simd::cap_instruction_set(*set);
}

void allow_machine_code_from_environment() {
  const std::string choice = environment("SIMBATCH_JIT").value_or("on");
  if (choice != "on" && choice != "off") refuse("SIMBATCH_JIT is {}; choose on or off", quote(choice));
  simd::ChainCode::allow(choice == "on");
}

ExitStatus dispatch(int argc, char** argv) {
  cap_instruction_set_from_environment();
  allow_machine_code_from_environment();
  CLI::App app(
      "simbatch: Monte Carlo studies from a TOML job file to an HDF5 file of estimates, with the same bits on any "
      "number of cores",
      "simbatch");
  app.set_version_flag("--version", "simbatch " SIMBATCH_VERSION);
  app.require_subcommand(0, 1);
  app.footer(
      "Examples:\n  simbatch init model\n  simbatch run model.toml\n  simbatch report model.h5\n  simbatch run "
      "--help\n\n"
      "Exit status: 0 done, 1 failed, 2 bad usage, job or data, 75 stopped early with its work saved.");
  Action chosen;
  for (const auto add : {add_init, add_check, add_run, add_status, add_show, add_report, add_merge, add_submit,
                         add_trace, add_sample, add_rng, add_keys})
    add(app, chosen);

  Words commands;
  for (const CLI::App* command : app.get_subcommands(nullptr)) commands.push_back(command->get_name());
  if (argc < 2) refuse("name a command: {}. See simbatch --help", list_words(commands, "or"));
  if (argv[1][0] != '-' && std::ranges::find(commands, argv[1]) == commands.end()) {
    refuse("unknown command {}{}", quote(argv[1]), suggestion_or_choices(argv[1], commands));
  }
  try {
    // CLI11 takes the words backwards. `submit` passes on all that it does not know, so there a "--" says nothing.
    Words words(std::make_reverse_iterator(argv + argc), std::make_reverse_iterator(argv + 1));
    if (words.back() == "submit") std::erase(words, "--");
    app.parse(words);
  } catch (const CLI::Success& request) {
    if (is_first_process()) app.exit(request);
    return ExitStatus::done;
  } catch (const CLI::ParseError& error) {
    refuse("{}. See simbatch {}--help", printable(error.what()), argv[1][0] == '-' ? "" : argv[1] + std::string(" "));
  }
  if (!chosen) refuse("name a command: {}", list_words(commands, "or"));
  return chosen();
}

}  // namespace

int run_command_line(int argc, char** argv) {
  try {
    return static_cast<int>(dispatch(argc, argv));
  } catch (const std::exception& exception) {
    const Error error = describe(exception);
    if (is_first_process()) {
      report(error);
    } else {
      wait_for_first_process();
    }
    return static_cast<int>(error.status());
  }
}

}  // namespace simbatch
