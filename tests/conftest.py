"""What the tests of the whole program share."""

import os
import re
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

pytest.register_assert_rewrite("example_checks", "network_checks")

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = os.environ.get("SIMBATCH", str(ROOT / "build" / "simbatch"))
MODEL = {"kind": "model", "outputs": ["y"], "model": "X ~ gamma(2.5, rate = 1)\ny = cos(X)"}

# SLURM's commands then fail at once, and no test reaches a real cluster.
os.environ["SLURM_CONF"] = os.devnull


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        return "[" + ", ".join(map(toml, value)) + "]"
    if isinstance(value, str):
        return f"'''{value}'''"
    return str(value).lower()


def blocks(page, language):
    """The code blocks of a page of the manual."""
    return re.findall(f"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.MULTILINE | re.DOTALL)


def guide_job(page, folder):
    """Saves the last job of a guide under the name that the guide gives it, and returns that name."""
    name = re.search(r"Save \w+ as `(\w+\.toml)`", (ROOT / "docs" / page).read_text())[1]
    (folder / name).write_text(blocks(page, "toml")[-1])
    return name


def read_results(path, table="results"):
    with h5py.File(path, "r", locking=False) as file:
        return {
            name: column.asstr()[:].tolist() if h5py.check_string_dtype(column.dtype) else column[:]
            for name, column in file[table].items()
        }


def bits(path):
    return {
        name: values if isinstance(values, list) else values.tobytes() for name, values in read_results(path).items()
    }


def own_bits(path):
    """Without the annotations, which come from the data file."""
    rules = read_results(path, "rules")
    annotations = dict(zip(rules["key"], rules["value"], strict=True)).get("annotations", "").split(", ")
    return {name: values for name, values in bits(path).items() if name not in annotations}


def status(path):
    with h5py.File(path, "r", locking=False) as file:
        return file.attrs["status"]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def children_of(launcher):
    """The processes that this launcher started, in the order of their ranks."""

    def below(parent, *options):
        found = subprocess.run(["pgrep", "-P", str(parent), *options], capture_output=True, text=True, check=False)
        return sorted(map(int, found.stdout.split()))

    # MPICH starts the ranks through a proxy.
    return below((below(launcher.pid, "hydra_pmi_proxy") or [launcher.pid])[0])


def stand_in(simbatch, name, body):
    """The environment in which this script takes the place of a command."""
    path = simbatch.folder / name
    path.write_text(f"#!/bin/bash\n{body}\n")
    path.chmod(0o755)
    return {"PATH": f"{simbatch.folder}:{os.environ['PATH']}"}


def preloaded(folder, source):
    """The environment in which these C functions take the place of a library's."""
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-o", folder / "preloaded.so", "-"], input=source, text=True, check=True
    )
    return {"LD_PRELOAD": str(folder / "preloaded.so"), "ASAN_OPTIONS": "verify_asan_link_order=0"}


def mpi_stand_in(folder, description, name="libmpi.so", start="_exit(42);"):
    """The environment that names an MPI library with this description, which ends the process if it is started."""
    table = (ROOT / "src/engine/mpi.hpp").read_text()
    bodies = dict.fromkeys(re.findall(r'"(MPI_\w+)"', table), "") | {"MPI_Init_thread": start}
    source = "#include <stdio.h>\n#include <unistd.h>\n"
    source += "".join(f"int {function}() {{ {body} return 0; }}\n" for function, body in bodies.items())
    source += f'int MPI_Get_library_version(char* text, int* size) {{ return !sprintf(text, "{description}"); }}\n'
    if description.startswith("Open MPI"):
        source += "".join(f"int {constant};\n" for constant in re.findall(r'"(ompi_\w+)"', table))
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-o", folder / name, "-"], input=source, text=True, check=True)
    return {"SIMBATCH_MPI_LIBRARY": str(folder / name)}


class Simbatch:
    """The program, run in a folder of its own."""

    def __init__(self, folder):
        self.folder = folder

    def command(self, *arguments, ranks=None):
        launcher = [os.environ.get("MPIEXEC", "mpirun"), "-n", str(ranks)] if ranks else []
        return [*launcher, PROGRAM, *map(str, arguments)]

    def __call__(self, *arguments, ranks=None, expect=0, env=None, **options):
        done = subprocess.run(
            self.command(*arguments, ranks=ranks),
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=240,
            env=os.environ | (env or {}),
            **options,
        )
        assert done.returncode == expect, done.stderr
        return done

    def start(self, *arguments, ranks=None, **options):
        command = self.command(*arguments, ranks=ranks)
        return subprocess.Popen(
            command, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
        )

    def job(self, stem="job", /, **keys):
        path = self.folder / f"{stem}.toml"
        path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in keys.items()))
        return path

    def table(self, name, rows):
        (self.folder / name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return name

    def results(self, **keys):
        self("run", self.job(**keys), "-o", "out.h5", "--overwrite")
        return read_results(self.folder / "out.h5")

    def row(self, **keys):
        return {name: values[0] for name, values in self.results(**keys).items()}

    def refusal(self, **keys):
        message = self("run", self.job(**keys), "-o", "refused.h5", expect=2).stderr
        assert not list(self.folder.glob("*refused*"))
        return message


def replications_for(simbatch, seconds):
    """A count for MODEL that keeps one core busy for about this long, so that a test can interrupt it."""
    simbatch("run", simbatch.job("pace", **MODEL, replications=1e15), "--threads", 1, "--time-limit", 0.5, expect=75)
    count = read_results(simbatch.folder / "pace.h5")["replications"][0]
    for path in simbatch.folder.glob("pace.*"):
        path.unlink()
    return int(count * seconds / 0.4) + 1


@pytest.fixture
def simbatch(tmp_path):
    return Simbatch(tmp_path)


def pytest_sessionfinish(session):
    """CTest reports a file as skipped if nothing in it could run."""
    outcomes = session.config.pluginmanager.get_plugin("terminalreporter").stats
    if session.exitstatus == 0 and "passed" not in outcomes:
        session.exitstatus = 77
