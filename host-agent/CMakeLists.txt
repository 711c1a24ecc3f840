find_package(Threads REQUIRED)
pkg_check_modules(Jansson REQUIRED IMPORTED_TARGET GLOBAL jansson)
pkg_check_modules(Inih REQUIRED IMPORTED_TARGET GLOBAL inih)
pkg_check_modules(Uuid REQUIRED IMPORTED_TARGET GLOBAL uuid)

set(RPMC_DEFAULT_CONFIG /etc/rpmc/rpmc.conf CACHE STRING "The file that rpmc reads without --config")

# Each program is a library and a main.c, so that tests and fuzzers can link the rest. They take
# in our own libraries statically: rpmc runs at boot, where each shared object costs time.
add_library(host_common STATIC
  common/args.c common/attestation.c common/cli.c common/credential.c common/device.c
  common/failure.c common/file.c common/help.c common/json.c common/key_file.c common/listener.c
  common/precious.c common/signer.c common/text.c)
target_include_directories(host_common PUBLIC .)
target_compile_definitions(host_common PUBLIC RPMC_VERSION="${PROJECT_VERSION}")
target_link_libraries(host_common PUBLIC rpmc_static PkgConfig::Jansson PkgConfig::RpmcSodium
                      Threads::Threads)
rpmc_warnings(host_common)

add_library(host_agent STATIC
  agent/agent.c agent/client.c agent/cmd_attest.c agent/cmd_check.c agent/cmd_counter.c
  agent/cmd_demo.c agent/cmd_flash_array.c agent/cmd_flash_otp.c agent/cmd_flash_power.c
  agent/cmd_flash_protect.c agent/cmd_flash_status.c agent/cmd_image.c agent/cmd_key.c
  agent/cmd_probe.c agent/cmd_serve.c agent/cmd_sim.c agent/config.c agent/identity.c agent/ihex.c
  agent/image_file.c agent/methods.c agent/operations.c agent/peers.c agent/policy.c
  agent/service_socket.c agent/varlink.c)
target_compile_definitions(host_agent PUBLIC RPMC_DEFAULT_CONFIG="${RPMC_DEFAULT_CONFIG}")
target_link_libraries(host_agent PUBLIC host_common PRIVATE PkgConfig::Inih PkgConfig::Uuid)
rpmc_warnings(host_agent)

add_executable(rpmc agent/main.c)
target_link_libraries(rpmc PRIVATE host_agent)
rpmc_warnings(rpmc)

if(RPMC_BUILD_FLEET)
  pkg_check_modules(Fleet REQUIRED IMPORTED_TARGET GLOBAL sqlite3>=3.35 libpq p11-kit-1 libmicrohttpd)
  find_library(RPMC_CSV_LIBRARY csv REQUIRED)

  add_library(host_fleet STATIC
    fleet/batch.c fleet/batch_file.c fleet/bounds.c fleet/cmd_list.c fleet/cmd_provision.c
    fleet/cmd_serve.c fleet/cmd_verifier.c fleet/database_postgres.c fleet/database_sqlite.c
    fleet/jwt.c fleet/ledger.c fleet/master.c fleet/pool.c fleet/record.c fleet/routes.c
    fleet/station.c fleet/ticket.c fleet/token.c fleet/verifier.c)
  target_link_libraries(host_fleet PUBLIC host_common
                        PRIVATE PkgConfig::Fleet OpenSSL::Crypto ${RPMC_CSV_LIBRARY})
  rpmc_warnings(host_fleet)

  add_executable(rpmc-fleet fleet/main.c)
  target_link_libraries(rpmc-fleet PRIVATE host_fleet)
  rpmc_warnings(rpmc-fleet)
endif()
