# The compiler of a conda environment cannot link the system's libraries, which need a newer C library than its own.
if(DEFINED ENV{CONDA_PREFIX})
  set(conda_prefix $ENV{CONDA_PREFIX})
  cmake_path(IS_PREFIX conda_prefix ${CMAKE_CXX_COMPILER} NORMALIZE compiler_is_from_conda)
  if(compiler_is_from_conda)
    list(APPEND CMAKE_PREFIX_PATH ${conda_prefix})
  endif()
endif()

# MPI is loaded when the program runs. The library that is here now is remembered, for when no other has been chosen.
set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI 3.0 QUIET COMPONENTS CXX)
foreach(library IN LISTS MPI_CXX_LIBRARIES)
  if(NOT default_mpi AND library MATCHES "/libmpi(ch|_ibm|_cray|_gnu[_0-9]*)?\\.so[.0-9]*$")
    set(default_mpi ${library})
  endif()
endforeach()

# A module that does not set CMAKE_PREFIX_PATH still names its folders in one of these.
foreach(variable CPATH LIBRARY_PATH LD_LIBRARY_PATH)
  cmake_path(CONVERT "$ENV{${variable}}" TO_CMAKE_PATH_LIST folders NORMALIZE)
  list(FILTER folders INCLUDE REGEX "./(include|lib|lib64)/?$")
  list(TRANSFORM folders REPLACE "/(include|lib|lib64)/?$" "")
  list(APPEND CMAKE_SYSTEM_PREFIX_PATH ${folders})
endforeach()

include(cmake/Missing.cmake)
simbatch_require_compiler()
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(Threads REQUIRED)

# GNU libiconv's header renames the functions, and may be read in place of the C library's.
find_file(iconv_header iconv.h)
if(iconv_header)
  file(STRINGS ${iconv_header} renames_iconv REGEX "define iconv_open libiconv_open")
  if(renames_iconv)
    set(Iconv_IS_BUILT_IN FALSE)
  endif()
endif()
find_package(Iconv REQUIRED)

# The names are those of CMake, Debian, conda-forge and Spack.
simbatch_package(HDF5 libhdf5-dev hdf5 hdf5~mpi 1.10 COMPONENTS C)
simbatch_package(Boost libboost-dev boost-cpp=1.74 boost 1.74 CONFIG)
simbatch_package(ZLIB zlib1g-dev zlib zlib)
simbatch_package(EXPAT libexpat1-dev expat expat)
simbatch_package(hwy libhwy-dev libhwy highway 1.0 CONFIG)
simbatch_package(fmt libfmt-dev fmt fmt 9 CONFIG)
simbatch_package(tomlplusplus libtomlplusplus-dev tomlplusplus tomlplusplus 3 CONFIG)
simbatch_package(CLI11 libcli11-dev cli11 cli11 2 CONFIG)
simbatch_find(Sleef libsleef-dev sleef=3.5.1 sleef sleef.h sleef)
simbatch_find(xxHash libxxhash-dev xxhash xxhash xxhash.h xxhash)
simbatch_find(FastFloat libfast-float-dev fast_float fast-float fast_float/fast_float.h)
simbatch_stop_if_missing()

if(HDF5_IS_PARALLEL AND TARGET MPI::MPI_CXX)
  # Its header includes mpi.h.
  target_link_libraries(HDF5::HDF5 INTERFACE MPI::MPI_CXX)
endif()

# SLEEF 3 keeps its reproducible functions under names of their own. In SLEEF 4 all are reproducible.
include(CheckLibraryExists)
check_library_exists(${Sleef_LIBRARY} Sleef_finz_expd1_u10purecfma "" SIMBATCH_SLEEF_3)
target_compile_definitions(Sleef INTERFACE SIMBATCH_SLEEF_3=$<BOOL:${SIMBATCH_SLEEF_3}>)

# Optional: with it, the arithmetic of a model becomes machine code on x86. The results are the same without it.
add_library(Xbyak INTERFACE)
find_path(Xbyak_INCLUDE_DIR xbyak/xbyak.h)
if(Xbyak_INCLUDE_DIR AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_include_directories(Xbyak SYSTEM INTERFACE ${Xbyak_INCLUDE_DIR})
  target_compile_definitions(Xbyak INTERFACE SIMBATCH_XBYAK=1)
endif()
