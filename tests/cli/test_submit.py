"""The batch script against stand-ins for SLURM's commands, which needs no root."""

import os
import re
import subprocess

import pytest
from conftest import MODEL, ROOT, mpi_stand_in, stand_in, status


def test_flags_override_the_table_and_other_options_pass_through(simbatch):
    table = {"nodes": 2, "ranks": 8, "time": 90, "account": "lab 7", "options": ["--qos long"]}
    job = simbatch.job(**MODEL, replications=10, slurm=table)
    script = simbatch(
        "submit", job, "--print", "-N", 4, "--threads", 16, "--mail-type=END", "-C", "a&b", "--", "--exclusive"
    ).stdout
    expected = ["--nodes=4", "--ntasks=8", "--cpus-per-task=16", "--time=01:30:00", '--account="lab 7"', "--qos long"]
    for line in [*expected, "--mail-type=END", '-C "a&b"', "--exclusive", "--signal=USR1@120", "--requeue"]:
        assert f"#SBATCH {line}\n" in script
    assert "srun --cpus-per-task=16 " in script
    assert os.listdir(simbatch.folder) == ["job.toml"]


@pytest.mark.parametrize("option", ["--partition", "--account", "--time", "--mem", "--comment"])
def test_a_newline_cannot_add_a_directive(simbatch, option):
    job = simbatch.job(**MODEL, replications=10)
    assert not simbatch("submit", job, "--print", option, "1\n#SBATCH --uid=0", expect=2).stdout


def test_names_stay_text(simbatch):
    name = "a 'b\" $HOME `id`\n#SBATCH --uid=0"
    script = simbatch(
        "submit", simbatch.job(name, **MODEL, replications=10), "--print", "--set", "model=y = 1 # $(id)\n"
    ).stdout
    assert "\n#SBATCH --uid" not in script
    path = stand_in(simbatch, "srun", 'shift; exec "$@"')
    subprocess.run(["bash", "-c", script], env=os.environ | path, check=True)
    assert status(simbatch.folder / f"{name}.h5") == "complete"


def test_requeueing_needs_progress(simbatch):
    script = simbatch("submit", simbatch.job(**MODEL, replications=1e15), "--print").stdout
    path = stand_in(simbatch, "scontrol", f'echo "$@" >>"{simbatch.folder}/calls"')

    def attempt(srun):
        stand_in(simbatch, "srun", srun)
        return subprocess.run(
            ["bash", "-c", script], env=os.environ | path | {"SLURM_JOB_ID": "7"}, check=False
        ).returncode

    works = 'shift; SLURM_JOB_ID= exec "$@" --time-limit 0.4'
    stalls = "exit 75"
    assert [attempt(srun) for srun in [works, stalls, stalls, works, stalls, stalls, stalls]] == [75] * 6 + [1]
    assert attempt("exit 1") == 1
    assert attempt("kill -TERM $PPID; exit 75") == 75
    assert (simbatch.folder / "calls").read_text() == "requeue 7\n" * 6


def test_nothing_is_submitted_that_would_fail(simbatch):
    path = stand_in(simbatch, "sbatch", "echo refused >&2; exit 1")
    assert (
        "shards"
        in simbatch("submit", ROOT / "jobs" / "expression_adjusted.toml", "--array", 4, env=path, expect=2).stderr
    )
    job = simbatch.job(**MODEL, replications=10)
    assert "refused" in simbatch("submit", job, env=path, expect=1).stderr
    simbatch("run", job)
    assert "seed was" in simbatch("submit", job, "--set", "seed=2", env=path, expect=2).stderr


def test_options_that_simbatch_must_know_are_refused_in_any_spelling(simbatch):
    for option in "--array 0-9", "--arr=0-9", "-a0-9", "-c4", "--cpus-per-task=4":
        job = simbatch.job(**MODEL, replications=9, slurm={"options": [option]})
        assert "has to know this one" in simbatch("submit", job, "--print", expect=2).stderr


def srun_line(simbatch, *options, **more):
    done = simbatch("submit", simbatch.job(**MODEL, replications=9), "--print", *options, **more)
    return re.search("^srun .*", done.stdout, re.MULTILINE)[0], done.stderr


@pytest.mark.parametrize(
    ("listing", "chosen", "warns"),
    [
        (
            "printf 'MPI plugin types are...\\n\\tpmi2\\n\\tpmix\\nspecific pmix plugin versions: pmix_v4\\n'",
            "pmix",
            False,
        ),
        ("printf 'srun: %s\\n' 'MPI types are...' pmix_v3 none pmix_v2 pmi2 >&2", "pmix_v3", False),
        ("printf 'srun: %s\\n' 'MPI types are...' mpi/none mpi/pmi2 >&2", "pmi2", True),
        ("printf 'MPI plugin types are...\\n\\tnone\\n'", None, True),
        ("exit 1", "pmix", False),
    ],
    ids=["current", "versions only", "no pmix", "nothing", "no answer"],
)
def test_the_plugin_for_open_mpi_comes_from_srun(simbatch, listing, chosen, warns):
    line, said = srun_line(
        simbatch, "--ranks", 2, env=stand_in(simbatch, "srun", listing) | mpi_stand_in(simbatch.folder, "Open MPI v5")
    )
    assert re.findall(r"--mpi=(\S+)", line) == ([chosen] if chosen else [])
    assert ("no PMIx" in said) == warns


