add_library(librpmc_rig STATIC rig.c maker.c)
target_link_libraries(librpmc_rig PUBLIC rpmc_static OpenSSL::Crypto PkgConfig::RpmcSodium
                      PkgConfig::Cmocka)

file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.c)
list(REMOVE_ITEM sources test_constant_time.c)
foreach(source IN LISTS sources)
  string(REGEX REPLACE "^test_(.*)\\.c$" "librpmc_\\1" name ${source})
  rpmc_test(${name} SOURCES ${source} LIBRARIES librpmc_rig)
endforeach()
target_link_libraries(librpmc_vectors PRIVATE PkgConfig::Jansson)
target_link_libraries(librpmc_manifest PRIVATE PkgConfig::Jansson)

# The adversary must beat a copy of state.c in which `right` has become `wrong`, and say `complaint`.
function(state_mutant name right wrong complaint)
  set(original ${PROJECT_SOURCE_DIR}/librpmc/src/state.c)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${original})
  file(READ ${original} code)
  string(REPLACE "${right}" "${wrong}" code "${code}")
  file(CONFIGURE OUTPUT ${name}.c CONTENT "@code@" @ONLY)
  rpmc_test(${name} SOURCES test_state_adversary.c ${CMAKE_CURRENT_BINARY_DIR}/${name}.c
            LIBRARIES librpmc_rig)
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/librpmc/src)
  target_compile_definitions(${name} PRIVATE BOOTS=3)
  set_tests_properties(${name} PROPERTIES PASS_REGULAR_EXPRESSION ${complaint} LABELS mutant
                       ENVIRONMENT ASAN_OPTIONS=detect_leaks=0)
endfunction()
state_mutant(open_that_stores_once "*size, STORES_TO_SETTLE" "*size, 1" "a value came back")
state_mutant(create_that_stores_once " size, STORES_TO_SETTLE" " size, 1" "a value came back")
state_mutant(store_that_trusts_the_bus "TRY(rpmci_raise(config->session, next, &state->number))"
             "rpmci_raise(config->session, next, &state->number), state->number = next"
             "a value came back")
state_mutant(store_that_goes_on_after_a_failure "close_unless_ok(state, store(state, value, size, 1))"
             "store(state, value, size, 1)" "a value came back")
state_mutant(store_that_increments_first "TRY(rpmci_record_seal("
             "TRY(rpmci_raise(config->session, next, &state->number)); TRY(rpmci_record_seal("
             "the state was lost")
state_mutant(store_into_one_slot " % 2" " * 0" "the state was lost")

# The core once more, telling valgrind which values may be branched on. The program's own copy
# takes the place of the library's. Valgrind cannot run what a sanitizer has built.
if(CMAKE_CROSSCOMPILING) # nor a program for another machine
  return()
endif()
find_program(VALGRIND valgrind)
find_path(VALGRIND_HEADERS valgrind/memcheck.h)
if(VALGRIND AND VALGRIND_HEADERS AND NOT CMAKE_C_FLAGS MATCHES "-fsanitize")
  get_target_property(core rpmc_objects SOURCES)
  list(FILTER core INCLUDE REGEX "^src/")
  list(TRANSFORM core PREPEND ${PROJECT_SOURCE_DIR}/librpmc/)
  add_executable(librpmc_constant_time test_constant_time.c ${core})
  target_compile_options(librpmc_constant_time PRIVATE
                         -include ${CMAKE_CURRENT_SOURCE_DIR}/declassify.h)
  target_link_libraries(librpmc_constant_time PRIVATE librpmc_rig)
  add_test(NAME librpmc_constant_time COMMAND ${VALGRIND} -q $<TARGET_FILE:librpmc_constant_time>)
  set_tests_properties(librpmc_constant_time PROPERTIES TIMEOUT 300 LABELS unit)
elseif(NOT CMAKE_C_FLAGS MATCHES "-fsanitize")
  add_test(NAME librpmc_constant_time COMMAND valgrind)
  set_tests_properties(librpmc_constant_time PROPERTIES DISABLED TRUE)
endif()
