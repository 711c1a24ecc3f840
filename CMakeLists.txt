cmake_minimum_required(VERSION 3.21)
project(librpmc VERSION 1.0.0 LANGUAGES C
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
endif()