def test_the_site_has_a_say_in_the_plugin(simbatch):
    mpich = stand_in(simbatch, "srun", "echo MPI plugin types are... none pmi2 pmix") | mpi_stand_in(
        simbatch.folder, "MPICH 4"
    )
    stand_in(simbatch, "scontrol", "echo 'MpiDefault   = none'")
    assert "--mpi=pmi2 " in srun_line(simbatch, "-n", 2, env=mpich)[0]
    assert "--mpi=pmix_v3 " in srun_line(simbatch, "-n", 2, env=mpich | {"SLURM_MPI_TYPE": "pmix_v3"})[0]
    assert "does not have 'pmix_v9'" in srun_line(simbatch, "--mpi", "pmix_v9", env=mpich)[1]
    stand_in(simbatch, "scontrol", "echo 'MpiDefault   = cray_shasta'")
    assert "--mpi" not in srun_line(simbatch, "-n", 2, env=mpich)[0]


def test_several_ranks_are_noticed_in_any_spelling(simbatch):
    library = mpi_stand_in(simbatch.folder, "Open MPI v5")
    for option in "--tasks-per-node=4", "--tasks 4", "--ntasks-per-socket=2", "-n4", "-N 2", "--nodelist=a,b", "-wa,b":
        assert "--mpi=pmix" in srun_line(simbatch, "--set", f"slurm.options=['{option}']", env=library)[0], option
    assert "--mpi" not in srun_line(simbatch, "--nice=5", env=library)[0]


def test_options_of_run_reach_the_run(simbatch):
    line, _ = srun_line(simbatch, "--checkpoint-every", "5m", "--overwrite")
    assert line.endswith(" --checkpoint-every 5m --overwrite")
    assert srun_line(simbatch, "--set", "slurm.checkpoint_every=0.5")[0].count("--checkpoint-every 0.5 ") == 1
    for options, words in [
        (["--checkpoint-every", "soon"], "positive time"),
        (["--time-limit", "1h"], "'time'"),
        (["--shard", "0/2"], "'array'"),
    ]:
        assert words in simbatch("submit", "job.toml", "--print", *options, expect=2).stderr


def merge_directives(simbatch, *options):
    script = simbatch("submit", simbatch.job(**MODEL, replications=9), "--print", "--array", 100, *options).stdout
    return re.findall("^#   #SBATCH (.*)", script, re.MULTILINE)[1:]


def test_the_merge_is_sized_from_a_shard(simbatch):
    options = ["--time", "12h", "--threads", 8, "--tasks-per-node=2", "--mem-per-cpu=2G", "--qos", "long"]
    assert merge_directives(simbatch, *options) == [
        *("--ntasks=1", "--cpus-per-task=24", "--time=12:00:00", "--mem-per-cpu=2G", "--qos long")
    ]
    assert merge_directives(simbatch, *options, "--merge-memory", "64G", "--merge-time", "1h") == [
        *("--mem=64G", "--ntasks=1", "--cpus-per-task=1", "--time=01:00:00", "--qos long")
    ]
    assert merge_directives(simbatch, "--time", 2, "--mem", "9G", "--exclusive") == [
        *("--mem=14G", "--ntasks=1", "--cpus-per-task=1", "--time=00:13:20", "--time-min=00:02:00")
    ]


def test_large_data_is_not_read_but_the_rest_is_checked(simbatch):
    (simbatch.folder / "large.csv").write_text("id,a,b,c,d\n" + "no number,1,2,x,y\n" * 500_000)
    simbatch.table("design.csv", [["id", "arm"], ["a", 1], ["b", 1], ["c", 2], ["d", 2]])
    keys = {"kind": "permutation", "statistic": "welch_t", "replications": 100, "data": {"file": "large.csv"}}
    job = simbatch.job(**keys, design={"file": "design.csv", "group": "arm"})
    path = stand_in(simbatch, "sbatch", "echo 5")
    assert "(9 MB) is too large to read here" in simbatch("submit", job, env=path).stderr
    simbatch("check", job, expect=2)
    for change, words in [
        ("data.file=lage.csv", "lage.csv"),
        ("data.layr=x", "'layer'"),
        ("data.transform=lg(x)", "lg"),
        ("design.group=arms", "'arms'"),
        ("design.covariates=['age']", "'age'"),
        ("alternative=larger", "'larger'"),
        ("stop.fdr=5", "fdr"),
    ]:
        assert words in simbatch("submit", job, "--set", change, env=path, expect=2).stderr
    assert "the job reads this file" in simbatch("submit", job, "-o", "large.csv", env=path, expect=2).stderr


def test_a_shard_of_another_job_is_noticed(simbatch):
    job = simbatch.job(**MODEL, replications=10)
    simbatch("run", job, "--shard", "1/2", "--set", "seed=4")
    path = stand_in(simbatch, "sbatch", "echo 5")
    assert "shard-1-of-2.h5 holds another job" in simbatch("submit", job, "--array", 2, env=path, expect=2).stderr
    simbatch("submit", job, "--array", 2, "--overwrite", env=path)
