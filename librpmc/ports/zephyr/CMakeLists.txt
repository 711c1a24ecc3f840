if(NOT CONFIG_RPMC)
  return()
endif()

get_filename_component(root ${CMAKE_CURRENT_LIST_DIR}/../../.. ABSOLUTE)
set(adapter ${root}/librpmc/ports/mcuboot)

# The linker drops whatever the firmware does not call.
file(GLOB library CONFIGURE_DEPENDS ${root}/flashio/src/*.c ${root}/librpmc/src/*.c
     ${root}/librpmc/crypto/psa*.c)

zephyr_include_directories(include ${adapter} ${root}/flashio/include ${root}/librpmc/include)
zephyr_library_named(rpmc)
zephyr_library_sources(bus.c counter.c crypto.c ${library})
zephyr_library_link_libraries_ifdef(CONFIG_MBEDTLS mbedTLS)
zephyr_library_link_libraries_ifdef(CONFIG_BUILD_WITH_TFM tfm_api)
zephyr_library_link_libraries_ifdef(CONFIG_MCUBOOT MCUBOOT_BOOTUTIL)

if(CONFIG_RPMC_MCUBOOT)
  zephyr_library_sources(${adapter}/security_cnt_rpmc.c)
  zephyr_library_sources_ifdef(CONFIG_RPMC_MCUBOOT_READ_FIRST boot_hook.c)
  zephyr_library_compile_definitions(RPMC_BOOT_MAX_STEP=${CONFIG_RPMC_MCUBOOT_MAX_STEP}U)
endif()
