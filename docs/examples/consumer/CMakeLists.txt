cmake_minimum_required(VERSION 3.21)
project(read-counter LANGUAGES C)

set(RPMC_GIT_URL "" CACHE STRING "Build librpmc from this repository instead of finding it")
set(RPMC_GIT_TAG main CACHE STRING "The commit or tag to build")

if(RPMC_GIT_URL)
  # Without these two, only the freestanding cores are built.
  set(RPMC_WITH_BUSES ON)
  set(RPMC_WITH_SODIUM ON)
  include(FetchContent)
  FetchContent_Declare(rpmc GIT_REPOSITORY ${RPMC_GIT_URL} GIT_TAG ${RPMC_GIT_TAG})
  FetchContent_MakeAvailable(rpmc)
else()
  find_package(rpmc 1.0 REQUIRED)
endif()

add_executable(read-counter read_counter.c)
target_link_libraries(read-counter PRIVATE rpmc::rpmc)

add_executable(read-counter-static read_counter.c)
target_link_libraries(read-counter-static PRIVATE rpmc::rpmc_static)
