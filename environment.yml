# All that building simbatch needs, without root:
#   conda env create -f environment.yml && conda activate simbatch && SIMBATCH_SYSTEM_PACKAGES=off scripts/setup
# The last line gives an mpirun. On a cluster, leave it out and load the site's MPI module.
name: simbatch
channels:
  - conda-forge
dependencies:
  - cxx-compiler
  - cmake
  - make
  - hdf5 * nompi*
  # These two versions give the last digits of the release; see docs/reproducibility.md.
  - boost-cpp 1.74
  - sleef 3.5.1
  - libhwy
  - fmt
  - tomlplusplus
  - cli11
  - fast_float
  - xbyak
  - xxhash
  - zlib
  - expat
  - xbyak
  - mpich
