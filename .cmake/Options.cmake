include(CMakeDependentOption)

# Inside another project the defaults give the two cores alone, which need only a compiler.
option(RPMC_WITH_OPENSSL "The OpenSSL back end" ${PROJECT_IS_TOP_LEVEL})
option(RPMC_WITH_SODIUM "The libsodium back end" ${PROJECT_IS_TOP_LEVEL})
cmake_dependent_option(RPMC_WITH_BUSES "spidev, serprog and, given a back end, the simulator"
                       ${PROJECT_IS_TOP_LEVEL} "CMAKE_SYSTEM_NAME STREQUAL Linux" OFF)
# libftdi1 is loaded when an adapter is opened, so the build needs only its header.
set(has_ftdi_header OFF)
if(RPMC_WITH_BUSES)
  find_path(RPMC_FTDI_INCLUDE_DIR ftdi.h PATH_SUFFIXES libftdi1 DOC "The folder of libftdi1's ftdi.h")
  if(RPMC_FTDI_INCLUDE_DIR)
    set(has_ftdi_header ON)
  endif()
endif()
cmake_dependent_option(RPMC_WITH_FTDI "ft2232_spi, for FTDI adapters" ${has_ftdi_header}
                       RPMC_WITH_BUSES OFF)
if(RPMC_WITH_FTDI AND NOT has_ftdi_header)
  message(FATAL_ERROR "ftdi.h is missing: install libftdi1-dev, or give -DRPMC_WITH_FTDI=OFF")
endif()
cmake_dependent_option(RPMC_BUILD_SHARED "Shared libraries beside the static ones"
                       ${PROJECT_IS_TOP_LEVEL} "UNIX" OFF)
cmake_dependent_option(RPMC_BUILD_AGENT "The rpmc program" ${PROJECT_IS_TOP_LEVEL}
                       "RPMC_WITH_OPENSSL;RPMC_WITH_SODIUM;RPMC_WITH_BUSES" OFF)
cmake_dependent_option(RPMC_BUILD_FLEET "The rpmc-fleet program" ON "RPMC_BUILD_AGENT" OFF)
cmake_dependent_option(RPMC_BUILD_TESTS "Tests and benchmarks" ${PROJECT_IS_TOP_LEVEL}
                       "RPMC_BUILD_AGENT" OFF)
option(RPMC_INSTALL "Rules for cmake --install" ${PROJECT_IS_TOP_LEVEL})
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
  find_package(OpenSSL 3.0 REQUIRED COMPONENTS Crypto)
endif()
if(RPMC_WITH_SODIUM)
  find_package(PkgConfig REQUIRED)
  pkg_check_modules(RpmcSodium REQUIRED IMPORTED_TARGET GLOBAL libsodium)
endif()
