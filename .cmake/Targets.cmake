# How every target of the product is compiled and linked.

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)

if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  include(${CMAKE_CURRENT_LIST_DIR}/Hardening.cmake)
  # No public header has an off_t or a time_t, so their width is no part of the ABI. Never pass one
  # to another library either: on a 32-bit system it may have been built with narrow ones.
  add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64 _TIME_BITS=64)
  # musl gives a thread 128 KiB of stack, unless the program's header asks for more.
  add_link_options(LINKER:--as-needed
                   "$<$<STREQUAL:$<TARGET_PROPERTY:TYPE>,EXECUTABLE>:LINKER:-z,stack-size=2097152>")
endif()

function(rpmc_warnings target)
  if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wconversion -Wshadow -Wformat=2
                           -Wmissing-prototypes $<$<BOOL:${RPMC_WERROR}>:-Werror>)
  endif()
endfunction()

# Builds NAME_static and, if wanted, NAME_shared from one set of objects. Users link rpmc::NAME,
# which is the shared library if there is one, or rpmc::NAME_static.
function(rpmc_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "USES" "SOURCES;DEFINITIONS;LIBRARIES")
  add_library(${name}_objects OBJECT ${arg_SOURCES})
  target_include_directories(${name}_objects PUBLIC include)
  target_compile_definitions(${name}_objects PRIVATE ${arg_DEFINITIONS})
  target_link_libraries(${name}_objects PRIVATE ${arg_LIBRARIES})
  if(arg_USES)
    target_link_libraries(${name}_objects PRIVATE ${arg_USES}_static)
  endif()
  rpmc_warnings(${name}_objects)
  if(RPMC_BUILD_SHARED)
    set_target_properties(${name}_objects PROPERTIES POSITION_INDEPENDENT_CODE ON)
  endif()

  set(kinds static)
  if(RPMC_BUILD_SHARED)
    list(APPEND kinds shared)
  endif()
  foreach(kind IN LISTS kinds)
    string(TOUPPER ${kind} type)
    set(target ${name}_${kind})
    add_library(${target} ${type} $<TARGET_OBJECTS:${name}_objects>)
    set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name} VERSION ${PROJECT_VERSION}
                          SOVERSION ${PROJECT_VERSION_MAJOR})
    target_include_directories(${target} INTERFACE
      $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
      $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
    target_link_libraries(${target} PRIVATE ${arg_LIBRARIES})
    if(arg_USES)
      target_link_libraries(${target} PUBLIC ${arg_USES}_${kind})
    endif()
  endforeach()
  add_library(rpmc::${name}_static ALIAS ${name}_static)
  add_library(rpmc::${name} ALIAS ${target})
endfunction()
