import json
import os
import re
import shlex
from pathlib import Path

import h5py
import pytest
from conftest import MODEL, PROGRAM, ROOT, bits, blocks, guide_job, replications_for, status
from local_slurm import LocalSlurm, obstacle

pytestmark = pytest.mark.skipif(obstacle() is not None, reason=str(obstacle()))


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    cluster = LocalSlurm(tmp_path_factory.mktemp("slurm"))
    try:
        cluster.start()
        yield cluster
    finally:
        cluster.stop()


def submit(slurm, simbatch, job, *options, env=None):
    said = slurm(PROGRAM, "submit", job, *options, cwd=simbatch.folder, env=env).stdout
    return re.findall(r"submitted job (\d+)", said)[0]


def assert_equals_plain_run(simbatch, job, result):
    logs = "".join(log.read_text() for log in simbatch.folder.glob("slurm-*.out"))
    assert result.exists(), logs
    assert status(result) == "complete", logs
    simbatch("run", job, "-o", "plain.h5")
    assert bits(result) == bits(simbatch.folder / "plain.h5")
    with h5py.File(result) as file:
        return dict(file["provenance"].attrs)


def test_a_hybrid_job_with_an_awkward_name(slurm, simbatch):
    name = 'it\'s "a" $(touch oops) #1 \\ %j'
    job = simbatch.job(
        name, **MODEL, replications=3_000_001, slurm={"ranks": 2, "threads": 2, "time": "10m", "memory": "100M"}
    )
    number = submit(slurm, simbatch, job, "--comment", "two words")
    shown = slurm("scontrol", "show", "job", number).stdout
    assert f"JobName={name}\n" in shown
    assert "Comment=two words" in shown
    slurm.wait_for_empty_queue()
    facts = assert_equals_plain_run(simbatch, job, simbatch.folder / f"{name}.h5")
    assert (facts["ranks"], facts["threads"], facts["slurm_job"]) == (2, 4, number)
    assert not (simbatch.folder / "oops").exists()


def test_a_signalled_job_requeues_and_finishes(slurm, simbatch):
    job = simbatch.job(**MODEL, replications=replications_for(simbatch, seconds=6))
    result = simbatch.folder / "job.h5"
    number = submit(slurm, simbatch, job, "--ranks", 2, "--time", "1:00:00")
    slurm.wait_for(result.exists)
    slurm("scancel", "--signal=USR1", number)
    slurm.wait_for_empty_queue()
    assert assert_equals_plain_run(simbatch, job, result)["runs"] == 2


def test_an_array_is_merged(slurm, simbatch):
    job = ROOT / "jobs" / "expression.toml"
    # The node has 1000 MB, so the merge cannot have more than a shard.
    submit(slurm, simbatch, job, "--array", 3, "--mem", "900M")
    slurm.wait_for_empty_queue()
    assert assert_equals_plain_run(simbatch, job, simbatch.folder / "expression.h5")["shards"] == 3
    assert not list(simbatch.folder.glob(".*"))


def test_the_shipped_scripts_work(slurm, simbatch):
    on_path = {"PATH": f"{Path(PROGRAM).parent}:{slurm.environment['PATH']}"}

    def sbatch(script, stem, *options):
        job = simbatch.job(stem, **MODEL, replications=500_001)
        path = ROOT / "jobs" / "slurm" / f"{script}.sbatch"
        return slurm(
            "sbatch", "--parsable", "-c", 1, *options, path, job, cwd=simbatch.folder, env=on_path
        ).stdout.strip()

    sbatch("one_node", "one_node")
    sbatch("hybrid", "hybrid", "--nodes=1")
    sbatch("requeue", "requeue", "--ntasks=2")
    sbatch("merge", "array", "--dependency=afterok:" + sbatch("array", "array", "--array=0-1"))
    slurm.wait_for_empty_queue()
    for stem in "one_node", "hybrid", "requeue", "array":
        assert_equals_plain_run(simbatch, simbatch.folder / f"{stem}.toml", simbatch.folder / f"{stem}.h5")


def test_copies_without_mpi_are_detected(slurm, simbatch):
    job = simbatch.job(**MODEL, replications=1000)
    done = slurm("srun", "--mpi=none", "-n", 3, PROGRAM, "run", job, cwd=simbatch.folder, check=False)
    assert done.returncode == 2
    assert done.stderr.count("without working MPI") == 1
    assert os.listdir(simbatch.folder) == ["job.toml"]


