"""What can be checked of the ways to install without compiling. long/test_installing.py has the rest."""

import ast
import re
import subprocess
import tomllib

from conftest import ROOT

# For each library, its names in Debian, conda-forge and Spack.
LIBRARIES = re.findall(
    r"^simbatch_(?:package|find)\(\w+ (\S+) (\S+) ([\w-]+)",
    (ROOT / "cmake/Dependencies.cmake").read_text(),
    re.MULTILINE,
)


def test_every_way_names_every_library():
    recipe = ast.parse((ROOT / "scripts/packaging/spack/packages/simbatch/package.py").read_text())
    calls = [node for node in ast.walk(recipe) if isinstance(node, ast.Call) and ast.unparse(node.func) == "depends_on"]
    in_spack = {re.split("@|-api", call.args[0].value)[0] for call in calls}
    in_conda = set(re.findall(r"- ([\w-]+)", (ROOT / "environment.yml").read_text()))
    in_debian = set(re.search(r"for_building=\(([^)]*)", (ROOT / "scripts/setup").read_text())[1].split())
    assert len(LIBRARIES) > 8
    for debian, conda, spack in LIBRARIES:
        assert debian in in_debian
        assert conda.partition("=")[0] in in_conda
        assert spack in in_spack


def test_both_python_projects_need_the_same():
    whole, alone = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"] for folder in (ROOT, ROOT / "scripts/python")
    )
    for key in "name", "requires-python", "dependencies", "optional-dependencies", "scripts":
        assert whole[key] == alone[key]


def test_missing_libraries_are_named_together_with_their_commands(tmp_path):
    hidden = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in ("MPI", "hwy", "HDF5")]
    done = subprocess.run(["cmake", "-S", ROOT, "-B", tmp_path, *hidden], capture_output=True, text=True, check=False)
    assert done.returncode == 1
    said = " ".join(done.stderr.split())
    assert said.count("CMake Error") == 1
    assert "not found: HDF5 1.10 or later, hwy 1.0 or later." in said
    assert "-c conda-forge hdf5 libhwy &&" in said
    assert "spack install hdf5~mpi highway &&" in said
    assert "apt-get install libhdf5-dev libhwy-dev" in said
