# Read by cpack. The maintainer is the repository's git user or, without one, the last committer.

function(rpmc_git variable)
  execute_process(COMMAND git -C "${CPACK_RPMC_SOURCE_DIR}" ${ARGN} OUTPUT_VARIABLE output
                  OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  set(${variable} "${output}" PARENT_SCOPE)
endfunction()

if(NOT CPACK_PACKAGE_CONTACT)
  rpmc_git(name config user.name)
  rpmc_git(email config user.email)
  if(name AND email)
    set(CPACK_PACKAGE_CONTACT "${name} <${email}>")
  else()
    rpmc_git(CPACK_PACKAGE_CONTACT log -1 "--format=%cn <%ce>")
  endif()
endif()
if(NOT CPACK_PACKAGE_CONTACT)
  message(FATAL_ERROR "git knows no maintainer; give cpack -D CPACK_PACKAGE_CONTACT='NAME <EMAIL>'")
endif()
