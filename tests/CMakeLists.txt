find_package(Boost 1.74 QUIET CONFIG COMPONENTS unit_test_framework)
if(NOT TARGET Boost::unit_test_framework)
  message(STATUS "Boost.Test was not found, so the tests are left out")
  return()
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *_test.cpp support/*.cpp)
find_path(Random123_INCLUDE_DIR Random123/philox.h)
if(Random123_INCLUDE_DIR)
  include_directories(SYSTEM ${Random123_INCLUDE_DIR})
else()
  message(STATUS "Random123 was not found, so the comparison with it is left out")
  list(FILTER sources EXCLUDE REGEX "/generators_test.cpp$")
endif()
add_executable(simbatch_tests ${sources})
target_include_directories(simbatch_tests PRIVATE .)
target_compile_definitions(simbatch_tests PRIVATE BOOST_TEST_DYN_LINK)
set_source_files_properties(builders/known_answers_test.cpp PROPERTIES
  COMPILE_DEFINITIONS SIMBATCH_KNOWN_ANSWERS="${CMAKE_CURRENT_SOURCE_DIR}/fixtures/known_answers")
set_source_files_properties(random/laws_test.cpp PROPERTIES
  COMPILE_DEFINITIONS SIMBATCH_EXACT_LAWS="${CMAKE_CURRENT_SOURCE_DIR}/fixtures/laws/exact.txt")
target_compile_options(simbatch_tests PRIVATE $<$<CONFIG:Release>:-O1>)
target_link_libraries(simbatch_tests PRIVATE simbatch_cli Boost::unit_test_framework)
set_target_properties(simbatch_tests PROPERTIES UNITY_BUILD_BATCH_SIZE 13)
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  # Random123 has ARS only where the compiler may use AES-NI.
  set_source_files_properties(simd/generators_test.cpp PROPERTIES COMPILE_OPTIONS -maes)
endif()

add_library(drive_through MODULE ${PROJECT_SOURCE_DIR}/jobs/plugin/drive_through.cpp)
add_library(odd_plugin MODULE des/odd_plugin.cpp)
add_library(future_plugin MODULE des/odd_plugin.cpp)
target_compile_definitions(future_plugin PRIVATE FUTURE_INTERFACE)
foreach(plugin drive_through odd_plugin future_plugin)
  target_link_libraries(${plugin} PRIVATE simbatch::plugin)
endforeach()

# Open MPI wants leave to run as root, and to start more ranks than there are cores.
set(mpi_environment OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
    OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_btl=self,vader OMPI_MCA_if_base_retain_loopback=1
    OMPI_MCA_oob_tcp_if_include=lo PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe)

# A file MODULE/NAME_test.cpp holds the suite MODULE_NAME. Those under long/ run only with `ctest -L long`.
foreach(source IN LISTS sources)
  if(source MATCHES "/([a-z]+)/([a-z_0-9]+)_test.cpp$")
    set(suite ${CMAKE_MATCH_1}_${CMAKE_MATCH_2})
    add_test(NAME ${suite} COMMAND simbatch_tests --run_test=${suite} --log_level=message)
    if(CMAKE_MATCH_1 STREQUAL long)
      set_tests_properties(${suite} PROPERTIES LABELS long TIMEOUT 7200)
    else()
      set_tests_properties(${suite} PROPERTIES TIMEOUT 900)
    endif()
  endif()
endforeach()

foreach(ranks 2 3)
  add_test(NAME engine_on_${ranks}_ranks COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
           $<TARGET_FILE:simbatch_tests> --run_test=engine_*)
  set_tests_properties(engine_on_${ranks}_ranks PROPERTIES ENVIRONMENT "${mpi_environment}" PROCESSORS 2 TIMEOUT 900)
endforeach()
# It repeats the checks of three ranks, and takes minutes.
set_tests_properties(engine_on_2_ranks PROPERTIES LABELS long)

# The tests of the whole program are in Python, where SciPy and h5py give an independent view. The first python3 on the
# PATH may lack them.
function(simbatch_has_test_modules result python)
  execute_process(COMMAND ${python} -c "import h5py, pytest, scipy" RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
  if(NOT status EQUAL 0)
    set(${result} FALSE PARENT_SCOPE)
  endif()
endfunction()
foreach(candidate /usr/bin/python3 python3)
  set(usable TRUE)
  simbatch_has_test_modules(usable ${candidate})
  if(usable AND NOT python)
    set(python ${candidate})
  endif()
endforeach()
if(NOT python)
  set(python python3)
endif()

file(GLOB_RECURSE scripts CONFIGURE_DEPENDS test_*.py)
foreach(script IN LISTS scripts)
  string(REGEX REPLACE ".*/([a-z]+)/test_([a-z_0-9]+).py$" "\\1_\\2" name ${script})
  add_test(NAME ${name} COMMAND ${python} -B -m pytest -q -rs -p no:cacheprovider ${script})
  set_tests_properties(${name} PROPERTIES TIMEOUT 900 SKIP_RETURN_CODE 77
    ENVIRONMENT "${mpi_environment};SIMBATCH=$<TARGET_FILE:simbatch>;MPIEXEC=${MPIEXEC_EXECUTABLE}")
  if(name MATCHES "^(long|toolchains)_")
    set_tests_properties(${name} PROPERTIES LABELS ${CMAKE_MATCH_1} TIMEOUT 7200)
  endif()
endforeach()

# Compiled always, so that they stay in step with the code. scripts/fuzz links and runs them.
foreach(target formula table)
  add_library(${target}_fuzzer_code OBJECT fuzz/${target}_fuzzer.cpp)
  target_link_libraries(${target}_fuzzer_code PUBLIC $<IF:$<STREQUAL:${target},table>,simbatch_input,simbatch_formula>)
  if(target STREQUAL table)
    target_sources(table_fuzzer_code PRIVATE fuzz/containers.cpp)
    target_link_libraries(table_fuzzer_code PUBLIC HDF5::HDF5 ZLIB::ZLIB)
  endif()
  if(SIMBATCH_SANITIZE MATCHES fuzzer)
    add_executable(${target}_fuzzer)
    target_link_libraries(${target}_fuzzer PRIVATE ${target}_fuzzer_code)
    target_link_options(${target}_fuzzer PRIVATE -fsanitize=fuzzer)
  endif()
endforeach()
