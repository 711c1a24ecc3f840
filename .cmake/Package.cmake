# Debian packages, one for each component of Install.cmake.

set(CPACK_GENERATOR DEB)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_STRIP_FILES ON)
set(CPACK_PROJECT_CONFIG_FILE ${PROJECT_SOURCE_DIR}/.cmake/PackageMaintainer.cmake)
set(CPACK_PRE_BUILD_SCRIPTS ${PROJECT_SOURCE_DIR}/.cmake/PackageStaging.cmake)
set(CPACK_RPMC_SOURCE_DIR ${PROJECT_SOURCE_DIR})
set(CPACK_VERBATIM_VARIABLES ON)

# Left to itself, cpack labels every package with the architecture of the machine that builds it.
if(CMAKE_CROSSCOMPILING AND CMAKE_LIBRARY_ARCHITECTURE AND NOT CPACK_DEBIAN_PACKAGE_ARCHITECTURE)
  execute_process(COMMAND dpkg-architecture -f -t${CMAKE_LIBRARY_ARCHITECTURE} -qDEB_HOST_ARCH
                  OUTPUT_VARIABLE CPACK_DEBIAN_PACKAGE_ARCHITECTURE
                  OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()

# Staged through DESTDIR, so that the units name /usr/bin and not the staging directory.
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)

function(rpmc_package component name section description)
  set(CPACK_DEBIAN_${component}_PACKAGE_NAME ${name} PARENT_SCOPE)
  set(CPACK_DEBIAN_${component}_PACKAGE_SECTION ${section} PARENT_SCOPE)
  set(CPACK_DEBIAN_${component}_DESCRIPTION "${description}" PARENT_SCOPE)
endfunction()

# Gives a package a postinst and a prerm. Those of the kind `units` restart SERVICE on an upgrade,
# and stop UNITS on removal.
function(rpmc_package_scripts component kind)
  cmake_parse_arguments(PARSE_ARGV 2 own "" "SERVICE;UNITS" "")
  set(scripts "")
  foreach(script postinst prerm)
    set(output ${PROJECT_BINARY_DIR}/generated/${component}.control/${script})
    configure_file(host-agent/packaging/debian/${kind}-${script}.in ${output} @ONLY)
    list(APPEND scripts ${output})
  endforeach()
  set(CPACK_DEBIAN_${component}_PACKAGE_CONTROL_EXTRA ${scripts} PARENT_SCOPE)
endfunction()

set(runtime librpmc${PROJECT_VERSION_MAJOR})
rpmc_package(DEVICE rpmc admin "The device's program, rpmc, and its resident service.")
rpmc_package(FLEET rpmc-fleet admin "The factory station and attestation verifier, rpmc-fleet.")
rpmc_package(LIBRARIES ${runtime} libs "The shared libraries, librpmc and libflashio.")
rpmc_package(DEVELOPMENT librpmc-dev libdevel "Headers, static libraries and build files.")
rpmc_package(MODULE rpmc-mtd-dkms kernel "The kernel module for chips that spi-nor owns.")
if(RPMC_INSTALL_SYSTEMD)
  rpmc_package_scripts(DEVICE units SERVICE rpmc.service
                       UNITS "rpmc.socket rpmc.service rpmc-attest.timer rpmc-attest.service")
  rpmc_package_scripts(FLEET units SERVICE rpmc-fleet.service UNITS rpmc-fleet.service)
endif()
if(RPMC_INSTALL_DKMS)
  rpmc_package_scripts(MODULE dkms)
endif()

if(RPMC_WITH_FTDI) # loaded only when it is used, so no symbol shows it
  set(CPACK_DEBIAN_DEVICE_PACKAGE_RECOMMENDS libftdi1-2)
  set(CPACK_DEBIAN_FLEET_PACKAGE_RECOMMENDS libftdi1-2)
endif()
set(CPACK_DEBIAN_DEVICE_PACKAGE_SUGGESTS "rpmc-mtd-dkms, curl | wget")
set(CPACK_DEBIAN_MODULE_PACKAGE_ARCHITECTURE all)
set(CPACK_DEBIAN_MODULE_PACKAGE_DEPENDS dkms)

# The ledger's SQL needs a later SQLite than its symbols show.
set(CPACK_DEBIAN_FLEET_PACKAGE_DEPENDS "libsqlite3-0 (>= 3.35)")

set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY >=)

set(depends "")
if(RPMC_BUILD_SHARED)
  list(APPEND depends "${runtime} (= ${PROJECT_VERSION})")
endif()
if(RPMC_WITH_OPENSSL)
  list(APPEND depends libssl-dev)
endif()
if(RPMC_WITH_SODIUM)
  list(APPEND depends libsodium-dev pkgconf) # the CMake package finds it through pkg-config
endif()
list(JOIN depends ", " CPACK_DEBIAN_DEVELOPMENT_PACKAGE_DEPENDS)

include(CPack)
