import fcntl
import os
import random
import resource
import shutil
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from conftest import MODEL, ROOT, bits, children_of, preloaded, read_results, replications_for, status, wait_until

FIXTURES = Path(__file__).parent.parent / "fixtures"


def done_in(path):
    return read_results(path)["replications"].max() if path.exists() else 0


@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGUSR1, None), (signal.SIGTERM, None), (signal.SIGINT, None), (signal.SIGUSR1, 3)]
)
def test_a_signal_to_one_rank_saves_and_exits_75(simbatch, number, ranks):
    result = simbatch.folder / "job.h5"
    run = simbatch.start("run", simbatch.job(**MODEL, replications=1e15), "--checkpoint-every", 0.05, ranks=ranks)
    try:
        wait_until(lambda: done_in(result) > 0)
        before = done_in(result)
        os.kill(children_of(run)[-1] if ranks else run.pid, number)
        _, said = run.communicate(timeout=60)
    finally:
        run.terminate()
    assert run.returncode == 75
    assert said.count("the same command continues") == 1
    assert status(result) == "partial"
    partial = read_results(result)
    assert partial["replications"][0] >= before
    assert abs(partial["estimate"][0] - ((1 - 1j) ** -2.5).real) < 6 * partial["std_error"][0]


def test_time_limits_stop_the_run_and_other_ranks_continue_it(simbatch):
    job = simbatch.job(**MODEL, replications=replications_for(simbatch, seconds=4))
    simbatch("run", job, "--time-limit", "0.3s", "--threads", 1, expect=75)
    first = done_in(simbatch.folder / "job.h5")
    simbatch("run", job, "--threads", 1, env={"SLURM_JOB_END_TIME": str(int(time.time()) + 1)}, expect=75)
    assert 0 < first <= done_in(simbatch.folder / "job.h5")
    assert "continuing" in simbatch("run", job, "--overwrite", ranks=2).stderr
    simbatch("run", job, "-o", "plain.h5")
    assert bits(simbatch.folder / "job.h5") == bits(simbatch.folder / "plain.h5")


