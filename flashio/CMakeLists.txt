file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} src/*.c)
set(definitions "")
set(libraries "")

if(RPMC_WITH_BUSES)
  list(APPEND sources bus/link.c bus/mtd.c bus/mtd_device.c bus/parameters.c bus/posix.c
                      bus/programmer.c bus/relay_stream.c bus/serial.c bus/serprog.c
                      bus/serprog_channel.c bus/serprog_sync.c bus/spidev.c bus/ssh.c bus/trace.c)
endif()

if(RPMC_WITH_FTDI)
  list(APPEND sources bus/ftdi_spi.c bus/ftdi_usb.c)
  list(APPEND definitions FLASHIO_WITH_FTDI)
  list(APPEND libraries ${CMAKE_DL_LIBS})
  set_source_files_properties(bus/ftdi_usb.c PROPERTIES COMPILE_OPTIONS "-isystem;${RPMC_FTDI_INCLUDE_DIR}")
endif()

if(RPMC_WITH_SIM)
  list(APPEND sources bus/sim_driver.c sim/addressing.c sim/decode.c sim/foreign.c sim/model.c
                      sim/modes.c sim/reads.c sim/rpmc.c sim/server.c sim/sim.c sim/store.c
                      sim/transfer.c sim/wire.c sim/work.c sim/writes.c)
  list(APPEND definitions FLASHIO_WITH_SIM)
  if(RPMC_WITH_SODIUM)
    list(APPEND libraries PkgConfig::RpmcSodium)
  else()
    list(APPEND definitions FLASHSIM_USE_OPENSSL)
    list(APPEND libraries OpenSSL::Crypto)
  endif()
endif()

rpmc_library(flashio SOURCES ${sources} DEFINITIONS ${definitions} LIBRARIES ${libraries})
