# conftest.py builds these for the Cortex-M4. This puts them in compile_commands.json, for linters.
set(adapter ${PROJECT_SOURCE_DIR}/librpmc/ports/mcuboot)
add_library(firmware OBJECT EXCLUDE_FROM_ALL board.c firmware.c uart.c ${adapter}/security_cnt_rpmc.c
            guide/main.c ${PROJECT_SOURCE_DIR}/docs/examples/mcuboot/security_cnt_rpmc.c)
target_include_directories(firmware PRIVATE . ${adapter})
target_link_libraries(firmware PRIVATE rpmc_static)
