rpmc_find_modules(Cmocka RPMC_BUILD_TESTS cmocka)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)

add_custom_target(unit_tests) # builds the CMocka programs alone

# A CMocka program. One that exits with 77 is reported as skipped.
function(rpmc_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} PkgConfig::Cmocka)
  target_compile_definitions(${name} PRIVATE SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                             INTEROP_DIR="${RPMC_INTEROP_DIR}" CASES_DIR="${RPMC_CASES_DIR}")
  add_dependencies(unit_tests ${name})
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 300 LABELS unit)
endfunction()

add_subdirectory(flashio)
add_subdirectory(librpmc)
add_subdirectory(baremetal)
add_subdirectory(proofs)
add_subdirectory(system/psa)
if(NOT CMAKE_CROSSCOMPILING) # they time the machine that builds them
  add_subdirectory(bench)
endif()
if(RPMC_BUILD_FLEET)
  add_subdirectory(fuzz)
endif()
if(RPMC_WITH_BUSES AND RPMC_WITH_OPENSSL)
  add_subdirectory(${PROJECT_SOURCE_DIR}/docs/examples/c examples)
endif()
