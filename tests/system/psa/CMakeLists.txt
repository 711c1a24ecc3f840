# The tests here build these against each Mbed TLS. This puts them in compile_commands.json, for linters.
add_library(psa_tests OBJECT EXCLUDE_FROM_ALL firmware.c provider.c test_psa.c)
target_link_libraries(psa_tests PRIVATE librpmc_rig)
target_include_directories(psa_tests PRIVATE ../../librpmc)
