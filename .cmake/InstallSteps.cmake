# Steps that run during the install, since they need the prefix, and --prefix is not known before.

cmake_policy(VERSION 3.21)

function(rpmc_make_absolute variable)
  get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE)
  cmake_path(ABSOLUTE_PATH ${variable} BASE_DIRECTORY "${prefix}" NORMALIZE)
  set(${variable} "${${variable}}" PARENT_SCOPE)
endfunction()

# Installs a unit, script or sample that names our files as they lie under /usr, and makes it name
# them where they really are. In a unit, @program@ stands for the program of the same name, and
# @sandbox@ for the sandbox.conf beside it.
function(rpmc_install_text source destination bindir hookdir)
  rpmc_make_absolute(destination)
  file(READ "${source}" text)
  if(text MATCHES "@sandbox@")
    cmake_path(REPLACE_FILENAME source sandbox.conf OUTPUT_VARIABLE shared_settings)
    file(READ "${shared_settings}" sandbox)
    string(REPLACE @sandbox@ "${sandbox}" text "${text}")
  endif()

  rpmc_make_absolute(bindir)
  rpmc_make_absolute(hookdir)
  set(quote "")
  if("${bindir}${hookdir}" MATCHES " " AND (text MATCHES "^#!" OR destination MATCHES "\\.service$"))
    set(quote "\"")
  endif()
  cmake_path(GET destination STEM name)
  string(REPLACE @program@ "/usr/bin/${name}" text "${text}")
  string(REGEX REPLACE "/usr/bin/(rpmc[a-z-]*)" "${quote}${bindir}/\\1${quote}" text "${text}")
  string(REGEX REPLACE "/usr/lib/rpmc/([A-Za-z0-9_.-]+)" "${quote}${hookdir}/\\1${quote}" text "${text}")

  set(permissions OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
  if(text MATCHES "^#!")
    list(APPEND permissions OWNER_EXECUTE GROUP_EXECUTE WORLD_EXECUTE)
  endif()
  message(STATUS "Installing: $ENV{DESTDIR}${destination}")
  file(WRITE "$ENV{DESTDIR}${destination}" "${text}")
  file(CHMOD "$ENV{DESTDIR}${destination}" PERMISSIONS ${permissions})
  set(CMAKE_INSTALL_MANIFEST_FILES ${CMAKE_INSTALL_MANIFEST_FILES} "${destination}" PARENT_SCOPE)
endfunction()

# The loader searches the system's own folders anyway, and distributions refuse a run path there.
function(rpmc_drop_system_run_path library)
  rpmc_make_absolute(library)
  if(library MATCHES "^(/usr|/usr/local)?/lib(32|64|x32)?(/[^/]+-linux-[^/]+)?/[^/]+$")
    file(RPATH_REMOVE FILE "$ENV{DESTDIR}${library}")
  endif()
endfunction()
