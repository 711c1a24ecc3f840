cmake_minimum_required(VERSION 3.21)
project(rpmc-examples LANGUAGES C)

if(NOT TARGET rpmc::rpmc) # it exists already where librpmc's own tests build these
  find_package(rpmc REQUIRED)
endif()

add_library(example_device STATIC device.c)
target_link_libraries(example_device PUBLIC rpmc::rpmc)

add_executable(example-boot boot_main.c boot.c)
add_executable(example-attest attest.c)
add_executable(example-sealed-state sealed_state.c)
foreach(name boot attest sealed-state)
  target_link_libraries(example-${name} PRIVATE example_device)
endforeach()
