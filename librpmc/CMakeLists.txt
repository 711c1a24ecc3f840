file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} src/*.c)
set(libraries "")

if(RPMC_WITH_OPENSSL)
  list(APPEND sources crypto/openssl.c crypto/openssl_keys.c)
  list(APPEND libraries OpenSSL::Crypto)
endif()
if(RPMC_WITH_SODIUM)
  list(APPEND sources crypto/sodium.c)
  list(APPEND libraries PkgConfig::RpmcSodium)
endif()

rpmc_library(rpmc USES flashio SOURCES ${sources} LIBRARIES ${libraries})

# PSA's structs differ with each implementation and configuration, so this back end is never part of
# the installed library. A project that links rpmc::psa also gives it the implementation:
#     target_link_libraries(rpmc_psa PUBLIC mbedcrypto)
add_library(rpmc_psa STATIC EXCLUDE_FROM_ALL crypto/psa.c crypto/psa_der.c crypto/psa_image.c
            crypto/psa_state.c)
target_link_libraries(rpmc_psa PUBLIC rpmc_static)
rpmc_warnings(rpmc_psa)
add_library(rpmc::psa ALIAS rpmc_psa)
