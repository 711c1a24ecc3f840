cmake_minimum_required(VERSION 3.21)
project(librpmc VERSION 1.2.0 LANGUAGES C
        DESCRIPTION "Anti-rollback with Replay Protected Monotonic Counters in SPI NOR flash")

include(GNUInstallDirs)
include(.cmake/Options.cmake)
include(.cmake/Targets.cmake)

add_subdirectory(flashio)
add_subdirectory(librpmc)
if(RPMC_BUILD_AGENT)
  add_subdirectory(host-agent)
endif()

if(RPMC_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
  # The example is a project of its own. This puts it in compile_commands.json, for the linters.
  add_library(consumer_example OBJECT EXCLUDE_FROM_ALL docs/examples/consumer/read_counter.c)
  target_link_libraries(consumer_example PRIVATE rpmc_static)
endif()

if(RPMC_INSTALL)
  include(.cmake/Install.cmake)
  if(PROJECT_IS_TOP_LEVEL)
    include(.cmake/Package.cmake)
  endif()
endif()
