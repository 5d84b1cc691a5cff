"""One program with the MPI library of either family, and with none."""

import os
import re
import shutil
import subprocess

import h5py
import pytest
from conftest import MODEL, PROGRAM, ROOT, bits, mpi_stand_in

FAMILIES = {"openmpi": "Open MPI", "mpich": "MPICH"}

# Compares each member of the table with what the header declares under the same name.
AGAINST_THE_HEADER = """
#include <mpi.h>
#include <dlfcn.h>
#include <cassert>
#include "engine/mpi.hpp"
using namespace simbatch;
void* simbatch::mpi_symbol(const char* name) { return dlsym(RTLD_DEFAULT, name); }

template <class T> using Passed = std::conditional_t<std::is_pointer_v<T>, void*, T>;
template <class... Parameters> auto passed(int (*)(Parameters...)) -> int (*)(Passed<Parameters>...);
#define FUNCTION(member, name) static_assert(std::is_same_v<decltype(passed(name)), \\
  decltype(passed(static_cast<decltype(Mpi::member)::Type<MPI_Comm>*>(nullptr)))>);
template <class T> bool same(MpiHandle ours, T theirs) { return std::memcmp(&ours, &theirs, sizeof theirs) == 0; }

static_assert(sizeof(MPI_Status) <= sizeof(MpiStatus) && alignof(MPI_Status) <= alignof(MpiStatus));
static_assert(sizeof(MPI_Request) <= sizeof(MpiHandle) && MPI_MAX_LIBRARY_VERSION_STRING <= 8192);
static_assert(Mpi::undefined == MPI_UNDEFINED && Mpi::thread_funneled == MPI_THREAD_FUNNELED);

int main() {
  int started = 0;
  MPI_Initialized(&started);
  const Mpi mpi(std::is_pointer_v<MPI_Comm> ? MpiFamily::open_mpi : MpiFamily::mpich);
  assert(mpi.any_source == MPI_ANY_SOURCE && mpi.comm_type_shared == MPI_COMM_TYPE_SHARED);
  assert(same(mpi.comm_world, MPI_COMM_WORLD) && same(mpi.info_null, MPI_INFO_NULL));
  assert(same(mpi.byte, MPI_BYTE) && same(mpi.integer, MPI_INT) && same(mpi.min, MPI_MIN));
}
"""


def tool(name, family):
    """Debian installs the families side by side, with their names as suffixes."""
    return shutil.which(f"{name}.{family}") or pytest.skip(f"needs {name}.{family}")


def launch(simbatch, family, *arguments, env=None):
    command = [tool("mpirun", family), "-n", "3", PROGRAM, *map(str, arguments)]
    variables = os.environ | (env or {})
    return subprocess.run(
        command, cwd=simbatch.folder, env=variables, capture_output=True, text=True, timeout=240, check=False
    )


def provenance(path):
    with h5py.File(path) as file:
        return dict(file["provenance"].attrs)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_table_agrees_with_the_header(tmp_path, family):
    functions = re.findall(r'(\w+)\{family,\s+"(MPI_\w+)"\}', (ROOT / "src/engine/mpi.hpp").read_text())
    assert len(functions) > 20
    assert all(name.lower() == f"mpi_{member}" for member, name in functions)
    checks = "".join(f"FUNCTION({member}, {name})\n" for member, name in functions)
    (tmp_path / "check.cpp").write_text(AGAINST_THE_HEADER + checks)
    options = ["-std=c++20", "-DOMPI_SKIP_MPICXX", "-DMPICH_SKIP_MPICXX", f"-I{ROOT}/src", "-o", "check"]
    subprocess.run([tool("mpicxx", family), *options, "check.cpp"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "check"], check=True)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("job", ["expression", "option_sweep"])
