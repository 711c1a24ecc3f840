# How every target of the product is compiled and linked.

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)

if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  include(CheckPIESupported)
  check_pie_supported()
  set(CMAKE_POSITION_INDEPENDENT_CODE ON)
  add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64)
  add_compile_options(-fstack-protector-strong
    "$<$<CONFIG:Release,RelWithDebInfo,MinSizeRel>:-U_FORTIFY_SOURCE;-D_FORTIFY_SOURCE=2>")
  add_link_options(LINKER:-z,relro,-z,now,-z,noexecstack LINKER:--as-needed)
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
