"""Threads and ranks in the environments that sites and launchers set up."""

import os
import socket
import subprocess
from pathlib import Path

import pytest
from conftest import MODEL, children_of, mpi_stand_in, read_results, wait_until

CORES = set(sorted(os.sched_getaffinity(0))[:2])
needs_two_cores = pytest.mark.skipif(len(CORES) < 2, reason="needs two cores")


def said_by_run(simbatch, *options, cores=CORES, **more):
    job = simbatch.job(**MODEL, replications=1000)
    return simbatch(
        "run", job, "--overwrite", *options, preexec_fn=lambda: os.sched_setaffinity(0, cores), **more
    ).stderr


def cores_of_busy_threads(simbatch, variables, ranks, threads):
    """For each thread that has simulated for a while, the cores that the kernel lets it use."""
    job = simbatch.job(**MODEL, replications=1e15)
    run = simbatch.start(
        *("run", job, "--threads", threads),
        ranks=ranks,
        env=os.environ | variables | {"OMPI_MCA_hwloc_base_binding_policy": "none"},
        preexec_fn=lambda: os.sched_setaffinity(0, CORES),
    )

    def busy():
        tasks = [
            task for rank in (children_of(run) if ranks else [run.pid]) for task in Path(f"/proc/{rank}/task").iterdir()
        ]
        others = [task for task in tasks if task.name != task.parent.parent.name]
        return [int(task.name) for task in others if int((task / "stat").read_text().split()[13]) >= 20]

    try:
        wait_until((simbatch.folder / "job.h5").exists)
        wait_until(lambda: len(busy()) == (ranks or 1) * threads)
        return [os.sched_getaffinity(thread) for thread in busy()]
    finally:
        run.terminate()
        run.communicate()


@needs_two_cores
@pytest.mark.parametrize(
    ("variables", "ranks", "threads"),
    [
        ({"OMP_PROC_BIND": "true"}, 2, 1),
        ({"OMP_PLACES": "threads"}, 2, 1),
        ({"OMP_PROC_BIND": "close"}, None, 1),
        ({"OMP_PROC_BIND": "master", "OMP_DYNAMIC": "true"}, None, 2),
    ],
)
def test_binding_does_not_stack_threads_on_the_first_core(simbatch, variables, ranks, threads):
    assert cores_of_busy_threads(simbatch, variables, ranks, threads) == [CORES] * (ranks or 1) * threads


@needs_two_cores
def test_binding_stays_where_a_rank_fills_its_cores(simbatch):
    bound = cores_of_busy_threads(simbatch, {"OMP_PROC_BIND": "close", "OMP_PLACES": "threads"}, None, 2)
    assert sorted(map(sorted, bound)) == [[core] for core in sorted(CORES)]


@needs_two_cores
def test_settings_that_leave_cores_idle_get_one_warning(simbatch):
    given = {"SLURM_CPUS_PER_TASK": "2"}
    said = said_by_run(simbatch, env=given | {"OMP_NUM_THREADS": "1"}, ranks=2)
    assert said.count("OMP_NUM_THREADS=1 sets the threads of each rank, but SLURM gave it 2 cores") == 1
    assert "2 ranks, 2 threads" in said
    assert "SLURM gave it 2 cores" in said_by_run(simbatch, env=given | {"OMP_NUM_THREADS": "8"})
    assert "bound to 1 core but SLURM gave it 2" in said_by_run(simbatch, env=given, cores={min(CORES)})
    assert "OMP_THREAD_LIMIT=1" in said_by_run(simbatch, env={"OMP_THREAD_LIMIT": "1"})
    said = said_by_run(simbatch, env={"GOMP_CPU_AFFINITY": str(min(CORES))}, ranks=2)
    assert "bound to 1 core between them; unset OMP_PLACES and GOMP_CPU_AFFINITY" in said


@needs_two_cores
def test_settings_that_agree_get_none(simbatch):
    given = {"SLURM_CPUS_PER_TASK": "2"}
    for options, variables in [
        (["--threads", 2], given | {"OMP_NUM_THREADS": "1"}),
        ([], given | {"OMP_NUM_THREADS": "2"}),
        ([], given | {"OMP_NUM_THREADS": "0"}),
    ]:
        said = said_by_run(simbatch, *options, env=variables)
        assert "1 rank, 2 threads" in said
        assert "warning" not in said
    assert "warning" not in said_by_run(simbatch, env={"OMP_NUM_THREADS": "1"})


STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_JOB_ID": "7", "SLURM_STEP_ID": "1"}
ALONE, REFUSED, STARTS_MPI = 0, 2, 42


@pytest.mark.parametrize(
    ("library", "cases"),
    [
        (
            "MPICH Version: 4.2",
            [
                ({"PMI_SIZE": "4"}, ALONE),
                ({"PMI_SIZE": "4", "PMI_RANK": "0", "PMI_FD": "99"}, ALONE),
                ({"PMI_SIZE": "4", "PMI_RANK": "0", "PMI_FD": "1"}, ALONE),
                ({"PMI_SIZE": "4", "PMI_RANK": "0", "PMI_FD": "open"}, STARTS_MPI),
                ({"PMI_SIZE": "1", "PMI_RANK": "0", "PMI_FD": "open", **STEP}, ALONE),
                ({"PMI_PORT": "localhost:1", "PMI_ID": "0"}, STARTS_MPI),
                ({"PALS_RANKID": "0"}, STARTS_MPI),
                (STEP, STARTS_MPI),
                (STEP | {"SIMBATCH_MPI": "off"}, ALONE),
            ],
        ),
        (
            "Open MPI v4.1",
            [
                (STEP, REFUSED),
                (STEP | {"PMI_SIZE": "1"}, REFUSED),
                (STEP | {"SIMBATCH_MPI": "on"}, STARTS_MPI),
                (STEP | {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.7.1", "PMI_SIZE": "1"}, STARTS_MPI),
                (STEP | {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.7.0"}, REFUSED),
                ({"SIMBATCH_MPI": "on"}, STARTS_MPI),
                ({"SIMBATCH_MPI": "yes"}, REFUSED),
            ],
        ),
    ],
)
def test_mpi_starts_only_for_a_launcher_that_is_there(simbatch, library, cases):
    job = simbatch.job(**MODEL, replications=1000)
    base = mpi_stand_in(simbatch.folder, library) | {"SLURM_JOB_END_TIME": str(2**40)}
    ours, theirs = socket.socketpair()
    with ours, theirs:
        for variables, expected in cases:
            given = {name: str(theirs.fileno()) if value == "open" else value for name, value in variables.items()}
            done = subprocess.run(
                simbatch.command("run", job, "--overwrite"),
                env=os.environ | base | given,
                pass_fds=[theirs.fileno()],
                cwd=simbatch.folder,
                capture_output=True,
                check=False,
            )
            assert done.returncode == expected, (variables, done.stderr)


def test_a_stale_rank_does_not_hide_an_error(simbatch):
    assert "unknown command" in simbatch("rnu", env={"PMI_RANK": "3", "PMI_SIZE": "4"}, expect=2).stderr


def test_mpirun_beats_a_stale_size(simbatch):
    assert "2 ranks" in said_by_run(simbatch, env={"PMI_SIZE": "1", "SLURM_STEP_NUM_TASKS": "1"}, ranks=2)
    assert read_results(simbatch.folder / "job.h5")["replications"][0] == 1000
