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

# Staged through DESTDIR, so that the units name /usr/bin and not the staging directory.
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)

function(rpmc_package component name section description)
  set(CPACK_DEBIAN_${component}_PACKAGE_NAME ${name} PARENT_SCOPE)
  set(CPACK_DEBIAN_${component}_PACKAGE_SECTION ${section} PARENT_SCOPE)
  set(CPACK_DEBIAN_${component}_DESCRIPTION "${description}" PARENT_SCOPE)
endfunction()

# Adds the scripts that restart a package's service on an upgrade, and stop its units on removal.
function(rpmc_package_units component service units)
  set(scripts "")
  foreach(script postinst prerm)
    set(output ${PROJECT_BINARY_DIR}/generated/${service}.control/${script})
    configure_file(host-agent/packaging/debian/${script}.in ${output} @ONLY)
    list(APPEND scripts ${output})
  endforeach()
  set(CPACK_DEBIAN_${component}_PACKAGE_CONTROL_EXTRA ${scripts} PARENT_SCOPE)
endfunction()

set(runtime librpmc${PROJECT_VERSION_MAJOR})
rpmc_package(DEVICE rpmc admin "The device's program, rpmc, and its resident service.")
rpmc_package(FLEET rpmc-fleet admin "The factory station and attestation verifier, rpmc-fleet.")
rpmc_package(LIBRARIES ${runtime} libs "The shared libraries, librpmc and libflashio.")
rpmc_package(DEVELOPMENT librpmc-dev libdevel "Headers, static libraries and build files.")
if(RPMC_BUILD_AGENT)
  rpmc_package_units(DEVICE rpmc.service "rpmc.socket rpmc.service")
  rpmc_package_units(FLEET rpmc-fleet.service rpmc-fleet.service)
endif()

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
