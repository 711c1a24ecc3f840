file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} src/*.c)
set(definitions "")
set(libraries "")

if(RPMC_WITH_BUSES)
  list(APPEND sources bus/link.c bus/mtd.c bus/mtd_device.c bus/parameters.c bus/posix.c
                      bus/programmer.c bus/serial.c bus/serprog.c bus/serprog_channel.c
                      bus/serprog_sync.c bus/spidev.c bus/trace.c)
endif()

if(RPMC_WITH_SIM)
  list(APPEND sources bus/sim_driver.c sim/addressing.c sim/decode.c sim/foreign.c sim/model.c
                      sim/modes.c sim/reads.c sim/rpmc.c sim/server.c sim/sim.c sim/store.c
                      sim/transfer.c sim/wire.c sim/work.c sim/writes.c)
  list(APPEND definitions FLASHIO_WITH_SIM)
  if(RPMC_WITH_SODIUM)
    set(libraries PkgConfig::RpmcSodium)
  else()
    list(APPEND definitions FLASHSIM_USE_OPENSSL)
    set(libraries OpenSSL::Crypto)
  endif()
endif()

rpmc_library(flashio SOURCES ${sources} DEFINITIONS ${definitions} LIBRARIES ${libraries})