def test_each_launcher_gets_its_own_library_and_the_same_bits(simbatch, family, job):
    run = ("run", ROOT / f"jobs/{job}.toml", "--set", "replications=20000", "-o")
    simbatch(*run, "alone.h5")
    done = launch(simbatch, family, *run, "ranks.h5")
    assert done.returncode == 0, done.stderr
    assert bits(simbatch.folder / "ranks.h5") == bits(simbatch.folder / "alone.h5")
    facts = provenance(simbatch.folder / "ranks.h5")
    assert facts["ranks"] == 3
    assert facts["mpi_library"].startswith(FAMILIES[family])
    assert provenance(simbatch.folder / "alone.h5")["mpi_library"] == "none"


@pytest.mark.parametrize(("family", "other"), [("openmpi", "libmpich.so.12"), ("mpich", "libmpi.so.40")])
def test_the_library_of_the_other_family_is_refused(simbatch, family, other):
    tool("mpirun", "mpich" if family == "openmpi" else "openmpi")
    job = simbatch.job(**MODEL, replications=1000)
    done = launch(simbatch, family, "run", job, env={"SIMBATCH_MPI_LIBRARY": other})
    assert done.returncode == 2
    assert done.stderr.count("and the launcher to") == 1
    assert os.listdir(simbatch.folder) == ["job.toml"]


@pytest.mark.parametrize(
    ("library", "cause"),
    [("/no/libmpi.so", "No such file"), ("libm.so.6", "not a library of MPI"), (None, "neither Open MPI nor")],
)
def test_a_named_library_that_cannot_serve(simbatch, library, cause):
    named = {"SIMBATCH_MPI_LIBRARY": library} if library else mpi_stand_in(simbatch.folder, "HPE MPT 2.25")
    job = simbatch.job(**MODEL, replications=1000)
    said = simbatch("run", job, env=named | {"SIMBATCH_MPI": "on"}, expect=2).stderr
    assert "SIMBATCH_MPI_LIBRARY is" in said
    assert cause in said
    simbatch("run", job, env=named)


def test_a_node_that_alone_lacks_the_library_says_so(simbatch):
    job = simbatch.job(**MODEL, replications=1000)
    rank = {"OMPI_COMM_WORLD_RANK": "4", "OMPI_COMM_WORLD_SIZE": "8", "SIMBATCH_MPI_LIBRARY": "/no/libmpi.so"}
    said = simbatch("run", job, env=rank | {"OMPI_COMM_WORLD_LOCAL_RANK": "0"}, expect=2).stderr
    assert said.startswith(f"error: on {os.uname().nodename}: ")
    assert not simbatch("run", job, env=rank | {"OMPI_COMM_WORLD_LOCAL_RANK": "1"}, expect=2).stderr


def test_the_order_of_the_search(simbatch):
    """Each library ends the process with a status of its own."""
    job = simbatch.job(**MODEL, replications=1000)
    prefixes = {status: simbatch.folder / str(status) for status in range(41, 46)}
    for status, prefix in prefixes.items():
        mpi_stand_in(prefix / "lib", "MPICH 4", "libmpi.so.12", f"_exit({status});")
        (prefix / "bin").mkdir()
        shutil.copy("/bin/bash", prefix / "bin/mpiexec")
    variables = {"SIMBATCH_MPI": "on", "PATH": f"{prefixes[45]}/bin:{os.environ['PATH']}"}
    simbatch("run", job, env=variables, expect=45)
    variables["I_MPI_ROOT"] = str(prefixes[44])
    simbatch("run", job, env=variables, expect=44)
    variables["LD_LIBRARY_PATH"] = f"{simbatch.folder}:{prefixes[43]}/lib"
    simbatch("run", job, env=variables, expect=43)

    def status_under_launcher():
        command = [prefixes[42] / "bin/mpiexec", "-c", '"$@"; exit', "-", PROGRAM, "run", job]
        return subprocess.run(command, env=os.environ | variables, cwd=simbatch.folder, check=False).returncode

    assert status_under_launcher() == 42
    variables["SIMBATCH_MPI_LIBRARY"] = str(prefixes[41] / "lib/libmpi.so.12")
    assert status_under_launcher() == 41
