# run.sh links these with libFuzzer. Any other build only lists them for the linters.
file(GLOB sources CONFIGURE_DEPENDS fuzz_*.c)
add_custom_target(fuzzers)

foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  add_executable(${name} EXCLUDE_FROM_ALL ${source})
  target_link_libraries(${name} PRIVATE host_agent host_fleet)
  target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers ${name})
endforeach()

target_compile_definitions(fuzz_agent PRIVATE SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_options(fuzz_serprog_server PRIVATE LINKER:--wrap=fio_send)
target_link_options(fuzz_serprog_client PRIVATE
                    LINKER:--wrap=fio_send,--wrap=fio_now_ms,--wrap=fio_delay_us)