@pytest.mark.parametrize("plugin", ["none", "pmi2", "pmix"])
def test_a_run_at_the_prompt_of_srun_is_alone(slurm, simbatch, plugin):
    simbatch.job(**MODEL, replications=1000)
    run = f"{shlex.quote(PROGRAM)} run job.toml -o"
    typed = simbatch.folder / "typed"
    typed.write_text(
        f"{run} alone.h5\n"
        f"srun --overlap --mpi=pmix -n 2 {run} step.h5 </dev/null\n"
        f"sbatch --wait --wrap {shlex.quote(run + ' batch.h5')}\n"
        "exit\n"
    )
    session = f"srun --mpi={plugin} -n 2 --pty bash --norc"
    shown = slurm("bash", "-c", f"script -qec '{session}' /dev/null <typed", cwd=simbatch.folder, check=False).stdout
    for name, ranks in ("alone.h5", 1), ("step.h5", 2), ("batch.h5", 1):
        assert (simbatch.folder / name).exists(), shown
        with h5py.File(simbatch.folder / name) as file:
            assert file["provenance"].attrs["ranks"] == ranks


def test_a_script_under_pty_still_has_all_its_ranks(slurm, simbatch):
    simbatch.job(**MODEL, replications=1000)
    command = shlex.join(["srun", "--mpi=pmix", "-n2", "--pty", "bash", "-c", '"$0" run job.toml; true', PROGRAM])
    assert "2 ranks" in slurm("script", "-qec", command, "/dev/null", cwd=simbatch.folder).stdout


def test_flags_beat_variables_and_the_alias_for_tasks_gives_ranks(slurm, simbatch):
    job = simbatch.job(**MODEL, replications=1000)
    site = {
        "SBATCH_TIMELIMIT": "1",
        "SBATCH_PARTITION": "nowhere",
        "SBATCH_MEM_PER_NODE": "7",
        "SBATCH_NO_REQUEUE": "1",
        "SBATCH_ARRAY_INX": "0-3",
        "SBATCH_OUTPUT": "lost.out",
        "SBATCH_ACCOUNT": "site",
        "OMP_NUM_THREADS": "1",
    }
    flags = ["-t", "10m", "-p", "main", "-c", 2, "--mem-per-cpu=20", "--tasks-per-node=2", "--out=slurm-%j.out"]
    number = submit(slurm, simbatch, job, *flags, "--checkpoint-every", 30, env=site)
    shown = slurm("scontrol", "show", "job", number).stdout
    for fact in "TimeLimit=00:10:00", "MinMemoryCPU=20M", "Requeue=1", "Account=site", f"slurm-{number}.out":
        assert fact in shown
    assert "ArrayJobId" not in shown
    slurm.wait_for_empty_queue()
    facts = assert_equals_plain_run(simbatch, job, simbatch.folder / "job.h5")
    assert (facts["ranks"], facts["threads"]) == (2, 4)


def test_status_follows_an_array_through_the_queue(slurm, simbatch):
    def states():
        rows = json.loads(slurm(PROGRAM, "status", "--format", "json", cwd=simbatch.folder).stdout)
        return [(row["state"], row["slurm_state"]) for row in rows]

    job = simbatch.job(**MODEL, replications=1e15)
    number = submit(slurm, simbatch, job, "--array", 2, "--hold", "--checkpoint-every", 0.2)
    held = ("queued", "PENDING (JobHeldUser)")
    try:
        assert states() == [held, ("queued", "2 PENDING"), held, held]
        slurm("scontrol", "release", f"{number}_0")
        slurm.wait_for((simbatch.folder / "job.shard-0-of-2.h5").exists)
        assert states() == [held, ("running", "1 PENDING, 1 RUNNING"), ("running", "RUNNING"), held]
    finally:
        slurm("scancel", "--partition=main")
    slurm.wait_for_empty_queue()
    assert states()[2] == ("stopped", "CANCELLED")


def test_the_tutorial_on_a_cluster(slurm, simbatch):
    commands = "\n".join(blocks("tutorial.md", "sh")).split("simbatch report")[0]
    slurm("bash", "-e", "-c", f'PATH="{Path(PROGRAM).parent}:$PATH"\n{commands}', cwd=simbatch.folder)
    simbatch("run", "mice.toml", "--set", "replications=1e7")
    assert bits(simbatch.folder / "cluster.h5") == bits(simbatch.folder / "mice.h5")


def test_the_guide_to_slurm(slurm, simbatch):
    job = guide_job("guides/slurm.md", simbatch.folder)
    commands = "\n".join(block for block in blocks("guides/slurm.md", "sh") if "1e12" not in block)
    slurm("bash", "-e", "-c", f'PATH="{Path(PROGRAM).parent}:$PATH"\n{commands}', cwd=simbatch.folder)
    simbatch("run", job, "--set", "replications=1e6")
    assert bits(simbatch.folder / "large.h5") == bits(simbatch.folder / "tasks.h5")
