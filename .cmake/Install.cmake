# What `cmake --install` puts where. Only the init script can land outside the prefix, so no
# configuration in /etc is ever overwritten. The components are the Debian packages.

include(CMakePackageConfigHelpers)

rpmc_option(RPMC_INSTALL_SYSTEMD "Install the systemd units" DEFAULT ON NEEDS RPMC_BUILD_AGENT)
rpmc_option(RPMC_INSTALL_DKMS "Install the kernel module's source for DKMS"
            DEFAULT ${RPMC_BUILD_AGENT})
set(RPMC_SYSTEMD_UNIT_DIR lib/systemd/system CACHE STRING "Where the systemd units are installed")
set(RPMC_INIT_SCRIPT "" CACHE STRING "Install the init script as this file, such as /etc/init.d/rpmc")
set(RPMC_INSTALL_UPDATERS "" CACHE STRING "The folders of host-agent/updaters/ to install, as a list")
foreach(setting RPMC_INIT_SCRIPT RPMC_INSTALL_UPDATERS)
  if(${setting} AND NOT RPMC_BUILD_AGENT)
    message(FATAL_ERROR "${setting} needs the rpmc program: give -DRPMC_BUILD_AGENT=ON, or give "
                        "-D${setting}=")
  endif()
endforeach()
if(RPMC_INIT_SCRIPT AND NOT RPMC_INIT_SCRIPT MATCHES "/[^/]+$")
  message(FATAL_ERROR "RPMC_INIT_SCRIPT names a file: give -DRPMC_INIT_SCRIPT=/etc/init.d/rpmc")
endif()

set(generated ${PROJECT_BINARY_DIR}/generated)
set(packaging ${PROJECT_SOURCE_DIR}/host-agent/packaging)
set(hookdir lib/rpmc)

# Calls a function of InstallSteps.cmake during the install.
function(rpmc_install_step component step)
  list(JOIN ARGN "]] [[" arguments)
  install(CODE "
    include([[${PROJECT_SOURCE_DIR}/.cmake/InstallSteps.cmake]])
    ${step}([[${arguments}]])" COMPONENT ${component})
endfunction()

function(rpmc_install_with_paths component source destination)
  rpmc_install_step(${component} rpmc_install_text ${source} ${destination}
                    ${CMAKE_INSTALL_BINDIR} ${hookdir})
endfunction()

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
  if(RPMC_INSTALL_SYSTEMD)
    rpmc_install_with_paths(${component} ${packaging}/${name}.service.in
                            ${RPMC_SYSTEMD_UNIT_DIR}/${name}.service)
  endif()
endfunction()

# An updater's scripts go to lib/rpmc/, and units named rpmc-* to the other units. The rest are
# samples for share/rpmc/UPDATER/, since they would replace or add to the updater's own files. What
# they all share is in common/, whose command for the build host goes beside rpmc.
function(rpmc_install_updaters)
  set(root ${PROJECT_SOURCE_DIR}/host-agent/updaters)
  file(GLOB known RELATIVE ${root} ${root}/*)
  list(REMOVE_ITEM known common)
  set(taken "")
  set(chosen ${ARGN})
  if(chosen)
    list(APPEND chosen common)
    list(REMOVE_DUPLICATES chosen)
  endif()
  foreach(updater IN LISTS chosen)
    if(NOT updater IN_LIST known AND NOT updater STREQUAL common)
      list(JOIN known ", " known)
      message(FATAL_ERROR "RPMC_INSTALL_UPDATERS names '${updater}'; choose among ${known}")
    endif()
    file(GLOB_RECURSE names CONFIGURE_DEPENDS RELATIVE ${root}/${updater} ${root}/${updater}/*)
    foreach(name IN LISTS names)
      file(READ ${root}/${updater}/${name} start LIMIT 2)
      if(name STREQUAL rpmc-bundle)
        set(destination ${CMAKE_INSTALL_BINDIR}/${name})
      elseif(start MATCHES "^#!")
        set(destination ${hookdir}/${name})
      elseif(RPMC_INSTALL_SYSTEMD AND name MATCHES "^rpmc-.*\\.service$")
        set(destination ${RPMC_SYSTEMD_UNIT_DIR}/${name})
      else()
        set(destination ${CMAKE_INSTALL_DATADIR}/rpmc/${updater}/${name})
      endif()
      if(destination IN_LIST taken)
        message(FATAL_ERROR "Two of RPMC_INSTALL_UPDATERS install ${destination}; choose one")
      endif()
      list(APPEND taken ${destination})
      rpmc_install_with_paths(device ${root}/${updater}/${name} ${destination})
    endforeach()
  endforeach()
endfunction()

rpmc_install_library(flashio)
rpmc_install_library(rpmc)
if(RPMC_BUILD_SHARED AND NOT DEFINED CMAKE_INSTALL_RPATH AND NOT CMAKE_STAGING_PREFIX)
  # A program's own run path does not help librpmc to find libflashio.
  set_target_properties(rpmc_shared PROPERTIES INSTALL_RPATH $ORIGIN)
  rpmc_install_step(libraries rpmc_drop_system_run_path
                    ${CMAKE_INSTALL_LIBDIR}/$<TARGET_FILE_NAME:rpmc_shared>)
endif()

set(optional_headers programmer.h sim.h openssl.h sodium.h)
set(header_options RPMC_WITH_BUSES RPMC_WITH_SIM RPMC_WITH_OPENSSL RPMC_WITH_SODIUM)
set(left_out PATTERN psa.h EXCLUDE) # that back end is compiled with the firmware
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
  install(FILES ${packaging}/rpmc.conf.example DESTINATION ${CMAKE_INSTALL_DATADIR}/rpmc
          COMPONENT device)
  rpmc_install_with_paths(device ${packaging}/rpmc-attest.sh ${CMAKE_INSTALL_BINDIR}/rpmc-attest)
  rpmc_install_with_paths(device ${packaging}/rpmc-attest.cron
                          ${CMAKE_INSTALL_DATADIR}/rpmc/rpmc-attest.cron)
  install(FILES docs/man/rpmc-attest.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 COMPONENT device)
  rpmc_install_updaters(${RPMC_INSTALL_UPDATERS})
endif()
if(RPMC_INSTALL_SYSTEMD)
  install(FILES ${packaging}/rpmc.socket ${packaging}/rpmc-attest.timer ${packaging}/rpmc-attest.path
          DESTINATION ${RPMC_SYSTEMD_UNIT_DIR} COMPONENT device)
  rpmc_install_with_paths(device ${packaging}/rpmc-attest.service.in
                          ${RPMC_SYSTEMD_UNIT_DIR}/rpmc-attest.service)
endif()
if(RPMC_INIT_SCRIPT)
  rpmc_install_with_paths(device ${packaging}/rpmc.init ${RPMC_INIT_SCRIPT})
endif()
if(RPMC_INSTALL_DKMS) # the kernel module goes as source, which DKMS builds for each kernel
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
