# Spack's recipes take their words from this import.
# ruff: noqa: F403, F405
from pathlib import Path

from spack.package import *


class Simbatch(CMakePackage):
    """A parallel batch Monte Carlo simulator: a TOML job in, an HDF5 file of estimates or p-values out."""

    # The clone that holds this recipe.
    git = Path(__file__).resolve().parents[5].as_uri()

    license("MIT")

    version("main", branch="main")

    variant("mpi", default=True, description="Remember this MPI library, for runs that have chosen no other")
    variant("python", default=False, description="The libraries for reports and for the Python package")

    depends_on("c", type="build")
    depends_on("cxx", type="build")
    depends_on("cmake@3.20:", type="build")

    depends_on("boost@1.74:")
    depends_on("cli11@2:")
    depends_on("expat")
    depends_on("fast-float")
    depends_on("fmt@9:")
    depends_on("hdf5@1.10: ~mpi")
    depends_on("highway@1:")
    depends_on("sleef")
    depends_on("tomlplusplus@3:")
    depends_on("xxhash")
    depends_on("zlib-api")
    depends_on("mpi@3:", when="+mpi")

    with when("+python"):
        depends_on("python@3.11:", type="run")
        depends_on("py-h5py@3.5: ~mpi", type="run")
        depends_on("py-matplotlib@3.6:", type="run")
        depends_on("py-pandas@1.5:", type="run")

    def cmake_args(self) -> "list[str]":
        return [
            self.define("SIMBATCH_TESTS", False),
            self.define("CMAKE_DISABLE_FIND_PACKAGE_MPI", self.spec.satisfies("~mpi")),
        ]

    def setup_run_environment(self, env: "EnvironmentModifications") -> None:
        if self.spec.satisfies("+python"):
            env.prepend_path("PYTHONPATH", self.prefix.share.simbatch.python)
