# The least hardening of a build for Linux. Whatever a distribution asks beyond it stays.

include(CheckCSourceCompiles)
include(CheckPIESupported)

if(NOT DEFINED CMAKE_POSITION_INDEPENDENT_CODE)
  set(CMAKE_POSITION_INDEPENDENT_CODE ON)
endif()
check_pie_supported()

# The last -fstack-protector flag wins. Ours goes before the user's, and is left out if the compiler
# or its wrapper already protects every function, or if the C library has no support.
function(rpmc_protect_stack)
  set(CMAKE_REQUIRED_QUIET ON)
  unset(RPMC_PROTECTS_EVERY_STACK CACHE) # the flags may have changed since the last run
  check_c_source_compiles("int main(void) { return __SSP_ALL__; }" RPMC_PROTECTS_EVERY_STACK)
  set(CMAKE_C_FLAGS "-fstack-protector-strong ${CMAKE_C_FLAGS}")
  check_c_source_compiles("int main(void) { volatile char a[64] = {0}; return a[1]; }"
                          RPMC_CAN_PROTECT_STACK)
  if(RPMC_CAN_PROTECT_STACK AND NOT RPMC_PROTECTS_EVERY_STACK)
    set(CMAKE_C_FLAGS "${CMAKE_C_FLAGS}" PARENT_SCOPE)
  endif()
endfunction()
rpmc_protect_stack()

add_compile_options("$<$<CONFIG:Release,RelWithDebInfo,MinSizeRel>:-include${CMAKE_CURRENT_LIST_DIR}/Hardening.h>")
add_link_options(LINKER:-z,relro,-z,now,-z,noexecstack)
