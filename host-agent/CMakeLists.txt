find_package(Threads REQUIRED)
rpmc_find_modules(Jansson RPMC_BUILD_AGENT jansson)
rpmc_find_modules(Inih RPMC_BUILD_AGENT inih)
rpmc_find_modules(Uuid RPMC_BUILD_AGENT uuid)

set(RPMC_DEFAULT_CONFIG /etc/rpmc/rpmc.conf CACHE STRING "The file that rpmc reads without --config")

# Each program is a library and a main.c, so that tests and fuzzers can link the rest. They take
# in our own libraries statically: rpmc runs at boot, where each shared object costs time.
function(host_library folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*/*.c)
  add_library(host_${folder} STATIC ${sources})
  rpmc_warnings(host_${folder})
endfunction()

# Writes a header with a string for each SQL file of a folder: 01_stage.sql becomes stage_sql.
function(embed_sql target folder header)
  file(GLOB files CONFIGURE_DEPENDS ${folder}/*.sql)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
  set(code "")
  foreach(file IN LISTS files)
    string(REGEX REPLACE "^.*/[0-9]+_(.*)\\.sql$" "\\1_sql" name ${file})
    file(READ ${file} bytes HEX)
    string(REGEX REPLACE "(..)" "'\\\\x\\1'," bytes ${bytes})
    string(APPEND code "static const char ${name}[] = {${bytes} 0};\n")
  endforeach()
  file(CONFIGURE OUTPUT embedded/${header} CONTENT "@code@" @ONLY)
  target_include_directories(${target} SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/embedded)
endfunction()

host_library(common)
target_include_directories(host_common PUBLIC .)
# An option that is read as one of another type must not compile. Before GCC 14 that only warns.
target_compile_options(host_common PUBLIC -Werror=incompatible-pointer-types)
target_compile_definitions(host_common PUBLIC RPMC_VERSION="${PROJECT_VERSION}")
target_link_libraries(host_common PUBLIC rpmc_static PkgConfig::Jansson PkgConfig::RpmcSodium
                      Threads::Threads)

# Processors such as ARMv5 and 32-bit MIPS get their 64-bit atomics from a library.
include(CheckCSourceCompiles)
check_c_source_compiles("_Atomic long long count; int main(void) { return (int)count++; }"
                        RPMC_HAS_WIDE_ATOMICS)
if(NOT RPMC_HAS_WIDE_ATOMICS)
  target_link_libraries(host_common PUBLIC atomic)
endif()

host_library(agent)
target_compile_definitions(host_agent PUBLIC RPMC_DEFAULT_CONFIG="${RPMC_DEFAULT_CONFIG}")
target_link_libraries(host_agent PUBLIC host_common PRIVATE PkgConfig::Inih PkgConfig::Uuid)

add_executable(rpmc agent/main.c)
target_link_libraries(rpmc PRIVATE host_agent)
rpmc_warnings(rpmc)

if(RPMC_BUILD_FLEET)
  rpmc_find_modules(Fleet RPMC_BUILD_FLEET sqlite3>=3.35 libpq>=14 p11-kit-1 libmicrohttpd gnutls)
  find_library(RPMC_CSV_LIBRARY csv)
  if(NOT RPMC_CSV_LIBRARY)
    rpmc_missing("The library libcsv" RPMC_BUILD_FLEET)
  endif()
  find_library(RPMC_UNISTRING_LIBRARY unistring)
  if(NOT RPMC_UNISTRING_LIBRARY)
    rpmc_missing("The library libunistring" RPMC_BUILD_FLEET)
  endif()

  host_library(fleet)
  embed_sql(host_fleet fleet/ledger/import import_sql.h)
  target_link_libraries(host_fleet PUBLIC host_common
                        PRIVATE PkgConfig::Fleet OpenSSL::Crypto ${RPMC_CSV_LIBRARY}
                                ${RPMC_UNISTRING_LIBRARY})

  add_executable(rpmc-fleet fleet/main.c)
  target_link_libraries(rpmc-fleet PRIVATE host_fleet)
  rpmc_warnings(rpmc-fleet)
endif()
