# What `cmake --install` puts where. Nothing lands outside the prefix, so nothing in /etc is ever
# overwritten. The components are the Debian packages.

include(CMakePackageConfigHelpers)

set(RPMC_SYSTEMD_UNIT_DIR lib/systemd/system CACHE STRING "Where the systemd units are installed")

set(generated ${PROJECT_BINARY_DIR}/generated)
set(packaging ${PROJECT_SOURCE_DIR}/host-agent/packaging)

# The paths are relative to the file itself, so that the installed tree can move.
function(rpmc_install_pkgconfig name description requires back_ends)
  file(RELATIVE_PATH includedir ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  if(NOT RPMC_BUILD_SHARED) # then every link is a static one, with or without --static
    list(APPEND requires ${back_ends})
    set(back_ends "")
  endif()
  list(JOIN requires ", " requires)
  list(JOIN back_ends ", " back_ends)
  configure_file(.cmake/library.pc.in ${generated}/${name}.pc @ONLY)
  install(FILES ${generated}/${name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig
          COMPONENT development)
endfunction()

function(rpmc_install_library name)
  set(targets ${name}_static)
  if(RPMC_BUILD_SHARED)
    list(APPEND targets ${name}_shared)
    set_target_properties(${name}_shared PROPERTIES EXPORT_NAME ${name})
  endif()
  install(TARGETS ${targets} EXPORT rpmc ARCHIVE COMPONENT development
          LIBRARY COMPONENT libraries NAMELINK_COMPONENT development)
endfunction()

function(rpmc_install_program name component)
  install(TARGETS ${name} RUNTIME COMPONENT ${component})
  install(FILES docs/man/${name}.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 COMPONENT ${component})
  install(FILES ${packaging}/completion.bash RENAME ${name}
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions COMPONENT ${component})
  install(CODE "
    include([[${PROJECT_SOURCE_DIR}/.cmake/InstallUnit.cmake]])
    rpmc_install_unit([[${packaging}/${name}.service.in]] [[${RPMC_SYSTEMD_UNIT_DIR}]]
                      [[${CMAKE_INSTALL_BINDIR}/${name}]])" COMPONENT ${component})
endfunction()

rpmc_install_library(flashio)
rpmc_install_library(rpmc)
if(RPMC_BUILD_SHARED AND NOT DEFINED CMAKE_INSTALL_RPATH)
  # A program's own run path does not help librpmc to find libflashio.
  set_target_properties(rpmc_shared PROPERTIES INSTALL_RPATH $ORIGIN)
endif()

set(optional_headers programmer.h sim.h openssl.h sodium.h)
set(header_options RPMC_WITH_BUSES RPMC_WITH_SIM RPMC_WITH_OPENSSL RPMC_WITH_SODIUM)
set(left_out "")
foreach(header option IN ZIP_LISTS optional_headers header_options)
  if(NOT ${option})
    list(APPEND left_out PATTERN ${header} EXCLUDE)
  endif()
endforeach()
install(DIRECTORY flashio/include/ librpmc/include/ TYPE INCLUDE COMPONENT development
        FILES_MATCHING PATTERN *.h ${left_out})

set(rpmc_modules "")
set(flashio_modules "")
if(RPMC_WITH_SODIUM)
  list(APPEND rpmc_modules libsodium)
endif()
if(RPMC_WITH_OPENSSL)
  list(APPEND rpmc_modules libcrypto)
endif()
if(RPMC_WITH_SIM) # which uses libsodium if it can
  list(GET rpmc_modules 0 flashio_modules)
endif()
rpmc_install_pkgconfig(flashio "SPI NOR flash" "" "${flashio_modules}")
rpmc_install_pkgconfig(rpmc "${PROJECT_DESCRIPTION}" "flashio = ${PROJECT_VERSION}"
                       "${rpmc_modules}")

configure_file(.cmake/rpmcConfig.cmake.in ${generated}/rpmcConfig.cmake @ONLY)
write_basic_package_version_file(${generated}/rpmcConfigVersion.cmake
                                 COMPATIBILITY SameMajorVersion)
install(FILES ${generated}/rpmcConfig.cmake ${generated}/rpmcConfigVersion.cmake
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/rpmc COMPONENT development)
install(EXPORT rpmc NAMESPACE rpmc:: FILE rpmcTargets.cmake
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/rpmc COMPONENT development)

if(RPMC_BUILD_AGENT)
  rpmc_install_program(rpmc device)
  install(FILES docs/man/rpmc.conf.5 DESTINATION ${CMAKE_INSTALL_MANDIR}/man5 COMPONENT device)
  install(FILES ${packaging}/rpmc.socket DESTINATION ${RPMC_SYSTEMD_UNIT_DIR} COMPONENT device)
  install(FILES ${packaging}/rpmc.conf.example DESTINATION ${CMAKE_INSTALL_DATADIR}/rpmc
          COMPONENT device)

  # The kernel module goes as source, which DKMS builds for each kernel.
  configure_file(flashio/linux/dkms.conf.in ${generated}/dkms.conf @ONLY)
  install(FILES flashio/linux/Kbuild flashio/linux/rpmc_mtd.c flashio/linux/rpmc_mtd.h
                ${generated}/dkms.conf
          DESTINATION src/rpmc-mtd-${PROJECT_VERSION} COMPONENT module)
  install(FILES flashio/linux/modules-load.conf RENAME rpmc-mtd.conf DESTINATION lib/modules-load.d
          COMPONENT module)
endif()
if(RPMC_BUILD_FLEET)
  rpmc_install_program(rpmc-fleet fleet)
endif()
