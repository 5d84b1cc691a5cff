# Finds libraries, and names all that are missing at once, with the commands that give them.

macro(simbatch_note_missing name debian conda spack)
  list(APPEND missing_names "${name}")
  list(APPEND missing_debian ${debian})
  list(APPEND missing_conda ${conda})
  list(APPEND missing_spack ${spack})
endmacro()

# The arguments after the names are those of find_package.
macro(simbatch_package name debian conda spack)
  find_package(${name} ${ARGN} QUIET)
  if(NOT ${name}_FOUND)
    string(REGEX REPLACE "^([0-9.]+).*" " \\1 or later" least_version "${ARGN}")
    simbatch_note_missing("${name}${least_version}" ${debian} ${conda} ${spack})
  endif()
endmacro()

# For libraries that install no CMake package: by a header, and by the library's name unless it is headers only.
macro(simbatch_find name debian conda spack header)
  set(parts ${name}_INCLUDE_DIR)
  find_path(${name}_INCLUDE_DIR ${header})
  if(NOT "${ARGN}" STREQUAL "")
    find_library(${name}_LIBRARY ${ARGN})
    list(APPEND parts AND ${name}_LIBRARY)
  endif()
  if(${parts})
    add_library(${name} INTERFACE)
    target_include_directories(${name} SYSTEM INTERFACE ${${name}_INCLUDE_DIR})
    target_link_libraries(${name} INTERFACE ${${name}_LIBRARY})
  else()
    simbatch_note_missing(${name} ${debian} ${conda} ${spack})
  endif()
endmacro()

function(simbatch_stop_if_missing)
  if(NOT missing_names)
    return()
  endif()
  list(JOIN missing_names ", " names)
  foreach(source debian conda spack)
    list(JOIN missing_${source} " " ${source})
  endforeach()
  set(folder "$HOME/simbatch-libraries")
  message(FATAL_ERROR
    "simbatch needs libraries that were not found: ${names}.\n"
    "Load the site's modules for those that it has. Any one of these lines gives the rest. Then build again.\n"
    "  conda create -y -p ${folder} -c conda-forge ${conda} && export CMAKE_PREFIX_PATH=${folder}:$CMAKE_PREFIX_PATH\n"
    "  spack install ${spack} && spack load ${spack}\n"
    "  sudo apt-get install ${debian}\n"
    "docs/installation.md also has ways that need no libraries.")
endfunction()

# The system's own compiler on Rocky 8 and SUSE 15 is too old.
function(simbatch_require_compiler)
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 10)
    message(FATAL_ERROR
      "${CMAKE_CXX_COMPILER} is GCC ${CMAKE_CXX_COMPILER_VERSION}, and simbatch needs C++20, as in GCC 12. Load the "
      "site's module for a newer compiler, or run\n"
      "  conda env create -f ${PROJECT_SOURCE_DIR}/environment.yml && conda activate simbatch\n")
  endif()
endfunction()
