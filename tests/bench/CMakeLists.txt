add_executable(bench_chip bench_chip.c)
target_link_libraries(bench_chip PRIVATE rpmc_static)

add_executable(bench_evidence bench_evidence.c)
target_link_libraries(bench_evidence PRIVATE rpmc_static)

if(RPMC_BUILD_FLEET)
  add_executable(bench_http bench_http.c)
  target_link_libraries(bench_http PRIVATE host_common OpenSSL::SSL)

  add_executable(bench_constant bench_constant.c)
  target_link_libraries(bench_constant PRIVATE host_fleet)

  add_library(slow_sync MODULE slow_sync.c)
  set_target_properties(slow_sync PROPERTIES
                        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/lib)
endif()
