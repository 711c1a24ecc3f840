add_executable(bench_chip bench_chip.c)
target_link_libraries(bench_chip PRIVATE rpmc_static)

add_executable(bench_evidence bench_evidence.c)
target_link_libraries(bench_evidence PRIVATE rpmc_static)

rpmc_find_modules(Curl RPMC_BUILD_TESTS libcurl)
add_executable(bench_http bench_http.c)
target_link_libraries(bench_http PRIVATE host_common PkgConfig::Curl)
