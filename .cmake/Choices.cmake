# How a part of the project is chosen, and how the libraries that it needs are found.

# Declares the option NAME, which is ON, OFF or AUTO, and leaves ON or OFF in the variable.
# AUTO stands for DEFAULT, or for OFF if one of the options in NEEDS is off or the condition
# ONLY_IF is false. ON is then an error, with REMEDY as the advice for that condition.
function(rpmc_option name help)
  cmake_parse_arguments(PARSE_ARGV 2 arg "" "DEFAULT;REMEDY" "NEEDS;ONLY_IF")
  set(${name} AUTO CACHE STRING "${help} (ON, OFF or AUTO)")
  set_property(CACHE ${name} PROPERTY STRINGS AUTO ON OFF)

  set(remedies "")
  if(DEFINED arg_ONLY_IF AND NOT (${arg_ONLY_IF}))
    list(APPEND remedies "${arg_REMEDY}")
  endif()
  foreach(needed IN LISTS arg_NEEDS)
    if(NOT ${needed})
      list(APPEND remedies "give -D${needed}=ON")
    endif()
  endforeach()
  list(JOIN remedies " and " remedy)

  string(TOUPPER "${${name}}" choice)
  set(wanted "${choice}")
  if(choice STREQUAL "AUTO")
    set(wanted "${arg_DEFAULT}")
  endif()

  set(${name} OFF PARENT_SCOPE)
  if(wanted AND NOT remedy)
    set(${name} ON PARENT_SCOPE)
  elseif(wanted AND NOT choice STREQUAL "AUTO")
    message(FATAL_ERROR "${name} is on, but cannot be built: ${remedy}, or give -D${name}=OFF")
  elseif(wanted AND PROJECT_IS_TOP_LEVEL)
    message(STATUS "${name} is left off. To have it, ${remedy}")
  endif()
endfunction()

function(rpmc_missing what option)
  message(FATAL_ERROR "${what} is missing. Install its development files, or do without it by "
                      "giving -D${option}=OFF")
endfunction()

# Makes the target PkgConfig::NAME from these pkg-config modules, which OPTION needs.
function(rpmc_find_modules name option)
  find_package(PkgConfig QUIET)
  if(NOT PKG_CONFIG_FOUND)
    rpmc_missing(pkg-config ${option})
  endif()
  pkg_check_modules(${name} QUIET IMPORTED_TARGET GLOBAL ${ARGN})
  if(NOT ${name}_FOUND)
    set(absent "")
    foreach(module IN LISTS ARGN)
      pkg_check_modules(RpmcProbe QUIET ${module})
      if(NOT RpmcProbe_FOUND)
        list(APPEND absent ${module})
      endif()
    endforeach()
    list(JOIN absent ", " absent)
    rpmc_missing("The library ${absent}" ${option})
  endif()
endfunction()
