pkg_check_modules(TestJansson REQUIRED IMPORTED_TARGET jansson)

add_library(librpmc_rig STATIC rig.c maker.c)
target_link_libraries(librpmc_rig PUBLIC rpmc_static OpenSSL::Crypto PkgConfig::RpmcSodium
                      PkgConfig::Cmocka)

file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.c)
list(REMOVE_ITEM sources test_constant_time.c)
foreach(source IN LISTS sources)
  string(REGEX REPLACE "^test_(.*)\\.c$" "librpmc_\\1" name ${source})
  rpmc_test(${name} SOURCES ${source} LIBRARIES librpmc_rig)
endforeach()
target_link_libraries(librpmc_vectors PRIVATE PkgConfig::TestJansson)

# The core once more, telling valgrind which values may be branched on. The program's own copy
# takes the place of the library's. Valgrind cannot run what a sanitizer has built.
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
