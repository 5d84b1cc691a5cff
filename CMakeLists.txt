cmake_minimum_required(VERSION 3.20)
project(simbatch VERSION 0.1.0 DESCRIPTION "Parallel batch Monte Carlo simulator" LANGUAGES C CXX)

option(SIMBATCH_TESTS "Build the tests" ON)
option(SIMBATCH_WERROR "Treat compiler warnings as errors" OFF)
option(CMAKE_UNITY_BUILD "Compile the files of a module together: quicker at first, slower after an edit" ON)
set(SIMBATCH_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
string(REPLACE -O3 -O2 CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
set(CMAKE_OPTIMIZE_DEPENDENCIES ON)

# The compiler may not fuse or reorder floating-point operations: results must not depend on the instruction set.
add_compile_options(-ffp-contract=off -fno-math-errno -Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion
                    -Wno-missing-field-initializers)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 13)
  # It warns of any function that takes a temporary and returns a reference, such as one that looks up a key.
  add_compile_options(-Wno-dangling-reference)
endif()
if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  # Text is then handled as on x86. The second keeps GCC from remarking on calling conventions of years ago.
  add_compile_options(-fsigned-char -Wno-psabi)
endif()
if(SIMBATCH_WERROR)
  add_compile_options(-Werror)
endif()
if(SIMBATCH_SANITIZE)
  add_compile_options(-fsanitize=${SIMBATCH_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${SIMBATCH_SANITIZE})
endif()

include(cmake/Dependencies.cmake)
include(GNUInstallDirs)
add_subdirectory(src)
include(cmake/Installation.cmake)

if(SIMBATCH_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
