include(${CMAKE_CURRENT_LIST_DIR}/Choices.cmake)

# Inside another project the defaults give the two cores alone, which need only a compiler.
set(top ${PROJECT_IS_TOP_LEVEL})
set(wants_shared ${top})
if(DEFINED BUILD_SHARED_LIBS)
  set(wants_shared "${BUILD_SHARED_LIBS}")
endif()
set(wants_tests ${top}) # another project's BUILD_TESTING means its own tests
if(top AND DEFINED BUILD_TESTING)
  set(wants_tests "${BUILD_TESTING}")
endif()

rpmc_option(RPMC_WITH_OPENSSL "The OpenSSL back end" DEFAULT ${top})
rpmc_option(RPMC_WITH_SODIUM "The libsodium back end" DEFAULT ${top})
rpmc_option(RPMC_WITH_BUSES "spidev, serprog and, given a back end, the simulator" DEFAULT ${top}
            ONLY_IF CMAKE_SYSTEM_NAME STREQUAL Linux REMEDY "build for Linux")
if(RPMC_WITH_BUSES) # libftdi1 is loaded when an adapter is opened, so only its header is needed
  find_path(RPMC_FTDI_INCLUDE_DIR ftdi.h PATH_SUFFIXES libftdi1 DOC "The folder of libftdi1's ftdi.h")
endif()
rpmc_option(RPMC_WITH_FTDI "ft2232_spi, for FTDI adapters" DEFAULT ON NEEDS RPMC_WITH_BUSES
            ONLY_IF RPMC_FTDI_INCLUDE_DIR OR NOT RPMC_WITH_BUSES
            REMEDY "install libftdi1's ftdi.h (libftdi1-dev)")
rpmc_option(RPMC_BUILD_SHARED "Shared libraries beside the static ones" DEFAULT ${wants_shared}
            ONLY_IF UNIX REMEDY "build for a Unix system")
rpmc_option(RPMC_BUILD_AGENT "The rpmc program" DEFAULT ${top}
            NEEDS RPMC_WITH_OPENSSL RPMC_WITH_SODIUM RPMC_WITH_BUSES)
rpmc_option(RPMC_BUILD_FLEET "The rpmc-fleet program" DEFAULT ON NEEDS RPMC_BUILD_AGENT)
rpmc_option(RPMC_BUILD_TESTS "Tests and benchmarks" DEFAULT ${wants_tests} NEEDS RPMC_BUILD_AGENT)
if(top AND BUILD_TESTING AND NOT RPMC_BUILD_AGENT AND "$CACHE{RPMC_BUILD_TESTS}" STREQUAL AUTO)
  message(FATAL_ERROR "BUILD_TESTING is on, but the tests need the rpmc program: give "
                      "-DRPMC_BUILD_AGENT=ON, or give -DBUILD_TESTING=OFF")
endif()

option(RPMC_INSTALL "Rules for cmake --install" ${top})
option(RPMC_WERROR "Treat warnings in the product's source as errors" OFF)
set(RPMC_INTEROP_DIR "" CACHE PATH "Third-party images and SFDP dumps; their tests skip without it")
set(RPMC_CASES_DIR "" CACHE PATH "More third-party SFDP dumps, in sfdp/; likewise")

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
  set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
endif()

# The simulated chip needs an HMAC, from whichever library is at hand.
set(RPMC_WITH_SIM OFF)
if(RPMC_WITH_BUSES AND (RPMC_WITH_SODIUM OR RPMC_WITH_OPENSSL))
  set(RPMC_WITH_SIM ON)
endif()

if(RPMC_WITH_OPENSSL)
  find_package(OpenSSL 3.0 COMPONENTS Crypto)
  if(NOT OPENSSL_FOUND)
    rpmc_missing("OpenSSL 3" RPMC_WITH_OPENSSL)
  endif()
endif()
if(RPMC_WITH_SODIUM)
  rpmc_find_modules(RpmcSodium RPMC_WITH_SODIUM libsodium)
endif()