def test_thirty_kills_lose_nothing(simbatch):
    job = simbatch.job(**MODEL, replications=replications_for(simbatch, seconds=8))
    result = simbatch.folder / "job.h5"
    dice = random.Random(1)
    during_write = 0
    done = 0
    for kill in range(30):
        ranks = 2 if kill % 5 == 4 else None
        before = result.stat().st_mtime_ns if result.exists() else 0
        run = simbatch.start("run", job, "--checkpoint-every", 0.001, "--threads", 1, ranks=ranks)
        try:
            wait_until(lambda before=before: result.exists() and result.stat().st_mtime_ns != before)
            time.sleep(dice.uniform(0, 0.05))
            victim = children_of(run)[kill // 5 % 2] if ranks else run.pid
            deadline = time.monotonic() + 5
            while kill % 3 == 0 and not ranks and time.monotonic() < deadline:
                # Freeze the run until it is caught with its temporary file open.
                os.kill(victim, signal.SIGSTOP)
                os.waitpid(victim, os.WUNTRACED)
                if list(simbatch.folder.glob(".job.h5.tmp-*")):
                    break
                os.kill(victim, signal.SIGCONT)
                time.sleep(0.0003)
            os.kill(victim, signal.SIGKILL)
            run.communicate(timeout=60)
        finally:
            run.terminate()
        during_write += bool(list(simbatch.folder.glob(".job.h5.tmp-*")))
        assert status(result) == "partial"
        assert done_in(result) >= done
        done = done_in(result)
    assert during_write >= 3
    assert done > 0
    assert "continuing" in simbatch("run", job, ranks=3).stderr
    simbatch("run", job, "-o", "plain.h5")
    assert bits(result) == bits(simbatch.folder / "plain.h5")
    assert sorted(os.listdir(simbatch.folder)) == ["job.h5", "job.toml", "plain.h5"]


def test_extending_equals_a_fresh_run_and_other_changes_are_named(simbatch):
    (simbatch.folder / "t.csv").write_text("id,a,b,c\nx,30,9,20\ny,21,20,19\n")
    keys = {"kind": "goodness_of_fit", "statistic": "g", "exact": False, "data": {"file": "t.csv"}}
    job = simbatch.job(**keys, replications=5000, stop={"exceedances": 20, "fdr": 0.1})
    result = simbatch.folder / "job.h5"
    first = simbatch("run", job).stdout
    written = result.read_bytes()
    assert simbatch("run", job, "--set", "replications=5e3", "--set", "slurm.nodes=2").stdout == first
    for change, named in [("seed=1", "seed"), ("replications=4999", "replications"), ("stop.fdr=0.2", "stop.fdr")]:
        assert f"{named} was" in simbatch("run", job, "--set", change, expect=2).stderr
    assert result.read_bytes() == written

    changes = []
    for change in ["replications=90001", "stop.fdr=0.02", "stop.exceedances=45"]:
        changes += ["--set", change]
        assert "extending" in simbatch("run", job, *changes).stderr
        simbatch("run", job, *changes, "-o", "fresh.h5", "--overwrite")
        assert bits(result) == bits(simbatch.folder / "fresh.h5")

    (simbatch.folder / "t.csv").write_text("id,a,b,c\nx,30,9,20\ny,21,20,18\n")
    assert "t.csv" in simbatch("run", job, *changes, expect=2).stderr


def test_generators_are_recorded_and_never_mixed(simbatch):
    job = simbatch.job(**MODEL, replications=100_000)
    ars = ("--set", "generator=ars")
    simbatch("run", job)
    simbatch("run", job, *ars, "-o", "ars.h5")
    assert bits(simbatch.folder / "ars.h5") != bits(simbatch.folder / "job.h5")
    for name, generator in [("job.h5", "philox"), ("ars.h5", "ars")]:
        with h5py.File(simbatch.folder / name) as file:
            assert file.attrs["generator"] == generator
    assert "generator was" in simbatch("run", job, *ars, expect=2).stderr
    assert "generator was" in simbatch("run", job, "-o", "ars.h5", expect=2).stderr
    assert "extending" in simbatch("run", job, "--set", "generator=philox", "--set", "replications=2e5").stderr
    assert "philox" in simbatch("check", job, "--set", "generator=pcg", expect=2).stderr

    simbatch("run", job, "--shard", "0/2", "-o", "philox-0.h5")
    for shard in range(2):
        simbatch("run", job, *ars, "--shard", f"{shard}/2", "-o", f"ars-{shard}.h5")
    assert "generator" in simbatch("merge", "philox-0.h5", "ars-1.h5", "-o", "merged.h5", expect=2).stderr
    simbatch("merge", "ars-0.h5", "ars-1.h5", "-o", "merged.h5")
    assert bits(simbatch.folder / "merged.h5") == bits(simbatch.folder / "ars.h5")


def test_shards_merge_in_any_order_and_misfits_are_named(simbatch):
    job = simbatch.job(**MODEL, replications=1_000_003)
    shards = [f"job.shard-{i}-of-4.h5" for i in range(4)]
    for i in range(4):
        simbatch("run", job, "--shard", f"{i}/4", ranks=2 if i == 0 else None)
    simbatch("run", job)
    for order in [shards, shards[::-1]]:
        simbatch("merge", *order, "-o", "merged.h5")
        assert bits(simbatch.folder / "merged.h5") == bits(simbatch.folder / "job.h5")
    for output in ["merged.h5", "job.h5"]:
        assert "extending" in simbatch("run", job, "--set", "replications=2e6", "-o", output).stderr
    assert bits(simbatch.folder / "merged.h5") == bits(simbatch.folder / "job.h5")

    shutil.copy(simbatch.folder / shards[0], simbatch.folder / "copy.h5")
    simbatch("run", job, "--shard", "1/4", "--set", "seed=5", "-o", "foreign.h5")
    simbatch("run", job, "--shard", "2/4", "--time-limit", 1e-6, "-o", "early.h5", expect=75)
    said = simbatch("merge", shards[0], "copy.h5", "foreign.h5", "early.h5", "-o", "bad.h5", expect=2).stderr
    for words in [
        "copy.h5 is a duplicate",
        "foreign.h5 is of another job",
        "seed",
        "early.h5 is unfinished",
        "shards: 1 and 3",
    ]:
        assert words in said
    simbatch("merge", *shards, "-o", shards[0], expect=2)
    assert (
        "fdr under [stop]"
        in simbatch("run", ROOT / "jobs" / "expression_adjusted.toml", "--shard", "0/2", expect=2).stderr
    )
    assert not (simbatch.folder / "bad.h5").exists()


def test_other_files_are_not_overwritten(simbatch):
    job = simbatch.job(**MODEL, replications=100)
    result = simbatch.folder / "job.h5"
    simbatch("run", job)
    whole = result.read_bytes()
    with h5py.File(result, "r+") as file:
        file.attrs["format_version"] = 99
    later = result.read_bytes()
    with h5py.File(result, "w") as file:
        file["mine"] = [1, 2]
    for content, words in [
        (result.read_bytes(), "not a simbatch"),
        (whole[:3000], "truncated"),
        (b"", "not a simbatch"),
        (later, "upgrade"),
    ]:
        result.write_bytes(content)
        assert words in simbatch("run", job, expect=2).stderr
        assert result.read_bytes() == content
    simbatch("run", job, "--overwrite", "--set", "model=y = log(-1)", expect=1)
    assert result.read_bytes() == later
    simbatch("run", job, "--overwrite")
    assert status(result) == "complete"


def test_trouble_with_the_output_shows_early_and_spares_the_checkpoint(simbatch):
    job = simbatch.job(**MODEL, replications=1e15)
    result = simbatch.folder / "job.h5"
    assert "cannot be written" in simbatch("run", job, "-o", "no/folder.h5", ranks=2, expect=2).stderr
    simbatch("run", job, "--time-limit", 0.2, expect=75)
    saved = result.read_bytes()

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    assert "is whole" in simbatch("run", job, "--checkpoint-every", 0.01, preexec_fn=little_room, expect=1).stderr
    assert result.read_bytes() == saved
    assert sorted(os.listdir(simbatch.folder)) == ["job.h5", "job.toml"]

    first = simbatch.start("run", job, "--checkpoint-every", 0.05)
    try:
        wait_until(lambda: result.read_bytes() != saved)
        said = simbatch("run", job, "--overwrite", expect=1).stderr
        assert f"another run is writing this file (process {first.pid} on" in said
        assert "partial" in simbatch("show", result).stderr
    finally:
        first.terminate()
        first.communicate()
    assert first.returncode == 75


def failing_renames(simbatch, condition, also=""):
    """`condition` says which calls of rename fail, by their number `call`, from 1."""
    source = f"""
    #include <errno.h>
    #include <fcntl.h>
    #include <stdio.h>
    int rename(const char* from, const char* to) {{
      static int call = 0;
      ++call;
      if (!({condition})) return renameat(AT_FDCWD, from, AT_FDCWD, to);
      {also};
      errno = EIO;
      return -1;
    }}
    """
    return preloaded(simbatch.folder, source)


def test_a_run_outlasts_failed_checkpoints(simbatch):
    job = simbatch.job(**MODEL, replications=replications_for(simbatch, seconds=1))
    arguments = ["run", job, "--checkpoint-every", 0.001, "--threads", 1]
    said = simbatch(*arguments, env=failing_renames(simbatch, "call >= 2 && call <= 4")).stderr
    assert said.count("warning: job.h5: cannot be written: Input/output error") == 1
    assert "saved again, after 3 failed checkpoints" in said
    simbatch("run", job, "-o", "plain.h5")
    assert bits(simbatch.folder / "job.h5") == bits(simbatch.folder / "plain.h5")
    assert not list(simbatch.folder.glob(".*"))


def test_the_first_and_the_last_write_are_tried_again(simbatch):
    job = simbatch.job(**MODEL, replications=1000)
    assert simbatch("run", job, env=failing_renames(simbatch, "call % 2")).stderr.count("Trying again") == 2
    assert status(simbatch.folder / "job.h5") == "complete"
    made_after_all = failing_renames(simbatch, "1", also="renameat(AT_FDCWD, from, AT_FDCWD, to)")
    assert "warning" not in simbatch("run", job, "-o", "other.h5", env=made_after_all).stderr
    assert bits(simbatch.folder / "other.h5") == bits(simbatch.folder / "job.h5")


def test_a_stale_lock_is_named_and_a_requeued_job_breaks_its_own(simbatch):
    job = simbatch.job(**MODEL, replications=1000)
    lock = simbatch.folder / ".job.h5.lock"
    lock.write_text("node7 4242 900 1\n")

    def as_job(number, restarts):
        return {"SLURM_JOB_ID": str(number), "SLURM_RESTART_COUNT": str(restarts)}

    with lock.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        for variables in {}, as_job(900, 1), as_job(901, 2):
            said = simbatch("run", job, env=variables, expect=1).stderr
            assert "(process 4242 on node7, SLURM job 900)" in said
            assert "stale" in said
            assert f"remove {lock}" in said
        simbatch("run", job, env=as_job(900, 2))
    assert status(simbatch.folder / "job.h5") == "complete"


def test_works_where_locks_fail(simbatch):
    source = "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }"
    no_locks = preloaded(simbatch.folder, source)
    job = simbatch.job(**MODEL, replications=1000)
    simbatch("run", job, env=no_locks)
    simbatch("run", job, "--set", "replications=2000", env=no_locks | {"HDF5_USE_FILE_LOCKING": "TRUE"})
    assert "2,000" in simbatch("show", "job.h5", env=no_locks).stdout


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("format_*")), ids=lambda path: path.name)
def test_files_of_each_format_open_and_continue(simbatch, folder):
    shutil.copytree(folder, simbatch.folder, dirs_exist_ok=True)
    checkpoints = sorted(folder.glob("*.checkpoint.h5"))
    assert checkpoints
    for checkpoint in checkpoints:
        stem = checkpoint.name.split(".")[0]
        assert simbatch("show", f"{stem}.h5", "--status").stdout.startswith("complete")
        assert simbatch("show", checkpoint.name, "--status").stdout.startswith("partial")
        with h5py.File(checkpoint) as file:
            shard = "{shard_index}/{shard_count}".format(**file["continuation"].attrs)
        assert "continuing" in simbatch("run", f"{stem}.toml", "--shard", shard, "-o", checkpoint.name).stderr
        continued = read_results(simbatch.folder / checkpoint.name)
        for name, values in read_results(folder / f"{stem}.h5").items():
            # Intervals and asymptotic values go through the system's mathematical library.
            if name in ("ci_low", "ci_high", "p_asymptotic", "log10_p"):
                np.testing.assert_allclose(continued[name], values, rtol=1e-12)
            else:
                np.testing.assert_array_equal(continued[name], values)
